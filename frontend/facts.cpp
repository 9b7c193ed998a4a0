#include "frontend/facts.h"

#include <set>

#include "ir/evaluate.h"

namespace copriv::frontend {
namespace {

// Element i of a node depends on row i / stride % rows of the inputs, or one of these holds.
constexpr std::size_t kMixesRows = 0, kReadsNoRow = SIZE_MAX;

// Follows the stride of the rows through one node.
struct RowTracer {
  const ir::Graph& graph;
  const ir::Node& node;
  const std::vector<std::size_t>& strides;
  std::size_t rows;

  const Shape& shape_of(std::size_t operand) const { return graph.nodes[node.operands[operand]].shape; }

  // For an operation within each line of a tensor seen as [any x length x inner].
  std::size_t across(std::size_t stride, std::size_t length, std::size_t inner,
                     std::size_t new_length) const {
    if (stride % (length * inner) == 0) return stride / length * new_length;
    return inner % (stride * rows) == 0 ? stride : kMixesRows;
  }

  // `groups` lists what each index of the axis reads. The axis may also start with the rows.
  template <class Groups, class IndexOf>
  std::size_t along(std::size_t stride, std::size_t axis, const Groups& groups, IndexOf index_of) const {
    const std::size_t length = shape_of(0)[axis], inner = stride_of(shape_of(0), axis);
    if (stride * rows != length * inner) return across(stride, length, inner, groups.size());
    if (length % rows != 0 || groups.size() % rows != 0) return kMixesRows;
    for (std::size_t i = 0; i < groups.size(); ++i) {
      for (const auto& member : groups[i]) {
        if (index_of(member) / (length / rows) != i / (groups.size() / rows)) return kMixesRows;
      }
    }
    return groups.size() / rows * inner;
  }

  std::size_t transposed(std::size_t stride, const Indices& order) const {
    for (std::size_t i = 0; i < order.size(); ++i) {
      const std::size_t inner = stride_of(shape_of(0), order[i]);
      if (stride % inner == 0 && inner * node.shape[i] % (stride * rows) == 0)
        return stride / inner * stride_of(node.shape, i);
    }
    return kMixesRows;
  }

  // The node's stride, as operand `i` has it.
  std::size_t through(std::size_t i, std::size_t stride) const {
    const Shape& from = shape_of(i);
    if (const auto* mix = std::get_if<ir::Mix>(&node.operation))
      return along(stride, mix->axis, mix->rows, [](const Term<double>& term) { return term.index; });
    if (const auto* max = std::get_if<ir::Max>(&node.operation))
      return along(stride, max->axis, max->windows, std::identity());
    if (const auto* concat = std::get_if<ir::Concat>(&node.operation))
      return across(stride, from[concat->axis], stride_of(from, concat->axis), node.shape[concat->axis]);
    if (const auto* transpose = std::get_if<ir::Transpose>(&node.operation))
      return transposed(stride, transpose->order);
    if (const auto* product = std::get_if<ir::MatMul>(&node.operation)) {
      const ProductSize& size = product->size;
      return across(stride, size.inner * (i == 0 ? size.rows : size.columns), 1, size.rows * size.columns);
    }
    if (std::holds_alternative<ir::Shortfall>(node.operation))
      return across(stride, from.back(), 1, from.back());
    if (const auto* one_hot = std::get_if<ir::OneHot>(&node.operation)) {
      const std::size_t count = one_hot->sources.size();
      for (std::size_t at = 0; at < count; ++at) {
        if (count % rows != 0 || one_hot->sources[at] / stride != at / (count / rows)) return kMixesRows;
      }
      return count / rows * node.shape.back();
    }
    if (std::holds_alternative<ir::Conv>(node.operation) ||
        std::holds_alternative<ir::Forest>(node.operation))
      return across(stride, stride_of(from, 0), 1, stride_of(node.shape, 0));
    return stride * (element_count(node.shape) / element_count(from));  // more than 1 for a product's gate
  }

  std::size_t stride() const {
    if (std::holds_alternative<ir::Input>(node.operation))
      return !node.shape.empty() && node.shape[0] == rows ? stride_of(node.shape, 0) : kMixesRows;
    const auto* mix = std::get_if<ir::Mix>(&node.operation);
    if (mix && std::ranges::all_of(mix->rows, [](const auto& row) { return row.empty(); }))
      return kReadsNoRow;
    std::size_t result = kReadsNoRow;
    for (std::size_t i = 0; i < node.operands.size(); ++i) {
      const std::size_t given = strides[node.operands[i]];
      if (given == kReadsNoRow) continue;
      const std::size_t own = given == kMixesRows ? kMixesRows : through(i, given);
      if (result != kReadsNoRow && result != own) return kMixesRows;
      result = own;
    }
    return result;
  }
};

// The nodes between an ArgMax and `last` as a graph of their own, with the number of classes.
std::optional<std::pair<ir::Graph, std::size_t>> after_winner(const Builder& b, ir::NodeId last) {
  std::set<ir::NodeId> nodes;
  std::optional<ir::NodeId> winner;
  for (std::vector<ir::NodeId> open{last}; !open.empty();) {
    const ir::NodeId id = open.back();
    open.pop_back();
    const std::vector<ir::NodeId>& operands = b.graph.nodes[id].operands;
    if (b.class_counts.contains(id)) {
      if (winner.value_or(id) != id) return std::nullopt;
      winner = id;
    } else if (operands.empty()) {
      return std::nullopt;
    } else if (nodes.insert(id).second) {
      open.insert(open.end(), operands.begin(), operands.end());
    }
  }
  if (!winner) return std::nullopt;
  ir::Graph part;
  std::map<ir::NodeId, ir::NodeId> copies{
      {*winner, part.add({ir::Input{}, {}, b.graph.nodes[*winner].shape})}};
  for (const ir::NodeId id : nodes) {
    ir::Node node = b.graph.nodes[id];
    for (ir::NodeId& operand : node.operands) operand = copies.at(operand);
    copies[id] = part.add(std::move(node));
  }
  part.outputs = {{"", copies.at(last)}};
  return std::pair(std::move(part), b.class_counts.at(*winner));
}

}  // namespace

bool has_separate_rows(const ir::Graph& graph) {
  const Shape& first = graph.nodes[0].shape;
  const std::size_t rows = first.empty() ? 1 : first[0];
  if (rows == 1) return false;
  std::vector<std::size_t> strides;
  for (const ir::Node& node : graph.nodes) {
    strides.push_back(RowTracer{graph, node, strides, rows}.stride());
    if (node.operands.empty() && strides.back() == kMixesRows) return false;
  }
  return std::ranges::all_of(graph.outputs, [&](const ir::Output& output) {
    const Shape& shape = graph.nodes[output.node].shape;
    if (shape.empty() || shape[0] != rows) return false;
    const std::size_t row = stride_of(shape, 0), stride = strides[output.node];
    return (stride == row || stride == kReadsNoRow) &&
           row % (output.finish.length * output.finish.stride) == 0;
  });
}

std::vector<double> class_values_of(const Builder& b) {
  constexpr std::size_t kMostElementsEvaluated = std::size_t{1} << 27;
  const ir::Output& output = b.graph.outputs[0];
  const auto found = output.finish == Finish{} ? after_winner(b, output.node) : std::nullopt;
  if (!found) return {};
  const ir::Graph& part = found->first;
  const Shape& shape = part.nodes[0].shape;
  std::size_t work = 0;
  for (const ir::Node& node : part.nodes) work += element_count(node.shape);
  const bool has_weights = std::ranges::any_of(
      part.nodes, [](const ir::Node& node) { return std::holds_alternative<ir::Conv>(node.operation); });
  if (has_weights || work > kMostElementsEvaluated / found->second ||
      element_count(part.nodes.back().shape) != element_count(shape)) {
    return {};
  }
  std::vector<double> values;
  bool counts_from_zero = true;
  for (std::size_t i = 0; i < found->second; ++i) {
    const auto index = static_cast<double>(i);
    const Known label = known_of(ir::evaluate(part, {{shape, std::vector(element_count(shape), index)}})[0]);
    if (!label.whole || label.range.least != label.range.most) return {};
    values.push_back(label.range.least);
    counts_from_zero = counts_from_zero && label.range.least == index;
  }
  if (counts_from_zero || std::set(values.begin(), values.end()).size() != values.size()) return {};
  return values;
}

}  // namespace copriv::frontend
