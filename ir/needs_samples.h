#pragma once
#include "ir/graph.h"

namespace copriv::ir {

// Whether no assumption can cover a node's range, as for a normalization's.
inline bool needs_samples(const Node& node) {
  const auto* lookup = std::get_if<Lookup>(&node.operation);
  return std::holds_alternative<Shortfall>(node.operation) ||
         (lookup != nullptr && !facts_of(lookup->function).is_activation);
}

}  // namespace copriv::ir
