#include <cmath>
#include <set>

#include "passes/float/constants.h"
#include "passes/float/float_passes.h"
#include "passes/float/move_scale.h"

namespace copriv::passes {
namespace {

using ir::Affine;
using ir::NodeId;

// Tries the moves that hold for any scale first, because the others depend on its sign.
bool fold_scale(Editor& graph, NodeId id) {
  const Affine affine = *graph.as<Affine>(id);
  if (!affine.scale) return false;
  const auto backward = [&](bool through_comparisons) {
    return move_scale_backward(graph, graph.operand(id), affine.scale, through_comparisons, graph[id].name);
  };
  const auto leave = [&](const ir::Secret& shift) {
    graph.set_operation(id, Affine{nullptr, shift});
    return true;
  };
  if (backward(false)) return leave(affine.shift);
  if (move_scale_forward(graph, id, affine)) return leave(nullptr);
  if (backward(true)) return leave(affine.shift);
  const std::optional<ir::Secret> shift = shift_before_scale(affine);
  return affine.shift && shift && move_scale_forward(graph, id, {affine.scale, nullptr}) && leave(*shift);
}

// A shift is free, and centring a convolution's input helps its precision, so shifts only move backward.
bool fold_shift(Editor& graph, NodeId id) {
  const Affine affine = *graph.as<Affine>(id);
  ir::Secret shift = affine.shift;
  if (!shift) return false;
  for (NodeId at = graph.operand(id); graph.read_once(at); at = graph.operand(at)) {
    if (graph.as<ir::Reshape>(at)) {
      shift = reshaped(shift, graph[at].shape, graph[graph.operand(at)].shape);
      continue;
    }
    if (const auto* transpose = graph.as<ir::Transpose>(at)) {
      shift = transposed(shift, inverse_order(transpose->order));
      continue;
    }
    if (const auto* conv = graph.as<ir::Conv>(at)) {
      graph.set_operation(at, ir::Conv{conv->shape, conv->weight, sum_of(conv->bias, shift)});
    } else if (const auto* inner = graph.as<Affine>(at)) {
      graph.set_operation(at, Affine{inner->scale, sum_of(inner->shift, shift)});
    } else {
      return false;
    }
    graph.set_operation(id, Affine{});
    return true;
  }
  return false;
}

bool compose_with_operand(Editor& graph, NodeId id) {
  const NodeId inner = graph.operand(id);
  if (!graph.as<Affine>(inner) || !graph.read_once(inner)) return false;
  const Affine first = *graph.as<Affine>(inner), second = *graph.as<Affine>(id);
  graph.set_operation(id, Affine{product_of(first.scale, second.scale),
                                 sum_of(scaled(first.shift, second.scale), second.shift)});
  graph.bypass(inner);
  return true;
}

bool fold_secret(Editor& graph, NodeId id) {
  bool changed = fold_scale(graph, id);
  if (graph.as<Affine>(id)->scale) return changed;
  changed |= fold_shift(graph, id);
  if (!graph.as<Affine>(id)->shift) graph.bypass(id);
  return changed;
}

// A factor that is not a whole number adds fraction bits, which a truncation must take off again. It does not
// go back through a Relu: a pool's 1/49 would cost the activations that much of their precision.
bool fold_public(Editor& graph, NodeId id) {
  std::vector<double> factors = graph.as<ir::Sum>(id)->factors;
  const auto as_scale = [&](double factor) { return uniform(factor, graph[id].shape.size()); };
  const auto fractional = [](double factor) { return factor != std::round(factor); };
  bool changed = fractional(factors[0]) && std::equal(factors.begin() + 1, factors.end(), factors.begin()) &&
                 move_scale_forward(graph, id, {as_scale(factors[0]), nullptr});
  if (changed) factors.assign(factors.size(), 1);
  for (std::size_t i = 0; i < factors.size(); ++i) {
    if (fractional(factors[i]) &&
        move_scale_backward(graph, graph[id].operands[i], as_scale(factors[i]), false, graph[id].name)) {
      factors[i] = 1;
      changed = true;
    }
  }
  graph.set_operation(id, ir::Sum{factors});
  return changed;
}

// A normalization's gain reaches layers of weights, which can absorb it, and a residual sum, which cannot.
// Each reader that can absorb it gets the operand as it is, so that only the others pay for a product.
bool fold_for_some_readers(Editor& graph, NodeId id) {
  const Affine affine = *graph.as<Affine>(id);
  const std::set<NodeId> readers(graph.readers(id).begin(), graph.readers(id).end());
  bool changed = false;
  for (const NodeId reader : affine.scale&& readers.size() > 1 ? readers : std::set<NodeId>()) {
    if (reader == Editor::kOutput || graph[reader].operands.size() != 1 || graph.readers(id).size() == 1)
      continue;
    const ir::Node before = graph[reader];
    ir::Node after = before;
    const NodeId copy = after.operands[0] = graph.add(graph[id]);
    graph.overwrite(reader, std::move(after));
    if (move_scale_forward(graph, copy, affine)) {
      graph.bypass(copy);
      changed = true;
    } else {
      graph.overwrite(reader, before);
    }
  }
  return changed;
}

template <class Operation>
bool rewrite_each(Editor& graph, bool (*rewrite)(Editor&, NodeId)) {
  bool changed = false;
  for (NodeId id = 0; id < graph.size(); ++id) {
    if (graph.live(id) && graph.as<Operation>(id)) changed |= rewrite(graph, id);
  }
  return changed;
}

}  // namespace

void fold_affine(ir::Graph& graph) {
  Editor editor(graph);
  for (bool changed = true; changed;) {
    changed = rewrite_each<Affine>(editor, compose_with_operand);
    changed |= rewrite_each<Affine>(editor, fold_secret);
    changed |= rewrite_each<ir::Sum>(editor, fold_public);
    changed = changed || rewrite_each<Affine>(editor, fold_for_some_readers);
  }
  for (NodeId id = 0; id < editor.size(); ++id) {
    const auto* affine = editor.as<Affine>(id);
    if (affine && affine->scale) editor.note(id, "no neighbour can absorb this scale, so it costs a product");
  }
  editor.finish();
  simplify_layout(graph);  // reshapes that a folded node kept apart now meet
}

}  // namespace copriv::passes
