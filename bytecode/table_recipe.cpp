#include "bytecode/table_recipe.h"

#include <algorithm>
#include <bit>
#include <cfloat>
#include <cmath>

#include "base/error.h"

namespace copriv {
namespace {

using ColumnKind = TableColumn::Kind;

// Just past infinity. A double's has a low half of 0, so its high half alone tells it.
constexpr std::int64_t kMissingFloat = 0x7f800001, kMissingDouble = std::int64_t{0x7ff00001} << 32;

}  // namespace

// Positive floats have the order of their bits. Both zeros get the key 0, since they compare equal.
std::int64_t key_of(ColumnKind kind, double value) {
  if (kind >= ColumnKind::kWhole) return static_cast<std::int64_t>(value);
  if (std::isnan(value)) return kind == ColumnKind::kFloat ? kMissingFloat : kMissingDouble;
  const std::int64_t key = kind == ColumnKind::kFloat
                               ? std::bit_cast<std::int32_t>(static_cast<float>(std::abs(value)))
                               : std::bit_cast<std::int64_t>(std::abs(value));
  return value < 0 ? -key : key;
}

double value_of_key(ColumnKind kind, std::int64_t key) {
  if (kind >= ColumnKind::kWhole) return static_cast<double>(key);
  if (key < 0) return -value_of_key(kind, -key);
  return kind == ColumnKind::kDouble ? std::bit_cast<double>(key)
                                     : std::bit_cast<float>(static_cast<std::int32_t>(key));
}

KeyRange value_keys(ColumnKind kind) {
  if (kind == ColumnKind::kText) return {TableColumn::kOtherText, TableColumn::kLargestWhole};
  const std::int64_t last = kind == ColumnKind::kWhole
                                ? TableColumn::kLargestWhole
                                : key_of(kind, kind == ColumnKind::kFloat ? FLT_MAX : DBL_MAX);
  return {-last, last};
}

double feature_value(const TableFeature& feature, ColumnKind kind, double cell) {
  using enum TableFeature::Kind;
  if (feature.kind == kValue) return std::isnan(cell) ? 0 : cell;
  const std::int64_t key = key_of(kind, cell);
  if (feature.kind == kFlag)
    return static_cast<int>(key >= feature.range.first) & static_cast<int>(key <= feature.range.last);
  if (feature.kind == kLowKey) return static_cast<double>(key & 0xffffffff) - 0x1p31;
  return static_cast<double>(kind == ColumnKind::kDouble ? key >> 32 : key);
}

std::string describe_column(const TableInput& input, std::size_t column,
                            const std::vector<std::string>& names) {
  if (names.size() == input.columns.size()) return fmt::format("column '{}'", printable(names[column]));
  if (input.columns.size() == 1) return fmt::format("column '{}'", printable(input.name));
  return fmt::format("column {} of input '{}'", column + 1, printable(input.name));
}

void validate(const TableRecipe& table, const std::vector<Shape>& shapes) {
  if (table.empty() && table.features.empty()) return;
  const auto fits = [](bool holds) { require(holds, "its table does not fit its inputs"); };
  fits(!table.empty() && table.features.size() == shapes.size() && shapes[0].size() == 2);
  const std::size_t rows = shapes[0][0];
  for (const TableInput& input : table.inputs) {
    fits(input.shape.size() <= kMaxRank && !input.columns.empty() &&
         element_count(input.shape) == rows * input.columns.size() && (rows == 1 || input.shape[0] == rows));
    for (const TableColumn& column : input.columns)
      fits(column.kind <= (column.takes_missing ? ColumnKind::kDouble : ColumnKind::kText));
  }
  for (std::size_t i = 0; i < shapes.size(); ++i) {
    fits(shapes[i] == Shape{rows, table.features[i].size()});
    for (const TableFeature& feature : table.features[i]) {
      fits(feature.kind <= TableFeature::Kind::kFlag && feature.input < table.inputs.size() &&
           feature.column < table.inputs[feature.input].columns.size());
    }
  }
}

}  // namespace copriv
