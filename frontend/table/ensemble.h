#pragma once
// The trees of a TreeEnsemble, TreeEnsembleClassifier or TreeEnsembleRegressor.
#include "frontend/call.h"
#include "frontend/table/forest_builder.h"

namespace copriv::frontend {

struct TreeNode {
  // In the order of TreeEnsemble's numbers.
  enum class Mode : std::uint8_t { kAtMost, kBelow, kAtLeast, kAbove, kEqual, kUnequal, kMember, kLeaf };

  Mode mode = Mode::kLeaf;
  std::size_t feature = 0, if_true = 0, if_false = 0;
  std::vector<double> thresholds;  // one, or the members
  bool missing_is_true = false;
  ForestBuilder::Weights weights;
};

struct Ensemble {
  std::vector<TreeNode> nodes;
  Indices roots;
  std::size_t targets = 1;  // one for a classifier of two classes
  std::vector<double> base;
  ForestBuilder::Sums sums = ForestBuilder::Sums::kAmounts;
};

bool is_ensemble(const NodeSpec& node);
Ensemble read_ensemble(const Call& c);

// The attribute `name`, or NAME_as_tensor. None if it has neither.
std::vector<double> tree_numbers(const Call& c, const std::string& name);

// [rows x targets]: the sums before the post-transform. `cells` are one row of an input of `type`.
Value sum_trees(Builder& b, const KeyInput& keys, const Ensemble& ensemble,
                const std::vector<const Cell*>& cells, DataType type);

}  // namespace copriv::frontend
