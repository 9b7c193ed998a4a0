// Constants, and the operators that exporters use only to compute shapes and weights.
#include "frontend/operators.h"

namespace copriv::frontend {
namespace {

Value constant(Call& c) {
  require(c.node.attributes.size() == 1, "it needs exactly one value");
  const auto& [name, attribute] = *c.node.attributes.begin();
  if (attribute.tensor) return to_value(*attribute.tensor);
  require(name != "value", "attribute 'value' must be a tensor");
  const DataType type = name.starts_with("value_int") ? DataType::kInt64 : DataType::kFloat;
  return name.ends_with('s') ? constant_value({{attribute.numbers.size()}, attribute.numbers}, type)
                             : scalar(c.real(name), type);
}

Value constant_of_shape(Call& c) {
  Value fill = scalar(0, DataType::kFloat);
  if (c.has("value")) fill = to_value(c.attribute("value").tensor.value_or(StoredTensor{DataType{}}));
  require(fill.size() == 1, "attribute 'value' must be one number");
  return c.b.filled(to_shape(c.constant_integers(0, "input"), "input"), fill.constant->data[0], fill.type);
}

Value shape(Call& c) {
  const Shape& extents = c.input().shape;
  const auto rank = static_cast<std::int64_t>(extents.size());
  const auto bound = [&](std::int64_t axis) {
    return std::clamp<std::int64_t>(axis < 0 ? axis + rank : axis, 0, rank);
  };
  const std::int64_t begin = bound(c.integer("start", 0)),
                     end = std::max(begin, bound(c.integer("end", rank)));
  const std::vector<double> data(extents.begin() + begin, extents.begin() + end);
  return constant_value({{data.size()}, data}, DataType::kInt64);
}

Value size(Call& c) { return scalar(static_cast<double>(c.input().size()), DataType::kInt64); }

Value range(Call& c) {
  const double start = c.number("start", 0, NAN), delta = c.number("delta", 2, NAN);
  const double count = std::ceil((c.number("limit", 1, NAN) - start) / delta);
  require(count <= kMaxElements, "its length is out of range");
  const Value zeros = c.b.filled({static_cast<std::size_t>(std::max(count, 0.0))}, 0, c.input().type);
  const DataType type = c.input().type;
  const auto stash = static_cast<DataType>(c.integer("stash_type", static_cast<int>(DataType::kFloat)));
  require_support(number_format(stash) && !is_whole(stash), "stash_type={} is not supported",
                  type_name(stash));
  // Only the 16-bit floats are computed in another type.
  const DataType working = type == DataType::kFloat16 || type == DataType::kBfloat16 ? stash : type;
  double index = 0;
  return c.b.fold(zeros, [&](double) {
    const double advance = convert_number(index++, working) * delta;
    return convert_number(convert_number(start + advance, working), type);
  });
}

const Value& constant_operand(const Call& c, std::size_t index) {
  require_support(c.input(index).constant != nullptr, "the operator is supported on constants only");
  return c.input(index);
}

Value unary(Call& c, double (*function)(double)) {
  const Value& x = constant_operand(c, 0);
  return c.b.fold(x, [&](double element) { return convert_number(function(element), x.type); });
}

Value is_infinite(Call& c) {
  const bool negative = c.flag("detect_negative", true), positive = c.flag("detect_positive", true);
  Value result = c.b.fold(constant_operand(c, 0),
                          [=](double x) { return std::isinf(x) && (x < 0 ? negative : positive); });
  result.type = DataType::kBool;
  return result;
}

Value modulo(Call& c) {
  const bool sign_of_dividend = c.flag("fmod");
  return c.b.fold(constant_operand(c, 0), constant_operand(c, 1), [=](double x, double y) {
    const double rest = std::fmod(x, y);
    return !sign_of_dividend && rest != 0 && (rest < 0) != (y < 0) ? rest + y : rest;
  });
}

}  // namespace

Operators constant_operators() {
  return {
      {"Constant", constant, 0, "value value_float value_floats value_int value_ints"},
      {"ConstantOfShape", constant_of_shape, 1, "value"},
      {"Cos", [](Call& c) { return unary(c, [](double x) { return std::cos(x); }); }},
      {"IsInf", is_infinite, 1, "detect_negative detect_positive"},
      {"Mod", modulo, 2, "fmod"},
      {"Range", range, 3, "stash_type"},
      {"Shape", shape, 1, "end start", Operator::kEndsFinishing | Operator::kTakesQuantized},
      {"Sign", [](Call& c) { return unary(c, [](double x) { return x > 0   ? 1
                                                                   : x < 0 ? -1
                                                                           : x; }); }},
      {"Sin", [](Call& c) { return unary(c, [](double x) { return std::sin(x); }); }},
      {"Size", size, 1, "", Operator::kEndsFinishing | Operator::kTakesQuantized},
  };
}

}  // namespace copriv::frontend
