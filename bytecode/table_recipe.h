#pragma once
// How the client turns a table's rows into a program's inputs, in the clear. All of it is public.
#include <cstdint>
#include <string>
#include <vector>

#include "base/tensor.h"

namespace copriv {

// A cell's key is a whole number, and keys have the order of the cells' values. A missing value's comes last.
struct KeyRange {
  std::int64_t first = 0, last = 0;
  auto operator<=>(const KeyRange&) const = default;  // NOLINT(modernize-use-nullptr): a false finding

  bool holds(std::int64_t key) const { return key >= first && key <= last; }
};

struct TableColumn {
  // A text is held as its place among the categories, or as kOtherText.
  enum class Kind : std::uint8_t { kFloat, kDouble, kWhole, kText };
  static constexpr std::int64_t kOtherText = -1, kLargestWhole = 0x7fffffff;

  Kind kind = Kind::kFloat;
  bool takes_missing = false;  // as NaN
  std::vector<std::string> categories;
  std::vector<KeyRange> refused;  // the model has no answer for these
  bool operator==(const TableColumn&) const = default;
};

// One of the model's own inputs.
struct TableInput {
  std::string name;
  Shape shape;
  std::vector<TableColumn> columns;  // of each row
  bool operator==(const TableInput&) const = default;
};

// One number that the client makes of one cell.
struct TableFeature {
  enum class Kind : std::uint8_t {
    kValue,   // 0 for a missing one
    kKey,     // of a double, its high half
    kLowKey,  // the other half, less 2^31
    kFlag,    // 1 for a key in `range`, otherwise 0
  };

  Kind kind = Kind::kValue;
  std::size_t input = 0, column = 0;
  KeyRange range;
  auto operator<=>(const TableFeature&) const = default;  // NOLINT(modernize-use-nullptr): a false finding
};

// It is empty where a program's inputs are the model's own.
struct TableRecipe {
  std::vector<TableInput> inputs;
  std::vector<std::vector<TableFeature>> features;  // of each row, for each of the program's inputs
  bool operator==(const TableRecipe&) const = default;

  bool empty() const { return inputs.empty(); }
  const TableColumn& column_of(const TableFeature& feature) const {
    return inputs[feature.input].columns[feature.column];
  }
};

// Only a double's key needs more than 32 bits. The value must be one that the kind can hold.
std::int64_t key_of(TableColumn::Kind kind, double value);
double value_of_key(TableColumn::Kind kind, std::int64_t key);

// The keys of all values but the missing one.
KeyRange value_keys(TableColumn::Kind kind);

double feature_value(const TableFeature& feature, TableColumn::Kind kind, double cell);

// "column 'age'", for messages. `names` are those of the only input's columns, or none.
std::string describe_column(const TableInput& input, std::size_t column,
                            const std::vector<std::string>& names);

// Throws unless the recipe makes inputs of just these shapes.
void validate(const TableRecipe& table, const std::vector<Shape>& shapes);

}  // namespace copriv
