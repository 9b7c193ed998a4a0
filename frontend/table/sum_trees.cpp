#include <algorithm>
#include <cmath>

#include "frontend/table/ensemble.h"

namespace copriv::frontend {
namespace {

bool passes_test(const TreeNode& node, const std::vector<Cut>& cuts, double x) {
  using enum TreeNode::Mode;
  if (std::isnan(x) && node.missing_is_true) return true;
  return (node.mode == kUnequal) != std::ranges::any_of(cuts, [&](const Cut& cut) {
           if (node.mode == kAtMost) return x <= cut.value;
           if (node.mode == kBelow) return x < cut.value;
           if (node.mode == kAtLeast) return x >= cut.value;
           return node.mode == kAbove ? x > cut.value : x == cut.value;
         });
}

// Turns each test of a feature into tests of its column's key.
class TreeConverter {
 public:
  TreeConverter(Builder& b, const KeyInput& keys, const Ensemble& ensemble,
                const std::vector<const Cell*>& cells, DataType type)
      : budget_(b.budget),
        forest_(b, keys, ensemble.targets),
        ensemble_(ensemble),
        rounding_{.is_single = type != DataType::kDouble},
        made_(ensemble.nodes.size()) {
    for (const Cell* cell : cells) {
      for (Piece& piece : cells_.emplace_back(*cell).pieces) piece = piece.after(rounding_);
    }
  }

  Value run() {
    Indices roots;
    for (const std::size_t root : ensemble_.roots) roots.push_back(convert(root, 0));
    return forest_.finish(roots, ensemble_.base, ensemble_.sums);
  }

 private:
  ForestBuilder::Id convert(std::size_t index, int depth) {
    require(depth <= bytecode::Forest::kMostDepth, "a tree has a cycle, or more than {} levels",
            bytecode::Forest::kMostDepth);
    if (const auto made = made_[index]) return *made;
    const TreeNode& node = ensemble_.nodes[index];
    return made_[index].emplace(node.mode == TreeNode::Mode::kLeaf ? forest_.leaf(node.weights)
                                                                   : convert_branch(node, depth));
  }

  ForestBuilder::Id convert_branch(const TreeNode& node, int depth) {
    require(node.feature < cells_.size(), "a tree reads feature {}, but its input has {}", node.feature,
            cells_.size());
    const ForestBuilder::Id if_true = convert(node.if_true, depth + 1),
                            if_false = convert(node.if_false, depth + 1);
    std::vector<Cut> cuts;
    cuts.reserve(node.thresholds.size());
    for (const double threshold : node.thresholds)
      cuts.push_back({rounding_(threshold), rounding_(threshold)});
    const Cell cell = cut_at(cells_[node.feature], cuts, false);
    budget_.spend(cell.pieces.size(), cuts.size());
    const bool first = passes_test(node, cuts, cell.first_value(cell.pieces[0]));
    std::vector<std::int64_t> flips;
    for (const Piece& piece : cell.pieces) {
      if ((passes_test(node, cuts, cell.first_value(piece)) != first) != (flips.size() % 2 == 1))
        flips.push_back(piece.keys.first);
    }
    return forest_.branch(cell, flips, first ? if_true : if_false, first ? if_false : if_true);
  }

  Budget& budget_;
  ForestBuilder forest_;
  const Ensemble& ensemble_;
  CellStep rounding_;  // onnxruntime compares in single precision unless the input is double
  std::vector<Cell> cells_;
  std::vector<std::optional<ForestBuilder::Id>> made_;
};

}  // namespace

Value sum_trees(Builder& b, const KeyInput& keys, const Ensemble& ensemble,
                const std::vector<const Cell*>& cells, DataType type) {
  return TreeConverter(b, keys, ensemble, cells, type).run();
}

}  // namespace copriv::frontend
