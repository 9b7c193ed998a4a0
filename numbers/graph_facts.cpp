#include "numbers/graph_facts.h"

#include "ir/edit.h"
#include "passes/fixed/quantize.h"

namespace copriv::numbers {

std::vector<bool> discrete_nodes(const ir::Graph& graph) {
  std::vector<bool> is_discrete;
  for (const ir::Node& node : graph.nodes) {
    const bool reads_discrete =
        !node.operands.empty() &&
        std::ranges::all_of(node.operands, [&](ir::NodeId id) { return is_discrete[id]; });
    is_discrete.push_back(reads_discrete || std::holds_alternative<ir::Step>(node.operation));
  }
  return is_discrete;
}

namespace {

// The nodes that only exact inputs reach, and no weights or tables, as those of a padding mask.
std::vector<bool> exact_nodes(const ir::Graph& graph) {
  std::vector<bool> is_exact;
  for (const ir::Node& node : graph.nodes) {
    const auto* input = std::get_if<ir::Input>(&node.operation);
    const auto* mix = std::get_if<ir::Mix>(&node.operation);
    const bool is_zero =
        mix != nullptr && std::ranges::all_of(mix->rows, [](const auto& row) { return row.empty(); });
    const bool reads_exact = std::ranges::all_of(node.operands, [&](ir::NodeId id) { return is_exact[id]; });
    const bool rounds = std::holds_alternative<ir::Conv>(node.operation) ||
                        std::holds_alternative<ir::Forest>(node.operation) ||
                        std::holds_alternative<ir::Lookup>(node.operation);
    is_exact.push_back(input != nullptr ? input->is_exact : is_zero || (reads_exact && !rounds));
  }
  return is_exact;
}

}  // namespace

bool compares_real_numbers(const ir::Graph& graph) {
  const std::vector<bool> is_exact = exact_nodes(graph);
  return std::ranges::any_of(graph.nodes, [&](const ir::Node& node) {
    return std::holds_alternative<ir::Step>(node.operation) && !is_exact[node.operands[0]];
  });
}

std::vector<bool> nodes_in_steps(const ir::Graph& graph) {
  std::vector<bool> is_before(graph.nodes.size()), is_after(graph.nodes.size());
  for (ir::NodeId id = graph.nodes.size(); id-- > 0;) {
    const ir::Node& node = graph.nodes[id];
    if (std::holds_alternative<ir::Round>(node.operation)) is_before[id] = is_after[id] = true;
    if (!is_before[id] || std::holds_alternative<ir::Conv>(node.operation)) continue;
    for (const ir::NodeId operand : node.operands) is_before[operand] = true;
  }
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id) {
    const ir::Node& node = graph.nodes[id];
    if (std::holds_alternative<ir::Conv>(node.operation)) continue;
    for (const ir::NodeId operand : node.operands) is_after[id] = is_after[id] || is_after[operand];
    is_before[id] = is_before[id] || is_after[id];
  }
  return is_before;
}

std::vector<bool> gated_nodes(const ir::Graph& graph) {
  std::vector<bool> is_gated;
  const auto gated = [&](ir::NodeId id) -> bool { return is_gated[id]; };
  for (const ir::Node& node : graph.nodes) {
    if (const auto* lookup = std::get_if<ir::Lookup>(&node.operation)) {
      is_gated.push_back(ir::facts_of(lookup->function).is_activation);
    } else if (std::holds_alternative<ir::Mul>(node.operation)) {
      is_gated.push_back(std::ranges::any_of(node.operands, gated));
    } else {
      is_gated.push_back(!node.operands.empty() && !std::holds_alternative<ir::Conv>(node.operation) &&
                         std::ranges::all_of(node.operands, gated));
    }
  }
  return is_gated;
}

bool may_be_state(const ir::Graph& graph, ir::NodeId output) {
  const std::vector<ir::NodeId> inputs = ir::input_nodes(graph);
  const auto takes_it = [&](ir::NodeId id) {
    const auto& input = std::get<ir::Input>(graph.nodes[id].operation);
    return graph.nodes[id].shape == graph.nodes[output].shape && input.values == ir::Input::Values::kReal &&
           input.classes.empty();
  };
  return inputs.size() > 1 && graph.outputs.size() > 1 && std::ranges::any_of(inputs, takes_it) &&
         has_operation<ir::Lookup>(graph);
}

double least_limit(const ir::Input& input) {
  return input.classes.empty() ? (input.is_exact ? 1 : 0)
                               : static_cast<double>(std::ranges::max(input.classes));
}

bool is_homogeneous(const ir::Graph& graph) {
  const auto is_zero = [](const ir::Secret& constant) {
    return !constant || passes::largest_magnitude(constant->data) == 0;
  };
  return !has_operation<ir::Mul>(graph) && !has_operation<ir::Round>(graph) &&
         !has_operation<ir::MatMul>(graph) && !has_operation<ir::Lookup>(graph) &&
         std::ranges::all_of(graph.nodes, [&](const ir::Node& node) {
           const auto* conv = std::get_if<ir::Conv>(&node.operation);
           const auto* affine = std::get_if<ir::Affine>(&node.operation);
           return (conv == nullptr || is_zero(conv->bias)) && (affine == nullptr || is_zero(affine->shift));
         });
}

std::size_t affordable_runs(const ir::Graph& graph, double multiplications, std::size_t least,
                            std::size_t most) {
  constexpr std::size_t kElementWork = 50;  // moving a value costs about this many multiplications
  std::size_t work = 0;
  for (const ir::Node& node : graph.nodes) {
    work += kElementWork * element_count(node.shape);
    if (const auto* conv = std::get_if<ir::Conv>(&node.operation))
      work += conv->shape.multiplications() + kElementWork * conv->weight->data.size();
    if (const auto* product = std::get_if<ir::MatMul>(&node.operation))
      work += product->size.multiplications();
  }
  return std::clamp(static_cast<std::size_t>(multiplications / static_cast<double>(work)), least, most);
}

}  // namespace copriv::numbers
