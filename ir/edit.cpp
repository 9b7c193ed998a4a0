#include "ir/edit.h"

namespace copriv::ir {

std::vector<std::size_t> use_counts(const Graph& graph) {
  std::vector<std::size_t> counts(graph.nodes.size());
  for (const Node& node : graph.nodes) {
    for (const NodeId operand : node.operands) ++counts[operand];
  }
  for (const Output& output : graph.outputs) ++counts[output.node];
  return counts;
}

void remove_dead_nodes(Graph& graph) {
  std::vector<bool> live(graph.nodes.size());
  for (const Output& output : graph.outputs) live[output.node] = true;
  for (const NodeId input : input_nodes(graph)) live[input] = true;
  for (NodeId id = graph.nodes.size(); id-- > 0;) {
    if (!live[id]) continue;
    for (const NodeId operand : graph.nodes[id].operands) live[operand] = true;
  }

  std::vector<NodeId> renumbered(graph.nodes.size());
  std::vector<Node> kept;
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (!live[id]) continue;
    renumbered[id] = kept.size();
    kept.push_back(std::move(graph.nodes[id]));
    for (NodeId& operand : kept.back().operands) operand = renumbered[operand];
  }
  graph.nodes = std::move(kept);
  for (Output& output : graph.outputs) output.node = renumbered[output.node];
}

std::vector<NodeId> input_nodes(const Graph& graph) {
  std::vector<NodeId> inputs;
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (std::holds_alternative<Input>(graph.nodes[id].operation)) inputs.push_back(id);
  }
  return inputs;
}

}  // namespace copriv::ir
