#pragma once
#include <set>

#include "frontend/model.h"

namespace copriv::frontend {

struct Schedule {
  // The nodes that the outputs depend on, each after those that it reads, and otherwise in the file's order.
  std::vector<const NodeSpec*> nodes;
  std::set<std::string_view> needed;  // the tensors that those nodes and the outputs read
  // For a node with branches or a body: all that it reads, those included.
  std::map<const NodeSpec*, std::vector<std::string_view>> body_reads;
};

// Throws if the graph has a cycle or defines a tensor twice. The result points into `graph`.
Schedule schedule(const GraphSpec& graph, Budget& budget);

}  // namespace copriv::frontend
