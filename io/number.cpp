#include "io/number.h"

#include <algorithm>
#include <charconv>
#include <string>

#include "base/text.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

std::optional<double> parse_plain_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return value;
}

// Whether `whole`, the part before the decimal mark, is 1 to 3 digits and then groups of three.
bool is_grouped(std::string_view whole, char separator) {
  if (whole.starts_with('-')) whole.remove_prefix(1);
  if (whole.size() < 5 || whole.size() % 4 == 0 || whole[0] == '0') return false;
  for (std::size_t i = 0; i < whole.size(); ++i) {
    const bool fits =
        (whole.size() - i) % 4 == 0 ? whole[i] == separator : whole[i] >= '0' && whole[i] <= '9';
    if (!fits) return false;
  }
  return true;
}

// As pandas, R and spreadsheets in some languages write them.
std::optional<double> parse_truth(std::string_view cell) {
  if (cell.size() < 4 || cell.size() > 9 || cell[0] < 'A') return std::nullopt;
  const std::string word = lower_case(cell);
  if (word == "true" || word == "wahr" || word == "vrai" || word == "verdadero") return 1;
  if (word == "false" || word == "falsch" || word == "faux" || word == "falso") return 0;
  return std::nullopt;
}

}  // namespace

bool is_missing_cell(std::string_view cell) {
  for (const std::string_view missing : {"", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "-", "?"}) {
    if (cell == missing) return true;
  }
  return false;
}

bool is_data_cell(std::string_view cell) {
  if (is_missing_cell(cell)) return !cell.empty();
  const bool error_value = cell.starts_with('#') && (cell.ends_with('!') || cell.ends_with('?'));
  return error_value || parse_number(cell, '.') || parse_number(cell, ',');
}

std::optional<double> parse_number(std::string_view cell, char mark) {
  const char other_mark = mark == '.' ? ',' : '.';
  if (const std::size_t at = cell.find(other_mark); at == std::string_view::npos) {
    if (const std::optional<double> value = parse_plain_number(cell)) return value;
    if (const std::optional<double> value = parse_truth(cell)) return value;
  } else if (std::min(cell.find_first_not_of("0123456789", at + 1), cell.size()) != at + 4) {
    return std::nullopt;  // it separates no thousands
  }
  if (cell.starts_with('\'')) cell.remove_prefix(1);  // a spreadsheet's mark for text
  if (cell.starts_with('+') && !cell.starts_with("+-")) cell.remove_prefix(1);
  std::string text(cell);
  replace_all(text, "\u2212", "-");
  for (const std::string_view space : {"\u00a0", "\u202f", "\u2019", "'"}) replace_all(text, space, " ");
  for (const char separator : {other_mark, ' '}) {
    const auto end = std::find(text.begin(), text.end(), mark);
    if (is_grouped({text.begin(), end}, separator))
      text.erase(std::remove(text.begin(), end, separator), end);
  }
  if (text.find(other_mark) != std::string::npos) return std::nullopt;
  std::replace(text.begin(), text.end(), mark, '.');
  return parse_plain_number(text);
}

}  // namespace copriv::io
