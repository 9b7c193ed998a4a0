// The last steps of tree ensembles. take_table has walked the trees, so each of these reads the sums of
// leaves.
#include <cmath>

#include "frontend/operators.h"
#include "frontend/ops/scores.h"
#include "frontend/table/ensemble.h"
#include "frontend/unsupported.h"

namespace copriv::frontend {
namespace {

ir::Forest own_forest(const Call& c) {
  const Value& sums = c.input();
  const ir::Node* node = sums.constant ? nullptr : &c.b.graph.nodes[sums.node];
  require_support(node != nullptr && node->name == c.node.name && node->op == "trees" &&
                      std::holds_alternative<ir::Forest>(node->operation),
                  "trees can read the columns of a table after scalers, imputers and encoders, but not a "
                  "feature that is computed "
                  "otherwise; compute it before the model");
  return std::get<ir::Forest>(node->operation);
}

// As in onnxruntime, a score whose weights are never negative is a share of the votes.
Value two_class_trees(Call& c, std::string_view transform, const ir::Forest& forest) {
  require_support(transform != "SOFTMAX", "post_transform='SOFTMAX' is not supported for two classes");
  const std::vector<double> weights = tree_numbers(c, "class_weights");
  const bool are_votes = std::ranges::all_of(weights, [](double weight) { return weight >= 0; });
  c.further_outputs = {transform == "LOGISTIC" ? two_chances(c, c.input())
                                               : with_complement(c.b, c.input(), are_votes ? 1 : 0)};
  // A tie goes to the first class, however its leaves were rounded in the file and here.
  const double unit = std::ldexp(1.0, -forest.scale);
  const double least = are_votes ? 0.5 + 0x1p-24 + unit * static_cast<double>(forest.size.trees) : unit;
  return class_label(c, c.b.step(c.b.shifted(c.input(), -least)));
}

Value tree_classifier(Call& c) {
  const std::string_view transform = post_transform_of(c);
  const ir::Forest forest = own_forest(c);
  if (class_count(c) == 2) return two_class_trees(c, transform, forest);
  c.further_outputs = {post_transform(c, transform, c.input())};
  return class_label(c, best_class(c, c.input()));
}

Value tree_regressor(Call& c) {
  const std::string_view transform = post_transform_of(c);
  own_forest(c);
  return transform_targets(c, transform, c.input());
}

Value tree_ensemble(Call& c) {
  constexpr std::array<std::string_view, 5> kTransforms = {"NONE", "SOFTMAX", "LOGISTIC", "SOFTMAX_ZERO",
                                                           "PROBIT"};
  const auto transform = static_cast<std::size_t>(c.integer("post_transform", 0));
  require(transform < kTransforms.size(), "'post_transform' is out of range");
  require_support(transform < 3, "post_transform='{}' is not supported", kTransforms[transform]);
  own_forest(c);
  return transform_targets(c, kTransforms[transform], c.input());
}

}  // namespace

Operators tree_operators() {
  return {
      {"ai.onnx.ml.TreeEnsemble", tree_ensemble, 1,
       "aggregate_function leaf_targetids leaf_weights membership_values n_targets nodes_falseleafs "
       "nodes_falsenodeids "
       "nodes_featureids nodes_hitrates nodes_missing_value_tracks_true nodes_modes nodes_splits "
       "nodes_trueleafs "
       "nodes_truenodeids post_transform tree_roots"},
      {"ai.onnx.ml.TreeEnsembleClassifier", tree_classifier, 1,
       "base_values base_values_as_tensor class_ids class_nodeids class_treeids class_weights "
       "class_weights_as_tensor "
       "classlabels_int64s classlabels_strings nodes_falsenodeids nodes_featureids nodes_hitrates "
       "nodes_hitrates_as_tensor "
       "nodes_missing_value_tracks_true nodes_modes nodes_nodeids nodes_treeids nodes_truenodeids "
       "nodes_values "
       "nodes_values_as_tensor post_transform"},
      {"ai.onnx.ml.TreeEnsembleRegressor", tree_regressor, 1,
       "aggregate_function base_values base_values_as_tensor n_targets nodes_falsenodeids nodes_featureids "
       "nodes_hitrates "
       "nodes_hitrates_as_tensor nodes_missing_value_tracks_true nodes_modes nodes_nodeids nodes_treeids "
       "nodes_truenodeids "
       "nodes_values nodes_values_as_tensor post_transform target_ids target_nodeids target_treeids "
       "target_weights "
       "target_weights_as_tensor"},
  };
}

}  // namespace copriv::frontend
