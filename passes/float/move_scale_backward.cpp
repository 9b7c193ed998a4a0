#include <map>

#include "passes/float/constants.h"
#include "passes/float/move_scale.h"

namespace copriv::passes {
namespace {

using ir::NodeId;
using ir::Secret;

// The scale on each operand that puts `scale` on the node, or nothing if there is no such scale.
std::vector<Secret> operand_scales(const Editor& graph, NodeId id, const Secret& scale,
                                   bool through_comparisons) {
  const ir::Node& node = graph[id];
  const bool keeps_order = through_comparisons && all_positive(scale);
  const auto* mix = graph.as<ir::Mix>(id);
  const auto* max = graph.as<ir::Max>(id);
  std::vector<Secret> scales;
  if (graph.as<ir::Sum>(id) || graph.as<ir::Affine>(id) || (graph.as<ir::Relu>(id) && keeps_order) ||
      (mix && constant_along(scale, mix->axis)) || (max && keeps_order && constant_along(scale, max->axis))) {
    scales.assign(node.operands.size(), scale);
  } else if (graph.as<ir::MatMul>(id) && scale->data.size() == 1) {
    scales.push_back(
        uniform(scale->data[0], graph[node.operands[0]].shape.size()));  // the left one takes it all
  } else if (graph.as<ir::Reshape>(id)) {
    scales.push_back(reshaped(scale, node.shape, graph[node.operands[0]].shape));
  } else if (const auto* transpose = graph.as<ir::Transpose>(id)) {
    scales.push_back(transposed(scale, inverse_order(transpose->order)));
  } else if (const auto* concat = graph.as<ir::Concat>(id)) {
    std::size_t begin = 0;
    for (const NodeId operand : node.operands) {
      const std::size_t count = graph[operand].shape[concat->axis];
      scales.push_back(sliced(scale, concat->axis, begin, count));
      begin += count;
    }
  }
  return scales;
}

}  // namespace

bool move_scale_backward(Editor& graph, NodeId id, const Secret& scale, bool through_comparisons,
                         const std::string& origin) {
  // A node can change only if all of its readers ask for the same scale, so visit readers first.
  std::map<NodeId, std::vector<Secret>, std::greater<>> requests{{id, {scale}}};
  for (const auto& [at, asked] : requests) {
    const Secret& wanted = asked[0];
    const auto agrees = [&](const Secret& other) { return same_values(wanted, other); };
    if (asked.size() != graph.readers(at).size() || !std::all_of(asked.begin(), asked.end(), agrees))
      return false;
    const auto* affine = graph.as<ir::Affine>(at);
    if ((affine && affine->scale) || (graph.as<ir::Conv>(at) && per_channel(wanted))) continue;
    const std::vector<Secret> scales = operand_scales(graph, at, wanted, through_comparisons);
    if (scales.empty()) return false;
    for (std::size_t i = 0; i < scales.size(); ++i) requests[graph[at].operands[i]].push_back(scales[i]);
  }
  for (const auto& [at, asked] : requests) {
    if (const auto* conv = graph.as<ir::Conv>(at)) {
      graph.set_operation(at, scale_output(*conv, asked[0]));
      graph.note(at, "folded " + origin);
    } else if (const auto* affine = graph.as<ir::Affine>(at)) {
      graph.set_operation(at, ir::Affine{scaled(affine->scale, asked[0]), scaled(affine->shift, asked[0])});
    }
  }
  return true;
}

}  // namespace copriv::passes
