#include <algorithm>
#include <cmath>
#include <set>

#include "frontend/ops/scores.h"
#include "frontend/table/ensemble.h"

namespace copriv::frontend {
namespace {

using TreeMode = TreeNode::Mode;

// An attribute with an entry for each of `count` nodes or weights.
std::vector<double> entries(const Call& c, const std::string& name, std::size_t count,
                            bool may_lack = false) {
  std::vector<double> numbers = tree_numbers(c, name);
  if (may_lack && numbers.empty()) numbers.resize(count);
  require(numbers.size() == count, "attribute '{}' has {} values, not {}", name, numbers.size(), count);
  return numbers;
}

std::size_t index_below(double index, std::size_t count, const char* role) {
  require(index >= 0 && index < static_cast<double>(count), "a {} is out of range", role);
  return static_cast<std::size_t>(index);
}

TreeMode mode_named(const std::string& name) {
  constexpr std::array<std::string_view, 6> kNames = {"BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE",
                                                      "BRANCH_GT",  "BRANCH_EQ", "BRANCH_NEQ"};
  if (name == "LEAF") return TreeMode::kLeaf;
  const auto* found = std::ranges::find(kNames, name);
  require(found != kNames.end(), "the branch mode '{}' is not supported", printable(name));
  return static_cast<TreeMode>(found - kNames.begin());
}

// Nodes have numbers within their trees, and a tree's first node is its root.
void read_numbered_nodes(const Call& c, const std::string& prefix, Ensemble& ensemble) {
  const std::vector<std::string>& modes = c.attribute("nodes_modes").texts;
  const std::size_t count = modes.size();
  const auto trees = entries(c, "nodes_treeids", count), numbers = entries(c, "nodes_nodeids", count),
             features = entries(c, "nodes_featureids", count), thresholds = entries(c, "nodes_values", count),
             if_true = entries(c, "nodes_truenodeids", count),
             if_false = entries(c, "nodes_falsenodeids", count),
             missing = entries(c, "nodes_missing_value_tracks_true", count, true);
  std::map<std::pair<double, double>, std::size_t> places;
  std::set<double> seen;
  for (std::size_t i = 0; i < count; ++i) {
    require(!std::isnan(trees[i] + numbers[i]) && places.try_emplace({trees[i], numbers[i]}, i).second,
            "two nodes of a tree have one number");
    if (seen.insert(trees[i]).second) ensemble.roots.push_back(i);
  }
  const auto place = [&](double tree, double number) {
    require(places.contains({tree, number}), "tree {} has no node {}", tree, number);
    return places.at({tree, number});
  };
  for (std::size_t i = 0; i < count; ++i) {
    TreeNode& node = ensemble.nodes.emplace_back(TreeNode{mode_named(modes[i])});
    if (node.mode == TreeMode::kLeaf) continue;
    node = {node.mode,
            index_below(features[i], kMaxElements, "feature"),
            place(trees[i], if_true[i]),
            place(trees[i], if_false[i]),
            {thresholds[i]},
            missing[i] != 0};
  }
  const std::vector<double> weights = tree_numbers(c, prefix + "_weights");
  const auto owners = entries(c, prefix + "_treeids", weights.size()),
             leaves = entries(c, prefix + "_nodeids", weights.size()),
             targets = entries(c, prefix + "_ids", weights.size());
  for (std::size_t i = 0; i < weights.size(); ++i) {
    ensemble.nodes[place(owners[i], leaves[i])].weights.push_back(
        {index_below(targets[i], ensemble.targets, "leaf's target"), weights[i]});
  }
}

// TreeEnsemble lists the branches of all trees, and apart from them the leaves.
void read_listed_nodes(const Call& c, Ensemble& ensemble) {
  const std::vector<double> modes = tree_numbers(c, "nodes_modes"), weights = tree_numbers(c, "leaf_weights"),
                            members = tree_numbers(c, "membership_values");
  const std::size_t count = modes.size();
  const auto children = [&](const std::string& side) {
    const auto ids = entries(c, "nodes_" + side + "nodeids", count),
               are_leaves = entries(c, "nodes_" + side + "leafs", count);
    Indices places;
    for (std::size_t i = 0; i < count; ++i)
      places.push_back(are_leaves[i] != 0 ? count + index_below(ids[i], weights.size(), "leaf")
                                          : index_below(ids[i], count, "node"));
    return places;
  };
  const Indices if_true = children("true"), if_false = children("false");
  const auto features = entries(c, "nodes_featureids", count), splits = entries(c, "nodes_splits", count),
             missing = entries(c, "nodes_missing_value_tracks_true", count, true),
             targets = entries(c, "leaf_targetids", weights.size());
  auto member = members.begin();
  for (std::size_t i = 0; i < count; ++i) {
    const auto mode = static_cast<TreeMode>(
        index_below(modes[i], static_cast<std::size_t>(TreeMode::kLeaf), "branch mode"));
    ensemble.nodes.push_back({mode,
                              index_below(features[i], kMaxElements, "feature"),
                              if_true[i],
                              if_false[i],
                              {splits[i]},
                              missing[i] != 0});
    if (mode != TreeMode::kMember) continue;
    require(member != members.end(), "'membership_values' has too few sets");
    const auto end = std::find_if(member, members.end(), [](double x) { return std::isnan(x); });
    ensemble.nodes.back().thresholds.assign(member, end);
    member = end == members.end() ? end : end + 1;
  }
  for (std::size_t i = 0; i < weights.size(); ++i)
    ensemble.nodes.push_back(
        {.weights = {{index_below(targets[i], ensemble.targets, "leaf's target"), weights[i]}}});
  for (const double root : tree_numbers(c, "tree_roots"))
    ensemble.roots.push_back(index_below(root, count, "root"));
}

std::size_t class_targets(const Call& c) {
  const std::size_t classes = class_count(c);
  if (classes > 2) return classes;
  const std::vector<double> ids = tree_numbers(c, "class_ids");
  require(std::ranges::all_of(ids, [](double id) { return id == 0; }) &&
              tree_numbers(c, "base_values").size() < 2,
          "it has two classes and a score or base value for each, on which runtimes differ; train it with a "
          "binary objective");
  return 1;
}

// onnxruntime passes over a class that got no weight at all. Here that class has a score of 0, which must not
// win.
void require_scores_for_all(const Ensemble& ensemble) {
  if (ensemble.targets == 1 || !ensemble.base.empty()) return;
  bool are_positive = true;
  std::set<std::size_t> scored;
  for (const TreeNode& node : ensemble.nodes) {
    for (const Term<double>& weight : node.weights) {
      are_positive = are_positive && weight.factor >= 0;
      scored.insert(weight.index);
    }
  }
  require(are_positive || scored.size() == ensemble.targets, "a class has no weight in any tree");
}

std::string_view aggregate_of(const Call& c) {
  if (c.node.op != "TreeEnsemble") return c.choice("aggregate_function", {"SUM", "AVERAGE", "MIN", "MAX"});
  constexpr std::array<std::string_view, 4> kNames = {"AVERAGE", "SUM", "MIN", "MAX"};
  return kNames[index_below(c.real("aggregate_function", 1), kNames.size(),
                            "number in 'aggregate_function'")];
}

}  // namespace

bool is_ensemble(const NodeSpec& node) {
  return node.domain == "ai.onnx.ml" && (node.op == "TreeEnsemble" || node.op == "TreeEnsembleClassifier" ||
                                         node.op == "TreeEnsembleRegressor");
}

std::vector<double> tree_numbers(const Call& c, const std::string& name) {
  for (const std::string& spelling : {name + "_as_tensor", name}) {
    if (!c.has(spelling)) continue;
    const Attribute& attribute = c.attribute(spelling);
    return attribute.tensor ? to_value(*attribute.tensor).constant->data : attribute.numbers;
  }
  return {};
}

Ensemble read_ensemble(const Call& c) {
  const bool is_classifier = c.node.op == "TreeEnsembleClassifier";
  Ensemble ensemble{.targets = is_classifier
                                   ? class_targets(c)
                                   : index_below(c.real("n_targets"), kMaxElements, "count of targets"),
                    .base = tree_numbers(c, "base_values")};
  require(ensemble.base.empty() || ensemble.base.size() == ensemble.targets,
          "it has {} base values for {} targets", ensemble.base.size(), ensemble.targets);
  if (c.node.op == "TreeEnsemble") {
    read_listed_nodes(c, ensemble);
  } else {
    read_numbered_nodes(c, is_classifier ? "class" : "target", ensemble);
  }
  require(!ensemble.roots.empty() && ensemble.targets > 0, "it has no trees or no targets");
  const std::string_view aggregate = aggregate_of(c);
  require(aggregate == "SUM" || aggregate == "AVERAGE", "aggregate_function='{}' is not supported",
          aggregate);
  for (TreeNode& node : ensemble.nodes) {
    for (Term<double>& weight : node.weights)
      weight.factor /= aggregate == "SUM" ? 1 : static_cast<double>(ensemble.roots.size());
  }
  if (!is_classifier) return ensemble;
  require_scores_for_all(ensemble);
  const bool is_transformed = c.has("post_transform") && c.attribute("post_transform").text != "NONE";
  ensemble.sums = is_transformed ? ForestBuilder::Sums::kLogits : ForestBuilder::Sums::kVotes;
  return ensemble;
}

}  // namespace copriv::frontend
