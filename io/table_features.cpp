#include "io/table_features.h"

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "base/error.h"

namespace copriv::io {
namespace {

// Why the model has no answer for a cell, or null. It does not quote the cell, since inputs are private.
const char* fault_of_cell(const TableColumn& column, double cell) {
  using enum TableColumn::Kind;
  if (std::isnan(cell)) {
    return column.takes_missing ? nullptr : "is empty or NaN, and the model takes no missing value there";
  }
  if (std::abs(cell) > (column.kind == kDouble ? DBL_MAX : FLT_MAX)) return "is infinite";
  const bool is_whole = cell == std::trunc(cell) && std::abs(cell) <= TableColumn::kLargestWhole;
  if (column.kind == kWhole && !is_whole) return "must be a whole number within 2^31 of zero";
  if (column.kind == kText &&
      !(is_whole && cell >= TableColumn::kOtherText && cell < static_cast<double>(column.categories.size())))
    return "takes text; give it in a table, or as its place among the program's categories";
  const auto holds = [key = key_of(column.kind, cell)](const KeyRange& range) { return range.holds(key); };
  return std::ranges::count_if(column.refused, holds) > 0
             ? "holds a category that the model does not know, and its encoder ignores none"
             : nullptr;
}

}  // namespace

std::vector<bytecode::InputPort> model_inputs(const std::vector<bytecode::InputPort>& ports,
                                              const ModelFacts& facts) {
  if (facts.table.empty()) return ports;
  std::vector<bytecode::InputPort> own;
  own.reserve(facts.table.inputs.size());
  for (const TableInput& input : facts.table.inputs) own.push_back({input.name, input.shape});
  return own;
}

std::vector<bytecode::InputPort> model_inputs(const bytecode::Program& program) {
  return model_inputs(program.inputs, program.facts);
}

Sample table_features(const ModelFacts& facts, Sample sample, const std::string& origin) {
  const TableRecipe& table = facts.table;
  if (table.empty()) return sample;
  const std::size_t rows = sample.at(0).data.size() / table.inputs[0].columns.size();
  for (std::size_t i = 0; i < table.inputs.size(); ++i) {
    const TableInput& input = table.inputs[i];
    const std::vector<double>& cells = sample.at(i).data;
    require(cells.size() == rows * input.columns.size(), "{}: its inputs differ in their rows", origin);
    for (std::size_t at = 0; at < cells.size(); ++at) {
      const std::size_t column = at % input.columns.size();
      if (const char* fault = fault_of_cell(input.columns[column], cells[at]))
        fail("{}: {} {}", origin, describe_column(input, column, facts.column_names), fault);
    }
  }
  Sample made;
  for (const std::vector<TableFeature>& features : table.features) {
    Tensor& tensor = made.emplace_back(Tensor{{rows, features.size()}});
    for (std::size_t row = 0; row < rows; ++row) {
      for (const TableFeature& feature : features) {
        const std::size_t at = row * table.inputs[feature.input].columns.size() + feature.column;
        tensor.data.push_back(
            feature_value(feature, table.column_of(feature).kind, sample[feature.input].data[at]));
      }
    }
  }
  return made;
}

}  // namespace copriv::io
