// OneHot, which the client forms itself where the indices are its own input.
#include "frontend/operators.h"
#include "frontend/ops/embedding.h"
#include "frontend/whole_numbers.h"

namespace copriv::frontend {
namespace {

// [indices, classes]. Negative indices count from the end, and one that is out of range gives zeros.
Value rows_by_equality(const Call& c, const Value& indices, std::size_t classes) {
  Builder& b = c.b;
  const auto count = static_cast<double>(classes);
  Value index = round_toward_zero(b, b.reshape(indices, {indices.size(), 1}));
  if (b.known(index).range.least < 0) index = counted_from_start(b, index, count);
  return apply_operator(c, "Equal", {index, b.counting({classes}, 0, index.type)});
}

Value one_hot(Call& c) {
  Builder& b = c.b;
  const Value &indices = c.input(0), &values = c.constant(2, "values");
  const double depth = std::trunc(c.number("depth", 1, NAN));
  require(depth >= 1 && depth <= kMaxElements, "'depth' is out of range");
  require(values.size() == 2 && indices.size() > 0, "it needs indices, and two 'values'");
  const auto classes = static_cast<std::size_t>(depth);
  const std::optional<Value> own =
      is_whole(indices.type) ? one_hot_by_client(b, indices, classes) : std::nullopt;
  Value rows = own ? *own : rows_by_equality(c, indices, classes);

  const double off = values.constant->data[0], on = values.constant->data[1];
  if (on - off != 1) rows = b.multiply(rows, scalar(on - off));
  Shape shape = indices.shape;
  shape.push_back(classes);
  Indices order = indices_below(shape.size());
  std::rotate(order.begin() + static_cast<std::ptrdiff_t>(to_axis(c.integer("axis", -1), shape.size())),
              order.end() - 1, order.end());
  Value result = b.transpose(b.reshape(b.shifted(rows, off), shape), order);
  result.type = values.type;
  return result;
}

}  // namespace

Operators one_hot_operators() { return {{"OneHot", one_hot, 3, "axis"}}; }

}  // namespace copriv::frontend
