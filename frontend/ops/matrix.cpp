// Matrix products.
#include "frontend/operators.h"
#include "frontend/ops/products.h"

namespace copriv::frontend {
namespace {

// x [.., K] times the transpose of the constant `weight` [N, K], as a 1x1 convolution. `bias` is null or
// broadcasts to [rows of x, N, 1, 1].
Value dense(Builder& b, const Value& x, const Value& weight, ir::Secret bias = nullptr) {
  require(x.shape.back() == weight.shape[1], "its inner dimensions differ: {} and {}", x.shape.back(),
          weight.shape[1]);
  const ConvShape shape{span_of(x.shape, 0, x.rank() - 1), x.shape.back(), weight.shape[0]};
  validate(shape);
  const Value y = b.emit(ir::Conv{shape, b.reshape(weight, shape.weight_shape()).constant, std::move(bias)},
                         {b.reshape(x, shape.input_shape())}, shape.output_shape());
  Shape result = x.shape;
  result.back() = shape.filters;
  return b.reshape(y, result);
}

Value with_axis(Builder& b, const Value& x, std::ptrdiff_t from_end) {
  Shape shape = x.shape;
  shape.insert(shape.end() - from_end, 1);
  return b.reshape(x, shape);
}

bool is_one_constant_matrix(const Value& x) { return x.constant && span_of(x.shape, 0, x.rank() - 2) == 1; }

// `left` as rows times one factor each, as a softmax gives them.
std::optional<std::pair<Value, Value>> rows_and_factors(Builder& b, const Value& left) {
  ir::NodeId id = left.node;
  while (std::holds_alternative<ir::Reshape>(b.graph.nodes[id].operation)) id = b.graph.nodes[id].operands[0];
  const ir::Node node = b.graph.nodes[id];
  if (!std::holds_alternative<ir::Mul>(node.operation)) return std::nullopt;
  const Value factors = b.value_of(node.operands[1]);
  Shape shape = left.shape;
  shape.back() = 1;
  if (factors.size() != element_count(shape) || left.shape.back() == 1) return std::nullopt;
  return std::pair(b.reshape(b.value_of(node.operands[0]), left.shape), b.reshape(factors, shape));
}

// Both are private, and of one rank.
Value private_product(Builder& b, const Value& left, const Value& right) {
  const std::size_t batch_axes = left.rank() - 2, inner = left.shape.back(), columns = right.shape.back();
  // Dividing afterwards has no more numbers to divide, and keeps the precision of the small ones.
  if (const auto parts = columns <= 2 * inner ? rows_and_factors(b, left) : std::nullopt)
    return b.multiply(private_product(b, parts->first, right), parts->second);
  const auto batch_of = [](const Value& x) { return Shape(x.shape.begin(), x.shape.end() - 2); };
  const auto matrices = [batch = broadcast_shape(batch_of(left), batch_of(right))](std::size_t height,
                                                                                   std::size_t width) {
    Shape shape = batch;
    shape.insert(shape.end(), {height, width});
    return shape;
  };
  const std::size_t rows = left.shape[batch_axes];
  const Shape shape = matrices(rows, columns);
  const std::size_t groups = span_of(shape, 0, batch_axes);
  if (span_of(right.shape, 0, batch_axes) == 1)
    return b.emit(ir::MatMul{{1, groups * rows, inner, columns}}, {left, right}, shape);
  return b.emit(ir::MatMul{{groups, rows, inner, columns}},
                {b.broadcast(left, matrices(rows, inner)), b.broadcast(right, matrices(inner, columns))},
                shape);
}

Value matmul(Call& c) {
  const Value &left = c.input(0), &right = c.input(1);
  require(left.rank() > 0 && right.rank() > 0, "an input is a scalar");
  const bool row = left.rank() == 1, column = right.rank() == 1;
  const Value y =
      matrix_product(c.b, row ? with_axis(c.b, left, 1) : left, column ? with_axis(c.b, right, 0) : right);
  Shape shape = y.shape;
  if (row) shape.erase(shape.end() - 2);
  if (column) shape.pop_back();
  return c.b.reshape(y, shape);
}

// A as [rows, K]. From opset 29 on it may have any rank, and `leading` gets the axes that the rows stand for.
Value gemm_rows(const Call& c, Shape& leading) {
  const Value& given = c.input(0);
  require(given.rank() > 0 && c.input(1).rank() == 2, "it cannot multiply shapes {} and {}",
          to_string(given.shape), to_string(c.input(1).shape));
  const Value x = c.flag("transA") && given.rank() > 1 ? swap_last_axes(c.b, given) : given;
  leading.assign(x.shape.begin(), x.shape.end() - 1);
  return c.b.reshape(x, {element_count(leading), x.shape.back()});
}

// beta * C, as a matrix that broadcasts to the rows of a result of this shape.
std::optional<Value> gemm_addend(const Call& c, const Shape& shape) {
  const double beta = c.real("beta", 1);
  if (!c.has_input(2) || beta == 0) return std::nullopt;
  Value addend = c.b.times(c.b.with_rank(c.input(2), shape.size()), beta);
  require(broadcasts_to(addend.shape, shape), "C of shape {} does not broadcast to {}",
          to_string(c.input(2).shape), to_string(shape));
  if (addend.size() != addend.shape.back()) {
    Shape every_row = shape;
    every_row.back() = addend.shape.back();
    addend = c.b.broadcast(addend, every_row);
  }
  return c.b.reshape(addend, {span_of(addend.shape, 0, shape.size() - 1), addend.shape.back()});
}

Value gemm(Call& c) {
  Builder& b = c.b;
  Shape shape;
  const Value left = gemm_rows(c, shape);
  const auto right = [&](bool flip) { return flip ? b.transpose(c.input(1), {1, 0}) : c.input(1); };
  const double alpha = c.real("alpha", 1);
  shape.push_back(c.input(1).shape[c.flag("transB") ? 0 : 1]);
  const std::optional<Value> addend = gemm_addend(c, shape);

  Value y;
  if (c.input(1).constant) {
    const Value weight = b.times(right(!c.flag("transB")), alpha);
    if (addend && addend->constant && !left.constant) {
      const Value bias = b.reshape(*addend, {addend->shape[0], addend->shape[1], 1, 1});
      return b.reshape(dense(b, left, weight, bias.constant), shape);
    }
    y = dense(b, left, weight);
  } else {
    y = matrix_product(b, b.times(left, alpha), right(c.flag("transB")));
  }
  return b.reshape(addend ? b.add(y, *addend) : y, shape);
}

}  // namespace

Value swap_last_axes(Builder& b, const Value& x) {
  Indices order = indices_below(x.rank());
  std::swap(order[x.rank() - 2], order[x.rank() - 1]);
  return b.transpose(x, order);
}

Value matrix_product(Builder& b, const Value& left, const Value& right) {
  const std::size_t rank = std::max(left.rank(), right.rank()), inner = left.shape.back();
  require(inner == right.shape[right.rank() - 2], "shapes {} and {} do not multiply", to_string(left.shape),
          to_string(right.shape));
  if (is_one_constant_matrix(right)) {
    return dense(b, b.with_rank(left, rank),
                 b.transpose(b.reshape(right, {inner, right.shape.back()}), {1, 0}));
  }
  if (is_one_constant_matrix(left)) {
    const Value weight = b.reshape(left, {left.shape[left.rank() - 2], inner});
    return swap_last_axes(b, dense(b, swap_last_axes(b, b.with_rank(right, rank)), weight));
  }
  if (!left.constant && !right.constant)
    return private_product(b, b.with_rank(left, rank), b.with_rank(right, rank));
  const Value sums = b.sum_along(b.multiply(with_axis(b, left, 0), with_axis(b, right, 2)), rank - 1);
  Shape shape = sums.shape;
  shape.erase(shape.end() - 2);
  return b.reshape(sums, shape);
}

Operators matrix_operators() {
  return {
      {"Gemm", gemm, 3, "alpha beta transA transB", Operator::kMayWrap},
      {"MatMul", matmul, 2, "", Operator::kMayWrap},
  };
}

}  // namespace copriv::frontend
