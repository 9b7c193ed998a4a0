#pragma once
#include "ir/graph.h"

namespace copriv::passes {

// Rewrites a graph in place and keeps track of who reads each node. Ids stay fixed until finish(), so a node
// may read one that was added after it.
class Editor {
 public:
  static constexpr ir::NodeId kOutput = SIZE_MAX;  // stands for a graph output among a node's readers

  explicit Editor(ir::Graph& graph);

  std::size_t size() const { return graph_.nodes.size(); }
  const ir::Node& operator[](ir::NodeId id) const { return graph_.nodes[id]; }
  template <class Operation>
  const Operation* as(ir::NodeId id) const {
    return std::get_if<Operation>(&graph_.nodes[id].operation);
  }
  ir::NodeId operand(ir::NodeId id) const { return graph_.nodes[id].operands[0]; }

  // One entry for each time that a live node or an output reads `id`.
  const std::vector<ir::NodeId>& readers(ir::NodeId id) const { return readers_[id]; }
  bool live(ir::NodeId id) const { return !readers_[id].empty(); }
  bool read_once(ir::NodeId id) const { return readers_[id].size() == 1; }

  // Invalidates references to nodes. The caller must go on to make something read the new node.
  ir::NodeId add(ir::Node node);
  void overwrite(ir::NodeId id, ir::Node node);
  void set_operation(ir::NodeId id, ir::Operation operation);
  // Adds to the node's note.
  void note(ir::NodeId id, const std::string& text);
  // Makes the readers of `id` read its first operand instead.
  void bypass(ir::NodeId id);

  // Drops dead nodes and puts operands before their readers. The editor must not be used afterwards.
  void finish();

 private:
  void release(ir::NodeId reader, const std::vector<ir::NodeId>& operands);

  ir::Graph& graph_;
  std::vector<std::vector<ir::NodeId>> readers_;
};

}  // namespace copriv::passes
