#pragma once
// What a graph's structure alone says about its numbers.
#include "ir/graph.h"

namespace copriv::numbers {

template <class Operation>
bool has_operation(const ir::Graph& graph) {
  return std::ranges::any_of(
      graph.nodes, [](const ir::Node& node) { return std::holds_alternative<Operation>(node.operation); });
}

// The nodes that depend on the input through comparisons only, such as an ArgMax's index.
std::vector<bool> discrete_nodes(const ir::Graph& graph);

// The nodes that are activations' results, or gated by them, with no weights since: a recurrent state, say.
std::vector<bool> gated_nodes(const ir::Graph& graph);

// Whether an output looks like a recurrent state: a model with gates has it beside other outputs, and an
// input of its shape beside other inputs.
bool may_be_state(const ir::Graph& graph, ir::NodeId output);

// Whether a Step can flip by a rounding error.
bool compares_real_numbers(const ir::Graph& graph);

// The nodes that count in a quantizer's steps: from the layer before a Round to the layer after it.
std::vector<bool> nodes_in_steps(const ir::Graph& graph);

// Any row of a table may be asked for, and any flag be set, so the input's limit must be at least this.
double least_limit(const ir::Input& input);

// Whether doubling the input doubles every node: then nothing in the model says how large inputs are.
bool is_homogeneous(const ir::Graph& graph);

// How many float evaluations fit in `multiplications`, kept within [least, most].
std::size_t affordable_runs(const ir::Graph& graph, double multiplications, std::size_t least,
                            std::size_t most);

}  // namespace copriv::numbers
