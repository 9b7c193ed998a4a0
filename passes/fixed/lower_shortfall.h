#pragma once
#include <functional>

#include "ir/graph.h"

namespace copriv::passes {

// Adds a node with this scale, whose values stay below this magnitude.
using AddLowered = std::function<ir::NodeId(ir::Node, int scale, double bound)>;

// Builds a Shortfall from a rounding, a tournament on whole numbers and a sum. Its operands are lowered, the
// scores with at least one fraction bit and the mask with none.
ir::NodeId lower_shortfall(ir::Graph& graph, const ir::Node& shortfall, const AddLowered& add);

}  // namespace copriv::passes
