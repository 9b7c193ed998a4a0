#include <cmath>

#include "numbers/graph_facts.h"
#include "numbers/widths.h"

namespace copriv::numbers {
namespace {

double total_weight(const std::vector<Term<double>>& row) {
  double total = 0;
  for (const Term<double>& term : row) total += std::abs(term.factor);
  return total;
}

// A bound on a node from those on its operands, or nothing for an operation that would round.
std::optional<double> proven_bound(const ir::Node& node, const std::vector<passes::Precision>& earlier,
                                   bool is_discrete) {
  using std::holds_alternative;
  const ir::Operation& op = node.operation;
  const auto operand = [&](std::size_t i) { return earlier[node.operands[i]].bound; };
  double bound = 0;
  if (const auto* input = std::get_if<ir::Input>(&op))
    return input->values == ir::Input::Values::kKeys ? std::optional(1.0) : std::nullopt;
  if (const auto* forest = std::get_if<ir::Forest>(&op)) return forest->bound;
  if (holds_alternative<ir::Step>(op)) return 1;
  if (holds_alternative<ir::Mul>(op) && is_discrete) return operand(0) * operand(1);
  // A usual shift is far below the bound, and then the width says nothing of it.
  if (const auto* affine = std::get_if<ir::Affine>(&op); affine != nullptr && affine->shift)
    return 2 * std::max(operand(0), passes::largest_magnitude(affine->shift->data));
  if (const auto* sum = std::get_if<ir::Sum>(&op)) {
    for (std::size_t i = 0; i < sum->factors.size(); ++i) bound += std::abs(sum->factors[i]) * operand(i);
    return bound;
  }
  if (const auto* mix = std::get_if<ir::Mix>(&op)) {
    for (const auto& row : mix->rows) bound = std::max(bound, total_weight(row) * operand(0));
    return bound;
  }
  if (!holds_alternative<ir::Reshape>(op) && !holds_alternative<ir::Transpose>(op) &&
      !holds_alternative<ir::Concat>(op) && !holds_alternative<ir::Relu>(op))
    return std::nullopt;
  for (std::size_t i = 0; i < node.operands.size(); ++i) bound = std::max(bound, operand(i));
  return bound;
}

}  // namespace

std::optional<Widths> forest_widths(const ir::Graph& graph) {
  if (!has_operation<ir::Forest>(graph)) return std::nullopt;
  int fraction = 0;
  for (const ir::Node& node : graph.nodes) {
    if (const auto* forest = std::get_if<ir::Forest>(&node.operation))
      fraction = std::max(fraction, forest->scale);
  }
  const std::vector<bool> is_discrete = discrete_nodes(graph);
  Widths widths = {{}, {"Trees take every input exactly, so they need no samples and no input range."}};
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id) {
    const std::optional<double> bound = proven_bound(graph.nodes[id], widths.precisions, is_discrete[id]);
    if (!bound) return std::nullopt;
    widths.precisions.push_back({*bound, fraction});
  }
  return widths;
}

}  // namespace copriv::numbers
