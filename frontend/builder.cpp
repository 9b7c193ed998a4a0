#include "frontend/builder.h"

#include <numeric>

#include "ir/evaluate.h"
#include "ir/verify.h"

namespace copriv::frontend {
namespace {

constexpr std::size_t kNodeBytes = 512, kRowBytes = 64, kTermBytes = 32;

// The most operand elements that go into one element of the result.
std::size_t fan_in(const ir::Operation& operation) {
  std::size_t most = 1;
  if (const auto* conv = std::get_if<ir::Conv>(&operation)) most = conv->shape.fan_in();
  if (const auto* mix = std::get_if<ir::Mix>(&operation)) {
    for (const auto& row : mix->rows) most = std::max(most, row.size());
  }
  if (const auto* product = std::get_if<ir::MatMul>(&operation)) most = product->size.inner;
  if (const auto* max = std::get_if<ir::Max>(&operation)) {
    for (const auto& window : max->windows) most = std::max(most, window.size());
  }
  return most;
}

Tensor evaluate_alone(ir::Node node, const std::vector<Value>& operands) {
  ir::Graph graph;
  std::vector<Tensor> inputs;
  for (const Value& operand : operands) {
    node.operands.push_back(graph.add({ir::Input{}, {}, operand.shape}));
    inputs.push_back(*operand.constant);
  }
  graph.outputs = {{"", graph.add(std::move(node))}};
  ir::verify(graph);
  return std::move(ir::evaluate(graph, inputs)[0]);
}

std::size_t checked_size(const Shape& shape) {
  require(shape.size() <= kMaxRank, "it needs a tensor of more than {} dimensions", kMaxRank);
  return element_count(shape);
}

}  // namespace

Shape broadcast_shape(const Shape& a, const Shape& b) {
  Shape result = a.size() < b.size() ? b : a;
  const Shape& shorter = a.size() < b.size() ? a : b;
  auto extent = result.end() - static_cast<std::ptrdiff_t>(shorter.size());
  for (const std::size_t other : shorter) {
    require(*extent == other || *extent == 1 || other == 1, "shapes {} and {} do not broadcast", to_string(a),
            to_string(b));
    if (*extent == 1) *extent = other;
    ++extent;
  }
  return result;
}

Value Builder::emit(ir::Operation operation, const std::vector<Value>& operands, const Shape& shape) {
  const DataType type = operands.at(0).type;
  const std::size_t size = checked_size(shape);
  if (size == 0 || operands[0].size() == 0) return filled(shape, 0, type);
  budget.spend(1, kNodeBytes + name.size());
  // Many nodes may share one weight, and each is work for what follows.
  if (const auto* conv = std::get_if<ir::Conv>(&operation)) budget.spend(conv->weight->data.size(), 1);
  ir::Node node{std::move(operation), {}, shape, name, op};
  if (operands[0].constant) {
    budget.spend(size, sizeof(double) * fan_in(node.operation));
    for (const Value& operand : operands) budget.spend(operand.size(), sizeof(double));
    return constant_value(evaluate_alone(std::move(node), operands), type);
  }
  for (const Value& operand : operands) node.operands.push_back(operand.node);
  known_.push_back(known_of(node, known_));
  return {shape, type, nullptr, graph.add(std::move(node))};
}

Value Builder::input(const std::string& input_name, const Shape& shape, DataType type, const Known& known) {
  known_.push_back(known);
  using Values = ir::Input::Values;
  const Values values = !known.whole                 ? Values::kReal
                        : known.range.within({0, 1}) ? Values::kFlags
                                                     : Values::kWhole;
  return {shape, type, nullptr, graph.add({ir::Input{.values = values}, {}, shape, input_name, "input"})};
}

Value Builder::bounded(const Value& x, const Range& range) {
  if (x.constant) return x;
  Range& own = known_[x.node].range;
  own = {std::max(own.least, range.least), std::min(own.most, range.most)};
  return x;
}

Value Builder::filled(const Shape& shape, double x, DataType type) {
  const std::size_t size = checked_size(shape);
  budget.spend(size, sizeof(double));
  return constant_value({shape, std::vector<double>(size, x)}, type);
}

Value Builder::as_node(const Value& x) {
  if (!x.constant) return x;
  require(x.size() > 0, "it is empty");
  // Zeros are a mix of no elements of the first input.
  const Value input{graph.nodes.at(0).shape, x.type};
  const Value zero = gather(reshape(input, {input.size()}), 0, {kNoIndex});
  return add(broadcast(reshape(zero, Shape(x.rank(), 1)), x.shape), x);
}

void Builder::reserve_rows(std::size_t rows, std::size_t terms) {
  budget.spend(rows, kRowBytes + kTermBytes * std::min(terms, kMaxElements));
}

// With no `order`, the elements stay where they are.
Value Builder::rearranged(const Value& x, const Shape& shape, const Indices& order) {
  ir::Secret once;
  ir::Secret& result = is_in_loop ? rearranged_[{x.constant, shape, order}] : once;
  if (!result) {
    budget.spend(x.size(), sizeof(double));
    const std::vector<double>& data = x.constant->data;
    result = ir::make_secret({shape, order.empty() ? data : copriv::transpose(data, x.shape, order)});
  }
  return {shape, x.type, result};
}

Value Builder::reshape(Value x, const Shape& shape) {
  require(checked_size(shape) == x.size(), "shape {} cannot become {}", to_string(x.shape), to_string(shape));
  if (shape == x.shape) return x;
  if (x.constant) return rearranged(x, shape, {});
  x.node = emit(ir::Reshape{}, {x}, shape).node;
  x.shape = shape;
  return x;
}

Value Builder::with_rank(const Value& x, std::size_t rank) {
  require(x.rank() <= rank, "shape {} has more than {} dimensions", to_string(x.shape), rank);
  Shape shape = x.shape;
  shape.insert(shape.begin(), rank - x.rank(), 1);
  return reshape(x, shape);
}

Value Builder::transpose(Value x, const Indices& order) {
  require(is_permutation(order, x.rank()), "perm is no permutation of the axes of {}", to_string(x.shape));
  if (std::is_sorted(order.begin(), order.end())) return x;
  const Shape shape = permuted(x.shape, order);
  if (x.constant) return rearranged(x, shape, order);
  x.node = emit(ir::Transpose{order}, {x}, shape).node;
  x.shape = shape;
  return x;
}

Value Builder::mix(const Value& x, std::size_t axis, SparseRows<double> rows) {
  bool identity = rows.size() == x.shape.at(axis);
  for (std::size_t i = 0; identity && i < rows.size(); ++i) {
    identity = rows[i].size() == 1 && rows[i][0] == Term<double>{i, 1};
  }
  if (identity) return x;
  Shape shape = x.shape;
  shape[axis] = rows.size();
  return emit(ir::Mix{axis, std::move(rows)}, {x}, shape);
}

Value Builder::gather(const Value& x, std::size_t axis, const Indices& indices) {
  reserve_rows(indices.size(), 1);
  SparseRows<double> rows(indices.size());
  for (std::size_t i = 0; i < indices.size(); ++i) {
    if (indices[i] != kNoIndex) rows[i].push_back({indices[i], 1});
  }
  return mix(x, axis, std::move(rows));
}

Value Builder::slice(const Value& x, std::size_t axis, std::size_t begin, std::size_t count) {
  budget.spend(count, sizeof(std::size_t));
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), begin);
  return gather(x, axis, indices);
}

Value Builder::broadcast(const Value& x, const Shape& shape) {
  Value result = with_rank(x, shape.size());
  require(broadcasts_to(result.shape, shape), "shape {} does not broadcast to {}", to_string(x.shape),
          to_string(shape));
  if (checked_size(shape) == 0) return filled(shape, 0, x.type);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    if (result.shape[axis] == shape[axis]) continue;
    budget.spend(shape[axis], sizeof(std::size_t));
    result = gather(result, axis, Indices(shape[axis], 0));
  }
  return result;
}

Value Builder::counting(const Shape& shape, double first, DataType type) {
  return fold(filled(shape, 0, type), [&](double) { return first++; });
}

Value Builder::unbroadcast(const Value& x, std::size_t kept) const {
  if (x.constant) return x;
  const ir::Node& node = graph.nodes[x.node];
  const auto* mix = std::get_if<ir::Mix>(&node.operation);
  const auto copies = [](const auto& row) { return row == std::vector<Term<double>>{{0, 1}}; };
  if (mix == nullptr || mix->axis == kept || graph.nodes[node.operands[0]].shape[mix->axis] != 1 ||
      !std::ranges::all_of(mix->rows, copies))
    return x;
  Value source = value_of(node.operands[0]);
  source.type = x.type;
  return unbroadcast(source, kept);
}

Value Builder::concat(const std::vector<Value>& parts, std::size_t axis) {
  Shape shape = parts.at(0).shape;
  shape.at(axis) = 0;
  std::vector<Value> operands;
  for (const Value& part : parts) {
    Shape joined = part.shape;
    if (part.rank() == shape.size()) joined[axis] = shape[axis] += part.shape[axis];
    require(joined == shape, "shapes {} and {} cannot join along axis {}", to_string(parts[0].shape),
            to_string(part.shape), axis);
    if (part.size() > 0) operands.push_back(part);
  }
  if (operands.empty()) return filled(shape, 0, parts[0].type);
  if (operands.size() == 1) return operands[0];
  if (std::any_of(operands.begin(), operands.end(), [](const Value& x) { return !x.constant; })) {
    for (Value& operand : operands) operand = as_node(operand);
  }
  return emit(ir::Concat{axis}, operands, shape);
}

Value Builder::sum_along(const Value& x, std::size_t axis) {
  // A sum of squares needs no share of each square.
  if (const ir::Node* node = x.constant ? nullptr : &graph.nodes[x.node];
      node != nullptr && axis + 1 == x.rank() && std::holds_alternative<ir::Mul>(node->operation) &&
      node->operands[0] == node->operands[1]) {
    const Value root = value_of(node->operands[0]);
    Shape shape = x.shape;
    shape[axis] = 1;
    Value result = emit(ir::MatMul{{element_count(shape), 1, x.shape[axis], 1}}, {root, root}, shape);
    result.type = x.type;
    return result;
  }
  reserve_rows(1, x.shape.at(axis));
  SparseRows<double> rows(1);
  for (std::size_t i = 0; i < x.shape[axis]; ++i) rows[0].push_back({i, 1});
  return mix(x, axis, std::move(rows));
}

}  // namespace copriv::frontend
