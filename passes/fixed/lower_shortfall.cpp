#include "passes/fixed/lower_shortfall.h"

#include "passes/fixed/quantize.h"
#include "passes/rewrite.h"

namespace copriv::passes {
namespace {

using ir::NodeId;

// Every value lies in [-bound, bound). Comparing whole numbers is several times cheaper than comparing
// scores.
NodeId row_maximum(ir::Graph& graph, const ir::Node& origin, NodeId x, double bound, const AddLowered& add) {
  const std::size_t axis = origin.shape.size() - 1;
  for (Shape shape = origin.shape; shape[axis] > 1;) {
    SparseRows<double> seconds, leads;
    for (std::size_t first = 0; first < shape[axis]; first += 2) {
      const std::size_t second = std::min(first + 1, shape[axis] - 1);
      seconds.push_back({{second, 1}});
      leads.push_back(first == second ? std::vector<Term<double>>()
                                      : std::vector<Term<double>>{{first, 1}, {second, -1}});
    }
    shape[axis] = seconds.size();
    const NodeId second = add(part_of(origin, ir::Mix{axis, std::move(seconds)}, {x}, shape), 0, bound);
    const NodeId lead = add(part_of(origin, ir::Mix{axis, std::move(leads)}, {x}, shape), 0, 2 * bound);
    const NodeId gain = add(part_of(origin, ir::Relu{}, {lead}, shape), 0, 2 * bound);
    x = add(part_of(origin, ir::Sum{{1, 1}}, {second, gain}, shape), 0, bound);
    graph.nodes[x].is_within_first_operand = true;
  }
  return x;
}

}  // namespace

NodeId lower_shortfall(ir::Graph& graph, const ir::Node& shortfall, const AddLowered& add) {
  const NodeId scores = shortfall.operands[0];
  const bool is_masked = shortfall.operands.size() > 1;
  const ir::Format format = format_of(graph.nodes[scores]);
  const Shape& shape = shortfall.shape;
  const double bound = std::ldexp(1.0, std::max(format.bits - 1 - format.scale, 1));
  const auto sum = [&](std::vector<double> factors, std::vector<NodeId> terms, int scale, double most) {
    return add(part_of(shortfall, ir::Sum{std::move(factors)}, std::move(terms), shape), scale, most);
  };

  NodeId whole = add(part_of(shortfall, ir::Round{}, {scores}, shape), 0, bound);
  if (is_masked) whole = sum({1, -2 * bound}, {whole, shortfall.operands[1]}, 0, 2 * bound);
  NodeId top = row_maximum(graph, shortfall, whole, is_masked ? 2 * bound : bound, add);
  const Shape one_each = graph.nodes[top].shape;
  top = add(part_of(shortfall, ir::Sum{{1}}, {top}, one_each), 1, 4 * bound);
  const ir::Secret half = ir::make_secret({Shape(shape.size(), 1), {0.5}});
  top = add(part_of(shortfall, ir::Affine{nullptr, half}, {top}, one_each), 1, 4 * bound);
  const SparseRows<double> copies(shape.back(), {{0, 1}});
  top = add(part_of(shortfall, ir::Mix{shape.size() - 1, copies}, {top}, shape), 1, 4 * bound);
  if (!is_masked) return sum({1, -1}, {top, scores}, format.scale, 2 * bound);
  // Far enough even in a row that is all masked, whose top is 2 * bound too low.
  const double push = 4 * bound + ir::Shortfall::kFar;
  return sum({1, -1, push}, {top, scores, shortfall.operands[1]}, format.scale, push + 2 * bound);
}

}  // namespace copriv::passes
