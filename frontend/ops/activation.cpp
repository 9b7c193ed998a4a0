// Element-wise activations.
#include "frontend/operators.h"
#include "frontend/ops/smooth.h"

namespace copriv::frontend {
namespace {

Value relu(Call& c) { return c.b.relu(c.input()); }

Value clip(Call& c) {
  return c.b.clip(c.input(), {c.number("min", 1, -INFINITY), c.number("max", 2, INFINITY)});
}

Value leaky(Builder& b, const Value& x, double slope) {
  return b.weighted_sum({1 - slope, slope}, {b.relu(x), x});
}

Value leaky_relu(Call& c) { return leaky(c.b, c.input(), c.real("alpha", 0.01F)); }

Value absolute(Call& c) {
  if (c.input().constant) return c.b.fold(c.input(), [](double x) { return std::abs(x); });
  return c.b.bounded(leaky(c.b, c.input(), -1), {0, c.b.known(c.input()).range.magnitude()});
}

Value prelu(Call& c) {
  const Value &x = c.input(), &slope = c.input(1);
  require(broadcast_shape(x.shape, slope.shape) == x.shape, "a slope of shape {} does not broadcast to {}",
          to_string(slope.shape), to_string(x.shape));
  const Value positive = c.b.relu(x);
  return c.b.add(positive, c.b.multiply(c.b.subtract(x, positive), slope));
}

Value ramp(Builder& b, const Value& x, double slope, double offset) {
  return b.clip(b.shifted(b.times(x, slope), offset), {0, 1});
}

Value hard_sigmoid(Call& c) { return ramp(c.b, c.input(), c.real("alpha", 0.2F), c.real("beta", 0.5)); }

Value hard_swish(Call& c) { return c.b.multiply(c.input(), ramp(c.b, c.input(), 1.0 / 6, 0.5)); }

template <ir::Function kKind>
Value smooth_function(Call& c) {
  return smooth(c.b, kKind, c.input());
}

Value gelu(Call& c) {
  return smooth(
      c.b,
      c.choice("approximate", {"none", "tanh"}) == "tanh" ? ir::Function::kGeluTanh : ir::Function::kGelu,
      c.input());
}

Value swish(Call& c) {
  const double alpha = c.real("alpha", 1);
  if (alpha == 0) return c.b.times(c.input(), 0.5);
  return c.b.times(smooth(c.b, ir::Function::kSilu, c.b.times(c.input(), alpha)), 1 / alpha);
}

Value mish(Call& c) {
  const Value& x = c.input();
  return c.b.multiply(x, smooth(c.b, ir::Function::kTanh, smooth(c.b, ir::Function::kSoftplus, x)));
}

Value exponential_linear(Call& c) { return elu(c.b, c.input(), c.real("alpha", 1)); }

Value scaled_exponential_linear(Call& c) {
  return c.b.times(elu(c.b, c.input(), c.real("alpha", 1.6732632F)), c.real("gamma", 1.050701F));
}

}  // namespace

Operators activation_operators() {
  return {
      {"Abs", absolute, 1, "", Operator::kMayWrap},
      {"Clip", clip, 3, "max min"},
      {"Elu", exponential_linear, 1, "alpha"},
      {"Erf", smooth_function<ir::Function::kErf>},
      {"Gelu", gelu, 1, "approximate"},
      {"HardSigmoid", hard_sigmoid, 1, "alpha beta"},
      {"HardSwish", hard_swish},
      {"LeakyRelu", leaky_relu, 1, "alpha"},
      {"Mish", mish},
      {"PRelu", prelu, 2, "", Operator::kMayWrap},
      {"Relu", relu},
      {"Selu", scaled_exponential_linear, 1, "alpha gamma"},
      {"Sigmoid", smooth_function<ir::Function::kSigmoid>},
      {"Softplus", smooth_function<ir::Function::kSoftplus>},
      {"Swish", swish, 1, "alpha"},
      {"Tanh", smooth_function<ir::Function::kTanh>},
  };
}

}  // namespace copriv::frontend
