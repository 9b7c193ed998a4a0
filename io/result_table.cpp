#include "io/result_table.h"

#include <algorithm>
#include <cmath>

#include "base/error.h"
#include "base/text.h"
#include "io/classes.h"
#include "io/number.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

// A spreadsheet runs a cell that starts like a formula, quoted or not. Class names come from the server.
std::string text_cell(std::string_view text) {
  std::string cell = printable(text);
  const std::string_view start = trim(cell).substr(0, 1);
  if (start.find_first_of("=+-@") == 0 && !parse_number(cell, '.')) cell.insert(0, "'");
  if (cell.find_first_of(",;\"") == std::string::npos) return cell;
  replace_all(cell, "\"", "\"\"");
  return '"' + cell + '"';
}

// With the digits of the float32 that an .npy would hold.
std::string number_cell(double value) {
  if (std::isnan(value)) return "NaN";
  return is_whole_number(value) ? describe_number(value) : fmt::format("{}", static_cast<float>(value));
}

// Nothing unless output `output`, of `size` numbers, is a score for each class.
std::vector<std::string> class_names(const bytecode::Program& program, std::size_t output, std::size_t size,
                                     bool follows_class) {
  const std::vector<double>& values = program.facts.class_values;
  const Finish& finish = program.outputs[output].finish;
  const bool is_softmax = finish.kind != Finish::Kind::kNone && finish.length == size;
  if (size < 2) return {};
  if (size == program.labels.size() && (output == 0 || follows_class)) return program.labels;
  std::vector<std::string> names;
  for (std::size_t i = 0; i < size && (is_softmax || size == values.size()); ++i)
    names.push_back(size == values.size() ? describe_number(values[i]) : std::to_string(i));
  return names;
}

}  // namespace

std::string results_csv(const bytecode::Program& program, const std::vector<Sample>& results,
                        const std::vector<std::string>& origins) {
  require(!results.empty(), "there are no results");
  const bool gives_class = results[0].at(0).data.size() == 1;
  const std::vector<std::string> classes = class_names(program, 0, results[0][0].data.size(), false);
  std::string text = classes.empty() ? "input" : "input,label";
  for (std::size_t output = 0; output < program.outputs.size(); ++output) {
    const std::string& name = program.outputs[output].name;
    const std::size_t size = results[0].at(output).data.size();
    const std::vector<std::string> parts = class_names(program, output, size, gives_class);
    for (std::size_t i = 0; i < size; ++i)
      text += ',' + text_cell(size == 1 ? name : name + '_' + (parts.empty() ? std::to_string(i) : parts[i]));
  }
  text += '\n';

  for (std::size_t row = 0; row < results.size(); ++row) {
    text += text_cell(origins.at(row));
    const std::vector<double>& first = results[row][0].data;
    if (!classes.empty())
      text +=
          ',' +
          (std::isnan(first[0]) ? "" : text_cell(classes[std::ranges::max_element(first) - first.begin()]));
    const std::optional<std::string> label = gives_class ? label_of_value(program, first[0]) : std::nullopt;
    if (label) text += ',' + text_cell(*label);
    for (std::size_t output = label ? 1 : 0; output < results[row].size(); ++output) {
      for (const double value : results[row][output].data) text += ',' + number_cell(value);
    }
    text += '\n';
  }
  // Excel takes a file without a byte-order mark for the local code page.
  const bool is_ascii = std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; });
  return is_ascii ? text : "\xef\xbb\xbf" + text;
}

}  // namespace copriv::io
