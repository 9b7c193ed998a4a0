#pragma once
#include "ir/graph.h"

namespace copriv::ir {

// Throws, naming the node, unless the graph keeps every rule in graph.h and its constants are finite.
void verify(const Graph& graph);

}  // namespace copriv::ir
