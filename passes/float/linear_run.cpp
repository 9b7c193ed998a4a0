#include "passes/float/linear_run.h"

#include <set>

#include "passes/float/constants.h"
#include "passes/float/conv_algebra.h"

namespace copriv::passes {

using ir::NodeId;

namespace {

// Keeps the search quick on a very long linear graph. What is left merges in the pass's next round.
constexpr std::size_t kLongestRun = 64;

}  // namespace

bool is_product(const Editor& graph, NodeId id) {
  const auto* affine = graph.as<ir::Affine>(id);
  return graph.as<ir::Conv>(id) || (affine && affine->scale);
}

LinearRun::LinearRun(const Editor& graph, NodeId source, const Shape& view)
    : graph_(graph), source_(source), shapes_{{source, channelwise_shape(view)}} {
  std::set<NodeId> reached(graph.readers(source).begin(), graph.readers(source).end());
  for (const NodeId id : reached) {  // grows as we go, always with later nodes
    if (id == Editor::kOutput || shapes_.size() > kLongestRun) break;
    if (join(id)) reached.insert(graph.readers(id).begin(), graph.readers(id).end());
  }
}

bool LinearRun::join(NodeId id) {
  const std::vector<NodeId>& operands = graph_[id].operands;
  if (!std::all_of(operands.begin(), operands.end(), [&](NodeId at) { return shapes_.contains(at); }))
    return false;
  MergedShape next{shapes_.at(operands[0])};
  if (const auto* conv = graph_.as<ir::Conv>(id)) {
    next = chain_shape(shapes_.at(operands[0]), conv->shape);
  } else if (graph_.as<ir::Sum>(id)) {
    for (std::size_t i = 1; i < operands.size() && next.shape; ++i)
      next = sum_shape(*next.shape, shapes_.at(operands[i]));
  } else if (graph_.as<ir::Affine>(id)) {
    if (!per_channel(affine_in_view(id).scale)) next = {std::nullopt, "the scale varies by position"};
  } else if (!graph_.as<ir::Reshape>(id)) {
    return false;
  }
  if (!next.shape) {
    stops_.push_back({id, next.obstacle});
    return false;
  }
  shapes_[id] = *next.shape;
  return true;
}

ir::Affine LinearRun::affine_in_view(NodeId id) const {
  const ir::Affine& affine = *graph_.as<ir::Affine>(id);
  const Shape view = shapes_.at(graph_.operand(id)).output_shape();
  return {reshaped(affine.scale, graph_[id].shape, view), reshaped(affine.shift, graph_[id].shape, view)};
}

std::vector<NodeId> LinearRun::nodes_up_to(NodeId sink) const {
  std::set<NodeId, std::greater<>> nodes{sink};
  for (const NodeId id : nodes) {
    if (id != source_) nodes.insert(graph_[id].operands.begin(), graph_[id].operands.end());
  }
  nodes.erase(source_);
  return {nodes.rbegin(), nodes.rend()};
}

ir::Conv LinearRun::merged(NodeId sink) const {
  std::map<NodeId, ir::Conv> convs{{source_, channelwise(shapes_.at(source_).input_shape(), {})}};
  for (const NodeId id : nodes_up_to(sink)) {
    ir::Conv conv = convs.at(graph_.operand(id));
    if (const auto* outer = graph_.as<ir::Conv>(id)) {
      conv = chain(conv, *outer, shapes_.at(id));
    } else if (const auto* sum = graph_.as<ir::Sum>(id)) {
      conv = {shapes_.at(id)};
      for (std::size_t i = 0; i < sum->factors.size(); ++i) {
        accumulate(conv, convs.at(graph_[id].operands[i]), sum->factors[i]);
      }
    } else if (graph_.as<ir::Affine>(id)) {
      const ir::Affine affine = affine_in_view(id);
      if (affine.scale) conv = scale_output(conv, affine.scale);
      conv.bias = sum_of(conv.bias, affine.shift);
    }
    convs[id] = std::move(conv);
  }
  return convs.at(sink);
}

}  // namespace copriv::passes
