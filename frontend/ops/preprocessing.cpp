// The preprocessing steps of ai.onnx.ml on computed values. frontend/table has them on a table's own cells.
#include <cmath>

#include "frontend/operators.h"
#include "frontend/ops/softmax.h"
#include "frontend/ops/tabulated.h"
#include "frontend/table/encoders.h"
#include "frontend/unsupported.h"
#include "frontend/whole_numbers.h"

namespace copriv::frontend {
namespace {

Value normalizer(Call& c) {
  Builder& b = c.b;
  const std::string_view norm = c.choice("norm", {"MAX", "L1", "L2"});
  Value x = c.input();
  require(x.size() > 0 && (x.rank() == 1 || x.rank() == 2), "its input must have one or two axes");
  const std::size_t axis = x.rank() - 1;
  if (const auto pending = std::exchange(x.finishing, {})) {
    const Finish& finish = pending->finish;
    require_support(finish == Finish{Finish::Kind::kSoftmax, x.shape[axis]}, "it cannot follow {}",
                    pending->origin);
    if (norm == "L1") return c.input();
    x = inner_softmax(b, x);
  }
  x.type = DataType::kFloat;
  if (norm == "L2")
    return b.multiply(x, tabulated(b, ir::Function::kInverseSqrt, b.sum_along(b.multiply(x, x), axis)));
  if (norm == "MAX")
    return b.multiply(x, reciprocal(b, b.max_along(x, axis, {indices_below(x.shape[axis])})));
  const Value sizes = b.known(x).range.least >= 0 ? x : b.weighted_sum({2, -1}, {b.relu(x), x});
  return b.multiply(x, reciprocal(b, b.sum_along(sizes, axis)));
}

// The client refuses a missing cell that would reach a computed value, so none of those is NaN.
Value imputer(Call& c) {
  const bool replaces_nan =
      c.has("replaced_value_float") && std::ranges::any_of(c.attribute("replaced_value_float").numbers,
                                                           [](double x) { return std::isnan(x); });
  require_support(replaces_nan && !c.input().constant,
                  "it can replace a number in a table's column, but not in a computed value");
  return c.input();
}

// A flag for each of `keys`, along a new last axis.
Value matches_of(const Call& c, const TypedList& keys) {
  require_support(
      keys.type != DataType::kString && c.input().type != DataType::kString && c.b.known(c.input()).whole,
      "it can encode a table's column or computed whole numbers, but no other computed value");
  Shape shape = c.input().shape;
  shape.push_back(1);
  Value flags = equals_zero(
      c.b, c.b.subtract(c.b.reshape(c.input(), shape), constant_value({{keys.size()}, keys.numbers})));
  flags.type = DataType::kFloat;
  return flags;
}

Value one_hot_encoder(Call& c) {
  const std::optional<TypedList> categories = typed_list(c, "cats");
  if (!categories) fail("it has no categories");
  require_support(c.flag("zeros", true),
                  "zeros=0 is supported for a table's column, but not for a computed value");
  return matches_of(c, *categories);
}

// A text is its place among the values, and the default text is -1.
Value label_encoder(Call& c) {
  const LabelMap map = label_map(c);
  const bool is_text = map.values.type == DataType::kString;
  const double fallback = is_text ? -1 : map.fallback.numbers[0];
  Tensor rises{{map.values.size()}};
  for (std::size_t i = 0; i < map.values.size(); ++i)
    rises.data.push_back((is_text ? static_cast<double>(i) : map.values.numbers[i]) - fallback);
  const Value terms = c.b.multiply(matches_of(c, map.keys), constant_value(std::move(rises)));
  Value result = c.b.reshape(c.b.shifted(c.b.sum_along(terms, c.input().rank()), fallback), c.input().shape);
  result.type = map.values.type;
  return result;
}

}  // namespace

Operators preprocessing_operators() {
  return {
      {"ai.onnx.ml.Imputer", imputer, 1,
       "imputed_value_floats imputed_value_int64s replaced_value_float replaced_value_int64"},
      {"ai.onnx.ml.LabelEncoder", label_encoder, 1,
       "default_float default_int64 default_string default_tensor keys_floats keys_int64s keys_strings "
       "keys_tensor "
       "values_floats values_int64s values_strings values_tensor"},
      {"ai.onnx.ml.Normalizer", normalizer, 1, "norm", Operator::kTakesFinishing},
      {"ai.onnx.ml.OneHotEncoder", one_hot_encoder, 1, "cats_int64s cats_strings zeros"},
  };
}

}  // namespace copriv::frontend
