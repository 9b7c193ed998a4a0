#include <map>
#include <set>

#include "passes/float/constants.h"
#include "passes/float/move_scale.h"

namespace copriv::passes {
namespace {

using ir::Affine;
using ir::NodeId;
using ir::Secret;

// A shift that is moved before its scale may grow to this, which is within any activation's headroom.
constexpr double kLargestMovedShift = 32;
// A weight tensor has one fixed-point scale, so the part with the smaller factor loses log2 of this in bits.
constexpr double kLargestSpreadAcrossConcat = 16;
// Without its factor, a product of activations may grow by this much at most.
constexpr double kLargestGrowthAcrossMul = 8;

// One attempt. A node that "owes" an Affine gives its old value only once that is applied to its new value.
class ForwardMove {
 public:
  explicit ForwardMove(Editor& graph) : graph_(graph) {}

  bool run(NodeId start, const Affine& affine) {
    owe(start, affine);
    for (const NodeId id : reached_) {  // grows as we go, always with later nodes
      if (id == Editor::kOutput || !visit(id)) return false;
    }
    for (const NodeId id : convs_) {
      graph_.set_operation(id, absorb_input(*graph_.as<ir::Conv>(id), owed(graph_.operand(id))));
      graph_.note(id, "folded " + graph_[start].name);
    }
    for (const auto& [id, replacement] : affines_) graph_.set_operation(id, replacement);
    return true;
  }

 private:
  Affine owed(NodeId id) const {
    const auto found = debts_.find(id);
    return found == debts_.end() ? Affine{} : found->second;
  }

  bool owe(NodeId id, const Affine& affine) {
    debts_[id] = affine;
    reached_.insert(graph_.readers(id).begin(), graph_.readers(id).end());
    return true;
  }

  bool visit(NodeId id) {
    if (const auto* sum = graph_.as<ir::Sum>(id)) return visit_sum(id, *sum);
    if (const auto* concat = graph_.as<ir::Concat>(id)) return visit_concat(id, concat->axis);
    if (graph_.as<ir::Mul>(id)) return visit_mul(id);
    const Affine in = owed(graph_.operand(id));
    const Shape& from = graph_[graph_.operand(id)].shape;
    if (graph_.as<ir::Conv>(id)) {
      convs_.push_back(id);
      return per_channel(in.scale);
    }
    if (const auto* affine = graph_.as<Affine>(id)) return visit_affine(id, *affine, in);
    if (const auto* mix = graph_.as<ir::Mix>(id)) return visit_mix(id, *mix, in);
    if (graph_.as<ir::Reshape>(id)) {
      return owe(id,
                 {reshaped(in.scale, from, graph_[id].shape), reshaped(in.shift, from, graph_[id].shape)});
    }
    if (const auto* transpose = graph_.as<ir::Transpose>(id)) {
      return owe(id, {transposed(in.scale, transpose->order), transposed(in.shift, transpose->order)});
    }
    if (!all_positive(in.scale)) return false;
    if (const auto* max = graph_.as<ir::Max>(id)) {
      return constant_along(in.scale, max->axis) && constant_along(in.shift, max->axis) && owe(id, in);
    }
    return graph_.as<ir::Relu>(id) && !in.shift && owe(id, in);
  }

  bool visit_affine(NodeId id, const Affine& own, const Affine& in) {
    const Affine both{product_of(in.scale, own.scale), sum_of(scaled(in.shift, own.scale), own.shift)};
    if (own.scale) {
      affines_[id] = both;
      return true;
    }
    // Leave the shift here if we can, so that the scale can go on through a Relu.
    if (const std::optional<Secret> shift = in.shift ? std::nullopt : shift_before_scale(both)) {
      affines_[id] = {nullptr, *shift};
      return owe(id, in);
    }
    affines_[id] = {};
    return owe(id, both);
  }

  bool visit_mix(NodeId id, const ir::Mix& mix, const Affine& in) {
    const Shape& from = graph_[graph_.operand(id)].shape;
    Secret scale = in.scale;
    if (!constant_along(scale, mix.axis)) {
      ir::Mix gather{mix.axis, {}};
      for (const auto& row : mix.rows) {
        if (row.size() > 1) return false;
        gather.rows.push_back({{row.empty() ? 0 : row[0].index, 1}});
      }
      scale = mixed(scale, from, gather);
    }
    return owe(id, {scale, mixed(in.shift, from, mix)});
  }

  bool visit_sum(NodeId id, const ir::Sum& sum) {
    const ir::Node& node = graph_[id];
    Affine out{owed(node.operands[0]).scale, nullptr};
    for (std::size_t i = 0; i < node.operands.size(); ++i) {
      const Affine in = owed(node.operands[i]);
      if (!same_values(in.scale, out.scale)) return false;
      out.shift = sum_of(out.shift, scaled(in.shift, uniform(sum.factors[i], node.shape.size())));
    }
    return owe(id, out);
  }

  bool visit_mul(NodeId id) {
    const Affine a = owed(graph_[id].operands[0]), b = owed(graph_[id].operands[1]);
    const Secret scale = product_of(a.scale, b.scale);
    const Secret growth = divided(uniform(1, scale->shape.size()), scale);
    return !a.shift && !b.shift && largest_magnitude(*growth) <= kLargestGrowthAcrossMul &&
           owe(id, {scale, nullptr});
  }

  bool visit_concat(NodeId id, std::size_t axis) {
    std::vector<Secret> scales, shifts;
    std::vector<Shape> shapes;
    std::set<double> magnitudes;
    for (const NodeId operand : graph_[id].operands) {
      const Affine in = owed(operand);
      scales.push_back(in.scale);
      shifts.push_back(in.shift);
      shapes.push_back(graph_[operand].shape);
      magnitudes.insert(in.scale ? largest_magnitude(*in.scale) : 1);
    }
    if (*magnitudes.rbegin() > kLargestSpreadAcrossConcat * *magnitudes.begin()) return false;
    return owe(id, {joined(scales, shapes, axis, 1), joined(shifts, shapes, axis, 0)});
  }

  Editor& graph_;
  std::map<NodeId, Affine> debts_;
  std::set<NodeId> reached_;
  std::vector<NodeId> convs_;         // each absorbs what its operand owes
  std::map<NodeId, Affine> affines_;  // replacements
};

}  // namespace

bool move_scale_forward(Editor& graph, NodeId id, const Affine& affine) {
  return ForwardMove(graph).run(id, affine);
}

std::optional<Secret> shift_before_scale(const Affine& affine) {
  Secret shift = divided(affine.shift, affine.scale);
  if (shift && largest_magnitude(*shift) > std::max(kLargestMovedShift, largest_magnitude(*affine.shift))) {
    return std::nullopt;
  }
  return shift;
}

}  // namespace copriv::passes
