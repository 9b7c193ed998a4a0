#include "frontend/ops/embedding.h"

#include "frontend/call.h"
#include "frontend/ops/products.h"
#include "frontend/ops/tabulated.h"

namespace copriv::frontend {
namespace {

constexpr std::size_t kLongestSelection = 16;  // nodes between an input and its use as indices

// Elements of one input.
struct Selection {
  ir::NodeId input;
  Indices sources;
};

std::optional<Selection> selection_of(Builder& b, ir::NodeId id, std::size_t depth = 0) {
  if (depth > kLongestSelection) return std::nullopt;
  // The client refuses an index that is not whole, so a cast of it changes nothing.
  if (const auto cast = b.cast_from.find(id); cast != b.cast_from.end())
    return selection_of(b, cast->second, depth + 1);
  const ir::Node& node = b.graph.nodes[id];
  b.budget.spend(element_count(node.shape), sizeof(std::size_t));
  if (node.operands.empty()) return Selection{id, indices_below(element_count(node.shape))};
  const auto* mix = std::get_if<ir::Mix>(&node.operation);
  const auto* transpose = std::get_if<ir::Transpose>(&node.operation);
  const auto copies = [](const auto& row) { return row.size() == 1 && row[0].factor == 1; };
  const bool selects = mix != nullptr
                           ? std::ranges::all_of(mix->rows, copies)
                           : transpose != nullptr || std::holds_alternative<ir::Reshape>(node.operation);
  std::optional<Selection> selection = selects ? selection_of(b, node.operands[0], depth + 1) : std::nullopt;
  if (!selection) return std::nullopt;
  const Shape& shape = b.graph.nodes[node.operands[0]].shape;
  if (transpose != nullptr)
    selection->sources = copriv::transpose(selection->sources, shape, transpose->order);
  if (mix == nullptr) return selection;
  SparseRows<std::size_t> rows;
  for (const auto& row : mix->rows) rows.push_back({{row[0].index, 1}});
  selection->sources = copriv::mix(selection->sources, shape, mix->axis, rows);
  return selection;
}

Value rows_from_client(Builder& b, Selection selection, std::size_t classes, std::size_t spare = 0) {
  ir::Node& node = b.graph.nodes[selection.input];
  Indices& limits = std::get<ir::Input>(node.operation).classes;
  limits.resize(element_count(node.shape));
  for (const std::size_t source : selection.sources)
    limits[source] = limits[source] == 0 ? classes : std::min(limits[source], classes);
  const Shape shape = {selection.sources.size(), classes + spare};
  return b.emit(ir::OneHot{std::move(selection.sources)}, {b.value_of(selection.input)}, shape);
}

// An index has reached every class up to its own, so its row is where that stops.
Value rows_by_comparing(Builder& b, const Value& indices, std::size_t classes) {
  const auto count = static_cast<double>(classes);
  const Range range = b.known(indices).range;
  Value index = b.reshape(indices, {indices.size(), 1});
  if (range.least < 0) index = counted_from_start(b, index, count);
  if (!range.within({-count, count - 1})) {
    const Value margins = b.concat({b.shifted(index, 0.5), b.shifted(b.times(index, -1), count - 0.5)}, 1);
    index = b.add(index, b.sum_along(tabulated(b, ir::Function::kAssertion, margins), 1));
  }
  // Only the classes that the index can take are compared.
  const std::size_t used =
      range.least >= 0 && range.most < count ? static_cast<std::size_t>(range.most) + 1 : classes;
  const Value thresholds = b.counting({1, used}, -0.5, DataType::kDouble);
  const Value reached = b.emit(ir::Step{}, {b.subtract(index, thresholds)}, {indices.size(), used});
  b.reserve_rows(used, 2);
  SparseRows<double> stops(used);
  for (std::size_t i = 0; i < used; ++i) {
    stops[i] = {{i, 1}};
    if (i + 1 < used) stops[i].push_back({i + 1, -1});
  }
  return b.bounded(b.mix(reached, 1, std::move(stops)), {0, 1});
}

}  // namespace

Value counted_from_start(Builder& b, const Value& index, double count) {
  return b.shifted(b.weighted_sum({1, -count}, {index, b.step(index)}), count);
}

std::optional<Value> one_hot_by_client(Builder& b, const Value& indices, std::size_t classes) {
  const std::optional<Selection> selection = indices.constant ? std::nullopt : selection_of(b, indices.node);
  return selection ? std::optional(rows_from_client(b, *selection, classes)) : std::nullopt;
}

std::optional<Value> equal_to_each_id(Builder& b, const Value& x, const Value& list) {
  constexpr std::size_t kShortestList = 64;  // comparing with fewer is cheap, and takes any id
  const std::size_t classes = list.size();
  if (x.constant || !is_whole(x.type) || !list.constant || classes < kShortestList ||
      list.shape.back() != classes)
    return std::nullopt;
  for (std::size_t i = 0; i < classes; ++i) {
    if (list.constant->data[i] != static_cast<double>(i)) return std::nullopt;
  }
  const Value ids = b.with_rank(b.unbroadcast(x), std::max(x.rank(), list.rank()));
  const std::optional<Selection> selection = ids.shape.back() == 1 ? selection_of(b, ids.node) : std::nullopt;
  if (!selection) return std::nullopt;
  // A negative id counts from the end, so it falls among the spare classes and equals none of the list.
  const Value rows = b.slice(rows_from_client(b, *selection, classes, classes), 1, 0, classes);
  return b.broadcast(b.reshape(rows, broadcast_shape(ids.shape, list.shape)),
                     broadcast_shape(x.shape, list.shape));
}

Value gather_at_private(Builder& b, const Value& table, const Value& indices, std::size_t axis) {
  require(table.size() > 0, "its table is empty");
  const std::size_t classes = table.shape[axis], outer = span_of(table.shape, 0, axis);
  const std::optional<Value> own = one_hot_by_client(b, indices, classes);
  const Value rows = own ? *own : rows_by_comparing(b, indices, classes);

  const Value lines =
      b.reshape(b.slice(table, axis, 0, rows.shape[1]), {outer, rows.shape[1], stride_of(table.shape, axis)});
  const Indices swapped = {1, 0, 2};
  const Value matrix = b.reshape(b.transpose(lines, swapped), {rows.shape[1], outer * lines.shape[2]});
  const Value picked = b.reshape(matrix_product(b, rows, matrix), {indices.size(), outer, lines.shape[2]});
  Shape shape = table.shape;
  shape.insert(shape.erase(shape.begin() + static_cast<std::ptrdiff_t>(axis)), indices.shape.begin(),
               indices.shape.end());
  Value result = b.bounded(b.reshape(b.transpose(picked, swapped), shape), b.known(table).range);
  result.type = table.type;
  return result;
}

}  // namespace copriv::frontend
