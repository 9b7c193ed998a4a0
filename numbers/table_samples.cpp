#include "numbers/table_samples.h"

#include <algorithm>
#include <map>

namespace copriv::numbers {
namespace {

struct FeaturePlace {
  std::size_t port, index;
};

// The features that one column becomes. Trees' keys are left out, since no width depends on them.
struct ColumnFeatures {
  std::vector<FeaturePlace> flags, values;
};

std::vector<ColumnFeatures> flagged_columns(const TableRecipe& table) {
  std::map<std::pair<std::size_t, std::size_t>, ColumnFeatures> columns;
  for (std::size_t port = 0; port < table.features.size(); ++port) {
    for (std::size_t index = 0; const TableFeature& feature : table.features[port]) {
      ColumnFeatures& column = columns[{feature.input, feature.column}];
      if (feature.kind == TableFeature::Kind::kFlag) column.flags.push_back({port, index});
      if (feature.kind == TableFeature::Kind::kValue) column.values.push_back({port, index});
      ++index;
    }
  }
  std::vector<ColumnFeatures> flagged;
  for (auto& [place, column] : columns) {
    if (!column.flags.empty()) flagged.push_back(std::move(column));
  }
  return flagged;
}

void fill_feature(io::Sample& sample, const FeaturePlace& place, double value) {
  Tensor& rows = sample[place.port];
  for (std::size_t at = place.index; at < rows.data.size(); at += rows.shape[1]) rows.data[at] = value;
}

// Gives the column a value that sets `flag`, in every row.
void raise_flag(const TableRecipe& table, const ColumnFeatures& column, const FeaturePlace& flag,
                io::Sample& sample) {
  const TableFeature& raised = table.features[flag.port][flag.index];
  const TableColumn::Kind kind = table.column_of(raised).kind;
  const double cell = value_of_key(kind, raised.range.first);
  for (const auto* places : {&column.flags, &column.values}) {
    for (const FeaturePlace& place : *places)
      fill_feature(sample, place, feature_value(table.features[place.port][place.index], kind, cell));
  }
}

}  // namespace

std::vector<io::Sample> with_unseen_flags(const TableRecipe& table, const std::vector<io::Sample>& samples) {
  std::vector<io::Sample> made;
  for (const ColumnFeatures& column : flagged_columns(table)) {
    for (const FeaturePlace& flag : column.flags) {
      const auto sets_it = [&](const io::Sample& sample) { return sample[flag.port].data[flag.index] != 0; };
      if (std::ranges::any_of(samples, sets_it)) continue;
      made.push_back(samples[made.size() % samples.size()]);
      raise_flag(table, column, flag, made.back());
    }
  }
  return made;
}

void draw_flags(const TableRecipe& table, io::Sample& probe, std::mt19937_64& generator) {
  for (const ColumnFeatures& column : flagged_columns(table)) {
    constexpr std::size_t kOrdinary = 3;  // times as likely as one flag, so that most cells are not missing
    const std::size_t choice = generator() % (column.flags.size() + kOrdinary);
    for (const FeaturePlace& flag : column.flags) fill_feature(probe, flag, 0);
    if (choice < column.flags.size()) raise_flag(table, column, column.flags[choice], probe);
  }
}

}  // namespace copriv::numbers
