// Element-wise arithmetic, with broadcasting.
#include "frontend/operators.h"
#include "frontend/ops/smooth.h"
#include "frontend/ops/spelled_softmax.h"
#include "frontend/ops/tabulated.h"

namespace copriv::frontend {
namespace {

constexpr double kMaxExponent = 8;

// `build` is for when an input is a node. Constants fold in their own type, because shapes are computed so.
template <class Build>
Value binary(Call& c, const Binary& function, Build build) {
  const Value &left = c.input(0), &right = c.input(1);
  if (left.constant && right.constant) {
    return c.b.fold(left, right,
                    [&](double x, double y) { return convert_number(function(x, y), left.type); });
  }
  Value result = build(left, right);
  result.type = left.type;
  record_formula(c.b, result, left, right, function);
  return result;
}

Value add(Call& c) {
  return binary(c, std::plus(), [&](const Value& x, const Value& y) { return c.b.add(x, y); });
}

Value subtract(Call& c) {
  return binary(c, std::minus(), [&](const Value& x, const Value& y) { return c.b.subtract(x, y); });
}

Value multiply(Call& c) {
  const auto build = [&](const Value& x, const Value& y) { return c.b.multiply(x, y); };
  // A double cannot hold the low bits of a product of two 32-bit numbers, and those are all that remains.
  if (const auto format = number_format(c.input().type); format && format->whole && format->bits == 32) {
    const auto low_bits = [](double x, double y) {
      return static_cast<double>(static_cast<std::uint32_t>(std::llround(x)) *
                                 static_cast<std::uint32_t>(std::llround(y)));
    };
    return binary(c, low_bits, build);
  }
  return recognize_activation(c.b, binary(c, std::multiplies(), build));
}

Value divide(Call& c) {
  if (const std::optional<Value> softmax = as_softmax(c)) return *softmax;
  const auto build = [&](const Value& x, const Value& y) {
    require_support(!is_whole(x.type), "whole-number division is supported on constants only");
    if (!y.constant) return c.b.multiply(x, reciprocal(c.b, y));
    return c.b.multiply(x, c.b.fold(y, [](double divisor) {
      require(divisor != 0, "it divides by zero");
      return 1 / divisor;
    }));
  };
  return recognize_activation(c.b, binary(c, std::divides(), build));
}

Value whole_power(Builder& b, const Value& x, int exponent) {
  if (exponent == 1) return x;
  const Value root = whole_power(b, x, exponent / 2), square = b.multiply(root, root);
  return exponent % 2 == 0 ? square : b.multiply(square, x);
}

Value power(Call& c) {
  const auto build = [&](const Value& x, const Value& y) {
    const double exponent = c.constant(1, "Y").size() == 1 ? y.constant->data[0] : NAN;
    const double size = std::abs(exponent);
    const bool is_root = size == 0.5, is_real = !is_whole(x.type);
    require_support(
        (size >= 1 && size <= kMaxExponent && size == std::trunc(size) && (is_real || exponent > 0)) ||
            (is_root && is_real),
        "the exponent must be one number: 0.5, a whole number from 1 to {}, or the negative of one",
        kMaxExponent);
    const Value base = c.b.with_rank(x, std::max(x.rank(), y.rank()));
    const Value result =
        is_root ? tabulated(c.b, ir::Function::kSqrt, base) : whole_power(c.b, base, static_cast<int>(size));
    return exponent > 0 ? result : reciprocal(c.b, result);
  };
  return binary(
      c, [](double x, double y) { return std::pow(x, y); }, build);
}

// A constant folds in its own type.
template <Value (*kApply)(Builder&, const Value&)>
Value unary_function(Call& c) {
  const Value& x = c.input();
  const Value y = kApply(c.b, x);
  return y.constant ? c.b.fold(y, [&](double element) { return convert_number(element, x.type); }) : y;
}

template <ir::Function kFunction>
Value by_table(Builder& b, const Value& x) {
  return tabulated(b, kFunction, x);
}

// Old exporters spell LogSoftmax as Softmax and Log.
Value logarithm(Call& c) {
  Value x = c.input();
  if (!x.finishing) return unary_function<by_table<ir::Function::kLog>>(c);
  require_support(x.finishing->finish.kind == Finish::Kind::kSoftmax && !x.finishing->finish.quantization,
                  "it cannot follow {} as the model's last step", x.finishing->origin);
  require_support(!x.finishing->clamps_mask, "it is infinite where the mask of {} applies",
                  x.finishing->origin);
  x.finishing->finish.kind = Finish::Kind::kLogSoftmax;
  for (double& offset : x.finishing->finish.offsets) offset = offset < 0 ? -INFINITY : 0;
  return x;
}

Value negate(Call& c) { return c.b.times(c.input(), -1); }

template <Value (Builder::*kCombine)(const Value&, const Value&)>
Value combine_all(Call& c) {
  Value result = c.input();
  for (std::size_t i = 1; i < c.inputs.size(); ++i) result = (c.b.*kCombine)(result, c.input(i));
  return result;
}

Value mean(Call& c) {
  return c.b.times(combine_all<&Builder::add>(c), 1.0 / static_cast<double>(c.inputs.size()));
}

Value batch_normalization(Call& c) {
  require_support(!c.flag("training_mode"),
                  "training_mode=1 is not supported; export the model in evaluation mode");
  const Value& x = c.input();
  require(x.rank() >= 2, "its input has no channel axis");
  const bool per_channel = c.flag("spatial", true);
  const auto statistic = [&](std::size_t index, const char* role) {
    Shape shape = x.shape;
    shape[0] = 1;
    if (per_channel) std::fill(shape.begin() + 2, shape.end(), 1);
    return c.b.reshape(c.constant(index, role), shape);
  };
  const double epsilon = c.real("epsilon", 1e-5F);
  const Value scale = c.b.fold(statistic(1, "scale"), statistic(4, "var"), [=](double gain, double variance) {
    return gain / std::sqrt(variance + epsilon);
  });
  return c.b.affine(x, scale, c.b.subtract(statistic(2, "B"), c.b.multiply(statistic(3, "mean"), scale)));
}

Value scaler(Call& c) {
  const auto vector = [&](const char* name, double fallback) {
    if (!c.has(name)) return scalar(fallback);
    const std::vector<double>& numbers = c.attribute(name).numbers;
    return constant_value({{numbers.size()}, numbers});
  };
  const Value scale = vector("scale", 1);
  Value result = c.b.affine(c.input(), scale, c.b.times(c.b.multiply(vector("offset", 0), scale), -1));
  result.type = DataType::kFloat;
  return result;
}

}  // namespace

Operators arithmetic_operators() {
  return {
      {"Add", add, 2, "", Operator::kMayWrap},
      {"BatchNormalization", batch_normalization, 5, "epsilon momentum spatial training_mode"},
      {"Div", divide, 2},
      {"Exp", unary_function<exponential>},
      {"Log", logarithm, 1, "", Operator::kTakesFinishing},
      {"Max", combine_all<&Builder::maximum>, Operator::kAnyCount},
      {"Mean", mean, Operator::kAnyCount},
      {"Min", combine_all<&Builder::minimum>, Operator::kAnyCount},
      {"Mul", multiply, 2, "", Operator::kMayWrap},
      {"Neg", negate, 1, "", Operator::kMayWrap},
      {"Pow", power, 2, "", Operator::kMayWrap},
      {"Reciprocal", unary_function<reciprocal>},
      {"Sqrt", unary_function<by_table<ir::Function::kSqrt>>},
      {"Sub", subtract, 2, "", Operator::kMayWrap},
      {"Sum", combine_all<&Builder::add>, Operator::kAnyCount, "", Operator::kMayWrap},
      {"ai.onnx.ml.Scaler", scaler, 1, "offset scale"},
  };
}

}  // namespace copriv::frontend
