#include "passes/float/editor.h"

#include <utility>

#include "ir/edit.h"

namespace copriv::passes {

using ir::NodeId;

Editor::Editor(ir::Graph& graph) : graph_(graph) {
  ir::remove_dead_nodes(graph);
  readers_.resize(size());
  for (NodeId id = 0; id < size(); ++id) {
    for (const NodeId operand : graph.nodes[id].operands) readers_[operand].push_back(id);
  }
  for (const ir::Output& output : graph.outputs) readers_[output.node].push_back(kOutput);
}

NodeId Editor::add(ir::Node node) {
  for (const NodeId operand : node.operands) readers_[operand].push_back(size());
  readers_.emplace_back();
  return graph_.add(std::move(node));
}

void Editor::overwrite(NodeId id, ir::Node node) {
  for (const NodeId operand : node.operands) readers_[operand].push_back(id);
  release(id, std::exchange(graph_.nodes[id], std::move(node)).operands);
}

void Editor::set_operation(NodeId id, ir::Operation operation) {
  graph_.nodes[id].operation = std::move(operation);
}

void Editor::note(NodeId id, const std::string& text) {
  std::string& note = graph_.nodes[id].note;
  if (note.ends_with(text)) return;
  note += note.empty() ? text : "; " + text;
}

void Editor::bypass(NodeId id) {
  const NodeId source = operand(id);
  for (const NodeId reader : std::exchange(readers_[id], {})) {
    readers_[source].push_back(reader);
    if (reader == kOutput) continue;
    std::vector<NodeId>& operands = graph_.nodes[reader].operands;
    *std::find(operands.begin(), operands.end(), id) = source;
  }
  for (ir::Output& output : graph_.outputs) {
    if (output.node == id) output.node = source;
  }
  release(id, graph_.nodes[id].operands);
}

void Editor::release(NodeId reader, const std::vector<NodeId>& operands) {
  std::vector<std::pair<NodeId, NodeId>> edges;
  edges.reserve(operands.size());
  for (const NodeId operand : operands) edges.emplace_back(reader, operand);
  while (!edges.empty()) {
    const auto [from, to] = edges.back();
    edges.pop_back();
    readers_[to].erase(std::find(readers_[to].begin(), readers_[to].end(), from));
    if (live(to)) continue;
    for (const NodeId operand : graph_.nodes[to].operands) edges.emplace_back(to, operand);
  }
}

void Editor::finish() {
  constexpr NodeId kUnplaced = SIZE_MAX;
  std::vector<NodeId> place(size(), kUnplaced), waiting;
  std::vector<ir::Node> sorted;
  for (NodeId root = 0; root < size(); ++root) {
    if (place[root] != kUnplaced || !(live(root) || as<ir::Input>(root))) continue;
    for (waiting = {root}; !waiting.empty();) {
      ir::Node& node = graph_.nodes[waiting.back()];
      const auto missing = std::find_if(node.operands.begin(), node.operands.end(),
                                        [&](NodeId operand) { return place[operand] == kUnplaced; });
      if (missing != node.operands.end()) {
        waiting.push_back(*missing);
        continue;
      }
      for (NodeId& operand : node.operands) operand = place[operand];
      place[waiting.back()] = sorted.size();
      sorted.push_back(std::move(node));
      waiting.pop_back();
    }
  }
  graph_.nodes = std::move(sorted);
  for (ir::Output& output : graph_.outputs) output.node = place[output.node];
}

}  // namespace copriv::passes
