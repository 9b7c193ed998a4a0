#include "frontend/ops/tabulated.h"

#include "frontend/masks.h"

namespace copriv::frontend {
namespace {

// x as factor * rest, where it is a mean plus a constant, as a variance with its epsilon is. The table then
// takes the factor, which would otherwise cost a truncation.
std::pair<double, Value> without_factor(Builder& b, const Value& x) {
  const ir::Node last = b.graph.nodes[x.node];
  const auto* affine = std::get_if<ir::Affine>(&last.operation);
  const bool is_shifted = affine != nullptr && !affine->scale;
  const ir::Node& before = is_shifted ? b.graph.nodes[last.operands[0]] : last;
  const auto* sum = std::get_if<ir::Sum>(&before.operation);
  if (sum == nullptr || sum->factors.size() != 1 || !(sum->factors[0] > 0)) return {1, x};
  const double factor = sum->factors[0];
  const Value rest = b.value_of(before.operands[0]);
  return {factor, is_shifted ? b.add(rest, b.times(constant_value(*affine->shift), 1 / factor)) : rest};
}

}  // namespace

Value tabulated(Builder& b, ir::Function function, const Value& x) {
  const ir::FunctionFacts& facts = ir::facts_of(function);
  if (x.constant) return b.fold(x, facts.value);
  if (const std::optional<Value> masked =
          facts.is_activation ? activation_of_infinities(b, function, x) : std::nullopt)
    return *masked;
  const bool takes_factor = facts.has_pole || function == ir::Function::kSqrt;
  const auto [factor, operand] = takes_factor ? without_factor(b, x) : std::pair(1.0, x);
  ir::Lookup lookup{function, factor};
  if (const Range range = b.known(operand).range;
      facts.has_pole && range.least > 0 && std::isfinite(range.most)) {
    lookup.least = range.least;
    lookup.most = range.most;
  }
  Value result = b.emit(lookup, {operand}, x.shape);
  result.type = x.type;
  return result;
}

Value exponential(Builder& b, const Value& x) {
  return tabulated(b, ir::Function::kExpOfNegative, b.times(x, -1));
}

Value reciprocal(Builder& b, const Value& x) {
  if (x.constant) return tabulated(b, ir::Function::kReciprocal, x);
  const Value divisor = b.unbroadcast(x);
  const ir::Node node = b.graph.nodes[divisor.node];
  const auto* root = std::get_if<ir::Lookup>(&node.operation);
  Value result = root != nullptr && root->function == ir::Function::kSqrt
                     ? b.emit(ir::Lookup{ir::Function::kInverseSqrt, root->factor},
                              {b.value_of(node.operands[0])}, node.shape)
                     : tabulated(b, ir::Function::kReciprocal, divisor);
  result.type = x.type;
  return b.broadcast(result, x.shape);
}

}  // namespace copriv::frontend
