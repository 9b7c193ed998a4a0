#include "frontend/ops/smooth.h"

#include "frontend/ops/tabulated.h"

namespace copriv::frontend {
namespace {

double exact(ir::Function kind, double x) { return ir::facts_of(kind).value(x); }

// The longest spelling, GELU with tanh and no Pow, has 9 operators.
constexpr std::size_t kLongestSpelling = 12;

// Node `y` when node `x` holds `value`, or NaN if the formulas do not lead from one to the other.
double evaluate(const Builder& b, ir::NodeId y, ir::NodeId x, double value, std::size_t& steps_left) {
  if (y == x) return value;
  const auto found = b.formulas.find(y);
  if (found == b.formulas.end() || steps_left == 0) return NAN;
  --steps_left;
  const Formula& formula = found->second;
  const double left = evaluate(b, formula.left, x, value, steps_left);
  const double right =
      formula.right == formula.left ? left : evaluate(b, formula.right, x, value, steps_left);
  return std::isnan(left) || std::isnan(right) ? NAN : formula.apply(left, right);
}

bool matches(const Builder& b, ir::NodeId y, ir::NodeId x, ir::Function kind, double factor) {
  constexpr double kSlack = 2e-4;  // it lets constants that were rounded to float16 through
  const auto agrees = [&](double value) {
    std::size_t steps_left = kLongestSpelling;
    return std::abs(evaluate(b, y, x, value, steps_left) / factor - exact(kind, value)) <= kSlack;
  };
  for (int quarters = 1; quarters <= 48; ++quarters) {
    if (!agrees(quarters / 4.0) || !agrees(quarters / -4.0)) return false;
  }
  return agrees(1e2) && agrees(-1e2) && agrees(1e5) && agrees(-1e5);
}

std::vector<ir::NodeId> ancestors(const Builder& b, ir::NodeId y) {
  std::vector<ir::NodeId> nodes{y};
  for (std::size_t i = 0; i < nodes.size() && i < kLongestSpelling; ++i) {
    const auto found = b.formulas.find(nodes[i]);
    if (found == b.formulas.end()) continue;
    for (const ir::NodeId operand : {found->second.left, found->second.right}) {
      if (std::find(nodes.begin(), nodes.end(), operand) == nodes.end()) nodes.push_back(operand);
    }
  }
  return nodes;
}

}  // namespace

Value smooth(Builder& b, ir::Function kind, const Value& x) {
  Value y = tabulated(b, kind, x);
  record_formula(b, y, x, x, [=](double element, double) { return exact(kind, element); });
  return y;
}

Value elu(Builder& b, const Value& x, double alpha) {
  if (x.constant)
    return b.fold(x, [=](double element) { return element > 0 ? element : alpha * std::expm1(element); });
  const Value positive = b.relu(x);
  return b.shifted(
      b.weighted_sum({1, alpha}, {positive, tabulated(b, ir::Function::kDecay, b.subtract(x, positive))}),
      -alpha);
}

void record_formula(Builder& b, const Value& result, const Value& left, const Value& right,
                    const Binary& function) {
  const auto usable = [&](const Value& x) {
    return x.constant ? x.size() == 1 : x.shape == result.shape && x.node != result.node;
  };
  if (result.constant || !usable(left) || !usable(right)) return;
  const Binary apply = [function, a = left.constant, c = right.constant](double x, double y) {
    return function(a ? a->data[0] : x, c ? c->data[0] : y);
  };
  b.formulas[result.node] = {apply, (left.constant ? right : left).node,
                             (right.constant ? left : right).node};
}

Value recognize_activation(Builder& b, const Value& y) {
  if (y.constant) return y;
  for (const ir::NodeId node : ancestors(b, y.node)) {
    for (const ir::Function kind : {ir::Function::kSilu, ir::Function::kGelu, ir::Function::kGeluTanh}) {
      // Some spellings of GELU halve last, or never: the half went into the next layer's weights.
      for (const double factor : {1, 2}) {
        if (!matches(b, y.node, node, kind, factor)) continue;
        const Value activation = smooth(b, kind, {y.shape, y.type, nullptr, node});
        Value result = b.times(activation, factor);
        record_formula(b, result, activation, scalar(factor), std::multiplies());
        return result;
      }
    }
  }
  return y;
}

}  // namespace copriv::frontend
