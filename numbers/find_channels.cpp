#include <numeric>

#include "base/error.h"
#include "base/text.h"
#include "numbers/channels.h"

namespace copriv::numbers {
namespace {

using Labels = std::vector<std::uint32_t>;

class DisjointSets {
 public:
  std::uint32_t size() const { return static_cast<std::uint32_t>(parents_.size()); }

  Labels add(std::size_t count) {
    Labels labels(count);
    for (std::uint32_t& label : labels) label = parents_.emplace_back(size());
    is_marked_.resize(size());
    return labels;
  }

  std::uint32_t find(std::uint32_t label) {
    while (parents_[label] != label) label = parents_[label] = parents_[parents_[label]];
    return label;
  }

  void join(std::uint32_t a, std::uint32_t b) {
    if (a == b) return;
    a = find(a);
    b = find(b);
    parents_[std::max(a, b)] = std::min(a, b);
    if (is_marked_[std::max(a, b)]) is_marked_[std::min(a, b)] = true;
  }

  void mark(std::uint32_t label) { is_marked_[find(label)] = true; }
  bool is_marked(std::uint32_t label) { return is_marked_[find(label)]; }

 private:
  Labels parents_;
  std::vector<bool> is_marked_;  // for each set's root
};

Labels expanded(const ChannelRuns& runs, std::size_t run = 1) {
  Labels labels;
  labels.reserve(runs.channels.size() * runs.run / run);
  for (const std::uint32_t channel : runs.channels) labels.insert(labels.end(), runs.run / run, channel);
  return labels;
}

// The same labels in the longest runs.
ChannelRuns compacted(const ChannelRuns& runs) {
  const Labels& labels = runs.channels;
  std::size_t step = labels.size();
  for (std::size_t i = 1; i < labels.size() && step > 1; ++i) {
    if (labels[i] != labels[i - 1]) step = std::gcd(step, i);
  }
  ChannelRuns result = {runs.run * step};
  for (std::size_t i = 0; i < labels.size(); i += step) result.channels.push_back(labels[i]);
  return result;
}

// Labels every element, node by node, and joins the labels that an operation ties together.
class ChannelFinder {
 public:
  explicit ChannelFinder(const ir::Graph& graph) : graph_(graph) {
    for (const ir::Node& node : graph.nodes) {
      nodes_.push_back(compacted(
          std::visit([&](const auto& operation) { return label(operation, node); }, node.operation)));
    }
  }

  Channels finish() {
    Channels result;
    Labels numbers(sets_.size());
    for (std::uint32_t label = 0; label < sets_.size(); ++label) {
      const std::uint32_t root = sets_.find(label);
      numbers[label] = root == label ? static_cast<std::uint32_t>(result.channels.size()) : numbers[root];
      if (root == label) result.channels.push_back({.is_pinned = sets_.is_marked(label)});
    }
    DisjointSets families;
    families.add(result.channels.size());
    for (ChannelRuns& runs : nodes_) {
      for (std::uint32_t& channel : runs.channels) {
        channel = numbers[channel];
        families.join(channel, runs.channels[0]);
      }
      result.nodes.push_back(compacted(runs));
    }
    for (std::uint32_t channel = 0; channel < families.size(); ++channel)
      result.channels[channel].family = families.find(channel);
    return result;
  }

 private:
  const ChannelRuns& operand(const ir::Node& node, std::size_t i = 0) const {
    return nodes_[node.operands[i]];
  }
  const Shape& operand_shape(const ir::Node& node, std::size_t i = 0) const {
    return graph_.nodes[node.operands[i]].shape;
  }
  ChannelRuns all_pinned(const ir::Node& node) {
    ChannelRuns runs = {element_count(node.shape), sets_.add(1)};
    pin(runs);
    return runs;
  }

  bool is_pinned(const ChannelRuns& runs) {
    return std::ranges::all_of(runs.channels, [&](std::uint32_t label) { return sets_.is_marked(label); });
  }

  void pin(const ChannelRuns& runs) {
    for (const std::uint32_t label : runs.channels) sets_.join(label, runs.channels[0]);
    sets_.mark(runs.channels[0]);
  }

  void tie(const ChannelRuns& a, const ChannelRuns& b) {
    const std::size_t run = std::gcd(a.run, b.run);
    const Labels left = expanded(a, run), right = expanded(b, run);
    for (std::size_t i = 0; i < left.size(); ++i) sets_.join(left[i], right[i]);
  }

  static ChannelRuns repeated(const Labels& labels, std::size_t times, std::size_t run) {
    ChannelRuns runs = {run};
    for (std::size_t i = 0; i < times; ++i)
      runs.channels.insert(runs.channels.end(), labels.begin(), labels.end());
    return runs;
  }

  ChannelRuns label(const ir::Input& input, const ir::Node& node) {
    if (input.is_exact || !input.classes.empty()) return all_pinned(node);
    // The client encodes each row of a fixed batch alone, so the rows agree.
    const std::size_t rows = graph_.facts.separate_rows && !node.shape.empty() ? node.shape[0] : 1;
    return repeated(sets_.add(element_count(node.shape) / rows), rows, 1);
  }

  ChannelRuns label(const ir::Conv& conv, const ir::Node& node) {
    const ConvShape& shape = conv.shape;
    if (operand(node).channels.size() > 1)
      tie(operand(node),
          repeated(sets_.add(shape.channels), shape.batch, shape.height.input * shape.width.input));
    return repeated(sets_.add(shape.filters), shape.batch, shape.positions());
  }

  ChannelRuns label(const ir::Sum& /*sum*/, const ir::Node& node) {
    for (std::size_t i = 1; i < node.operands.size(); ++i) tie(operand(node), operand(node, i));
    return operand(node);
  }

  ChannelRuns label(const ir::Mix& mix, const ir::Node& node) {
    const Shape& shape = operand_shape(node);
    const std::size_t whole_stride = stride_of(shape, mix.axis);
    const std::size_t run = std::gcd(whole_stride, operand(node).run), stride = whole_stride / run;
    const Labels in = expanded(operand(node), run);
    ChannelRuns out = {run};
    for (std::size_t base = 0; base < in.size(); base += shape[mix.axis] * stride) {
      for (const std::vector<Term<double>>& row : mix.rows) {
        for (std::size_t i = base; i < base + stride; ++i) {
          // Zero fits any scale.
          out.channels.push_back(row.empty() ? sets_.add(1)[0] : in[i + row[0].index * stride]);
          for (const Term<double>& term : row) sets_.join(out.channels.back(), in[i + term.index * stride]);
        }
      }
    }
    return out;
  }

  // One factor carries the product's scale, and the other has none.
  ChannelRuns label(const ir::Mul& /*mul*/, const ir::Node& node) {
    const bool second_carries = operand_shape(node, 1) == node.shape && is_pinned(operand(node));
    pin(operand(node, second_carries ? 0 : 1));
    const ChannelRuns& carrier = operand(node, second_carries ? 1 : 0);
    // A pinned product need not be of its factors' size, so it starts a family of its own.
    return is_pinned(carrier) ? all_pinned(node) : carrier;
  }

  // Each column of the right matrices carries its scale to the result.
  ChannelRuns label(const ir::MatMul& product, const ir::Node& node) {
    pin(operand(node));
    if (is_pinned(operand(node, 1))) return all_pinned(node);
    const ProductSize& size = product.size;
    ChannelRuns right, result;
    for (std::size_t group = 0; group < size.groups; ++group) {
      const Labels columns = sets_.add(size.columns);
      std::ranges::copy(repeated(columns, size.inner, 1).channels, std::back_inserter(right.channels));
      std::ranges::copy(repeated(columns, size.rows, 1).channels, std::back_inserter(result.channels));
    }
    tie(operand(node, 1), right);
    return result;
  }

  ChannelRuns label(const ir::Forest& /*forest*/, const ir::Node& node) { return all_pinned(node); }
  ChannelRuns label(const ir::OneHot& /*one_hot*/, const ir::Node& node) { return all_pinned(node); }
  ChannelRuns label(const ir::Lookup& /*lookup*/, const ir::Node& node) { return unscalable(node); }
  ChannelRuns label(const ir::Shortfall& /*shortfall*/, const ir::Node& node) { return unscalable(node); }
  ChannelRuns label(const ir::Round& /*round*/, const ir::Node& node) {
    pin(operand(node));
    return operand(node);
  }

  ChannelRuns unscalable(const ir::Node& node) {
    for (std::size_t i = 0; i < node.operands.size(); ++i) pin(operand(node, i));
    return all_pinned(node);
  }

  ChannelRuns label(const ir::Step& /*step*/, const ir::Node& node) { return all_pinned(node); }

  ChannelRuns label(const ir::Transpose& op, const ir::Node& node) {
    if (operand(node).channels.size() == 1) return operand(node);
    return {1, transpose(expanded(operand(node)), operand_shape(node), op.order)};
  }

  ChannelRuns label(const ir::Concat& op, const ir::Node& node) {
    std::vector<Labels> parts(node.operands.size());
    std::vector<const Labels*> pointers;
    std::vector<Shape> shapes;
    for (std::size_t i = 0; i < parts.size(); ++i) {
      pointers.push_back(&(parts[i] = expanded(operand(node, i))));
      shapes.push_back(operand_shape(node, i));
    }
    return {1, concatenate(pointers, shapes, op.axis)};
  }

  ChannelRuns label(const ir::Affine& /*affine*/, const ir::Node& node) { return operand(node); }
  ChannelRuns label(const ir::Relu& /*relu*/, const ir::Node& node) { return operand(node); }
  ChannelRuns label(const ir::Reshape& /*reshape*/, const ir::Node& node) { return operand(node); }

  template <class Operation>
  ChannelRuns label(const Operation& /*operation*/, const ir::Node& node) {
    fail("layer '{}' is not ready for fixed-point lowering", printable(node.name));
  }

  const ir::Graph& graph_;
  DisjointSets sets_;  // a marked one is pinned
  std::vector<ChannelRuns> nodes_;
};

}  // namespace

Channels find_channels(const ir::Graph& graph) {
  Channels result = ChannelFinder(graph).finish();
  const auto publish = [&](ir::NodeId id) {
    for (const std::uint32_t channel : result.nodes[id].channels) result.channels[channel].is_public = true;
  };
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (graph.nodes[id].operands.empty()) publish(id);
  }
  for (const ir::Output& output : graph.outputs) publish(output.node);
  return result;
}

}  // namespace copriv::numbers
