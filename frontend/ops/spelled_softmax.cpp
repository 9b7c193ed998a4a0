#include "frontend/ops/spelled_softmax.h"

#include "frontend/operators.h"

namespace copriv::frontend {
namespace {

template <class Operation>
const Operation* operation_of(const Builder& b, ir::NodeId id) {
  return std::get_if<Operation>(&b.graph.nodes[id].operation);
}

bool has_factors(const Builder& b, ir::NodeId id, const std::vector<double>& factors) {
  const auto* sum = operation_of<ir::Sum>(b, id);
  return sum != nullptr && sum->factors == factors;
}

// The axis along which `sums` adds up all of `terms`.
std::optional<std::size_t> summed_axis(Builder& b, const Value& sums, const Value& terms) {
  if (sums.rank() > terms.rank()) return std::nullopt;
  const Value kept = b.with_rank(b.unbroadcast(sums), terms.rank());
  ir::NodeId id = kept.node;
  while (operation_of<ir::Reshape>(b, id) != nullptr) id = b.graph.nodes[id].operands[0];
  const auto* mix = operation_of<ir::Mix>(b, id);
  if (mix == nullptr || b.graph.nodes[id].operands[0] != terms.node || b.graph.nodes[id].shape != kept.shape)
    return std::nullopt;
  std::vector<Term<double>> all;
  for (std::size_t i = 0; i < terms.shape[mix->axis]; ++i) all.push_back({i, 1});
  return mix->rows == SparseRows<double>{all} ? std::optional(mix->axis) : std::nullopt;
}

}  // namespace

std::optional<Value> as_softmax(const Call& div) {
  Builder& b = div.b;
  const Value &powers = div.input(0), &sums = div.input(1);
  if (powers.constant || sums.constant) return std::nullopt;
  const auto operand = [&](ir::NodeId id, std::size_t i = 0) { return b.graph.nodes[id].operands[i]; };
  const auto* lookup = operation_of<ir::Lookup>(b, powers.node);
  if (lookup == nullptr || lookup->function != ir::Function::kExpOfNegative ||
      !has_factors(b, operand(powers.node), {-1}))
    return std::nullopt;
  const std::optional<std::size_t> axis = summed_axis(b, sums, powers);
  if (!axis || broadcast_shape(powers.shape, sums.shape) != powers.shape) return std::nullopt;

  // Taking off each row's maximum, or any other number, changes nothing.
  ir::NodeId scores = operand(operand(powers.node));
  if (has_factors(b, scores, {1, -1}) && b.unbroadcast(b.value_of(operand(scores, 1))).shape[*axis] == 1)
    scores = operand(scores);
  constexpr std::int64_t kOneAxisOpset = 13;
  const NodeSpec node{
      div.node.name, "", "Softmax", {}, {}, {{"axis", {.numbers = {static_cast<double>(*axis)}}}}};
  Call softmax{b, node, kOneAxisOpset, {b.value_of(scores)}, {}, div.is_last_step};
  Value result = find_operator("Softmax")->translate(softmax);
  result.type = powers.type;
  return result;
}

}  // namespace copriv::frontend
