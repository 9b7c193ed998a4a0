#pragma once
#include <functional>

#include "ir/graph.h"

namespace copriv::ir {

using Observer = std::function<void(NodeId, const Tensor&)>;

// The float reference: the graph's outputs, each after its Finish, for one tensor for each Input node.
// It ignores formats and plans. `observe`, if given, sees every node's value.
std::vector<Tensor> evaluate(const Graph& graph, const std::vector<Tensor>& inputs,
                             const Observer& observe = {});

}  // namespace copriv::ir
