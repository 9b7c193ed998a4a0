#pragma once
// Plans the steps that have no weights and are no comparisons: products of two secrets, and lookups.
#include "passes/plan/planning.h"
#include "vm/protocols/cost.h"

namespace copriv::passes {

// Picks OT or a lattice for each cross term of a MatMul. A gate's Mul becomes a MatMul where a lattice pays.
void select_secret_products(ir::Graph& graph, const PlanOptions& options);

// Has a lookup's carries ripple where the bytes and OTs saved outweigh the rounds added.
void select_lookups(ir::Graph& graph, const PlanOptions& options);

// The cost of a lowered MatMul or Lookup under its plan, and none for any other node.
vm::Cost secret_step_cost(const ir::Node& node, int extension_bits, std::size_t batch);

}  // namespace copriv::passes
