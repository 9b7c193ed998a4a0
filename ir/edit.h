#pragma once
#include "ir/graph.h"

namespace copriv::ir {

// For each node, how many operands and outputs read it.
std::vector<std::size_t> use_counts(const Graph& graph);

// Drops the nodes that no output depends on, except inputs, and renumbers the rest in order.
void remove_dead_nodes(Graph& graph);

std::vector<NodeId> input_nodes(const Graph& graph);

}  // namespace copriv::ir
