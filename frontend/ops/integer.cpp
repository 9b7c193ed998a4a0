// Products of whole numbers, and the quantization by an input's own range that feeds them.
#include "frontend/operators.h"
#include "frontend/ops/tabulated.h"

namespace copriv::frontend {
namespace {

constexpr auto kSumType = DataType::kInt32;

// `x` less its zero point, which is one number, a vector along `axis`, or of the input's rank.
Value without_zero_point(const Call& c, const Value& x, const std::optional<Value>& zero_point,
                         std::int64_t axis) {
  Value result = x;
  if (zero_point) {
    Value zero = zero_point->size() == 1 ? c.b.reshape(*zero_point, {}) : *zero_point;
    if (zero.rank() == 1) zero = along_axis(c.b, zero, to_axis(axis, x.rank()), x.rank());
    require(broadcast_shape(x.shape, zero.shape) == x.shape, "a zero point of shape {} does not fit {}",
            to_string(zero_point->shape), to_string(x.shape));
    result = c.b.subtract(x, zero);
  }
  result.type = kSumType;
  return result;
}

Value whole_product(const Call& c, const Value& left, const std::optional<Value>& left_zero,
                    std::size_t right, std::size_t right_zero) {
  return apply_operator(c, "MatMul",
                        {without_zero_point(c, left, left_zero, -2),
                         without_zero_point(c, c.input(right), c.optional_input(right_zero), -1)});
}

Value matmul_integer(Call& c) { return whole_product(c, c.input(0), c.optional_input(2), 1, 3); }

Value conv_integer(Call& c) {
  require(!c.has_input(2) || c.input(2).size() == 1, "'x_zero_point' must be one number");
  return apply_operator(c, "Conv",
                        {without_zero_point(c, c.input(0), c.optional_input(2), 1),
                         without_zero_point(c, c.input(1), c.optional_input(3), 0)},
                        c.node.attributes);
}

// x is about (steps - zero_point) * scale.
struct DynamicGrid {
  Value steps, scale, zero_point;
};

DynamicGrid quantize_by_range(const Call& c, const Value& x) {
  constexpr double kTop = 255;
  constexpr double kLeastSpan = 1e-30;  // so that a tensor of zeros stays zeros
  Builder& b = c.b;
  require(x.size() > 0, "its input is empty");
  if (!x.constant && !b.rounds_quantized(c.node.name))
    return {x, scalar(1, DataType::kFloat), scalar(0, DataType::kUint8)};
  const auto reach = [&](double sign) {
    const Value signed_x = b.times(x, sign);
    if (b.known(signed_x).range.most <= 0) return scalar(0);
    return b.relu(apply_operator(c, "ReduceMax", {signed_x}, {{"keepdims", {.numbers = {0}}}}));
  };
  const Value below = reach(-1), span = b.shifted(b.add(reach(1), below), kLeastSpan);
  // Dividing by the span and not by the step keeps the table's results of ordinary size.
  const Value inverse = reciprocal(b, span);
  const auto in_steps = [&](const Value& y) { return b.times(b.multiply(y, inverse), kTop); };
  const auto saturated = [&](const Value& y) {
    Value result = b.clip(b.round(y), {0, kTop});
    result.type = DataType::kUint8;
    return result;
  };
  const Value zero_point = saturated(b.known(below).range.most == 0 ? below : in_steps(below));
  Value scale = b.times(span, 1 / kTop);
  scale.type = DataType::kFloat;
  return {saturated(b.add(in_steps(x), zero_point)), scale, zero_point};
}

Value dynamic_quantize(Call& c) {
  const DynamicGrid grid = quantize_by_range(c, c.input());
  c.further_outputs = {grid.scale, grid.zero_point};
  return grid.steps;
}

Value restored(const Call& c, const Value& sums, const Value& left_scale, const Value& right_scale,
               std::size_t bias) {
  Value result = c.b.multiply(c.b.multiply(sums, right_scale), left_scale);
  if (c.has_input(bias)) result = c.b.add(result, c.input(bias));
  result.type = right_scale.type;
  return result;
}

Value matmul_integer_to_float(Call& c) {
  require_support(c.input(2).size() == 1, "'a_scale' must be one number");
  return restored(c, whole_product(c, c.input(0), c.optional_input(4), 1, 5), c.input(2), c.input(3), 6);
}

Value dynamic_quantize_matmul(Call& c) {
  const DynamicGrid grid = quantize_by_range(c, c.input());
  return restored(c, whole_product(c, grid.steps, grid.zero_point, 1, 3), grid.scale, c.input(2), 4);
}

}  // namespace

Operators integer_operators() {
  return {
      {"ConvInteger", conv_integer, 4, "auto_pad dilations group kernel_shape pads strides",
       Operator::kMayWrap},
      {"DynamicQuantizeLinear", dynamic_quantize},
      {"MatMulInteger", matmul_integer, 4, "", Operator::kMayWrap},
      {"com.microsoft.DynamicQuantizeMatMul", dynamic_quantize_matmul, 5},
      {"com.microsoft.MatMulIntegerToFloat", matmul_integer_to_float, 7},
  };
}

}  // namespace copriv::frontend
