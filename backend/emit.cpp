#include "backend/emit.h"

#include <cmath>
#include <map>

#include "base/error.h"
#include "base/overloaded.h"
#include "base/text.h"
#include "bytecode/verify.h"
#include "ir/edit.h"
#include "passes/fixed/quantize.h"
#include "passes/fixed/reach.h"

namespace copriv::backend {
namespace {

using passes::format_of;

// What the node adds after its operation, if anything.
ir::Secret added_constant(const ir::Node& node) {
  if (const auto* conv = std::get_if<ir::Conv>(&node.operation)) return conv->bias;
  if (const auto* affine = std::get_if<ir::Affine>(&node.operation)) return affine->shift;
  return nullptr;
}

// Nothing for a node that only adds a constant.
std::optional<bytecode::Operation> operation_of(const ir::Graph& graph, const ir::Node& node) {
  using Result = std::optional<bytecode::Operation>;
  if (const auto rescale = passes::rescale_of(graph, node)) return *rescale;
  if (const auto lookup = passes::lookup_of(node)) return *lookup;
  if (const auto forest = passes::forest_of(node)) return *forest;
  const auto factor = [&](double value, std::size_t operand) {
    return passes::fixed_factor(value, node, graph.nodes[node.operands[operand]]);
  };
  return std::visit(
      Overloaded{[](const ir::Input&) -> Result { return bytecode::Input{}; },
                 [](const ir::Conv& op) -> Result {
                   return bytecode::Linear{op.shape, op.weight_bits, op.plan,
                                           op.plan.method == Method::kLattice ? op.rms_bits : 0};
                 },
                 [](const ir::Affine&) -> Result { return std::nullopt; },
                 [&](const ir::Sum& op) -> Result {
                   bytecode::Sum sum;
                   for (std::size_t i = 0; i < op.factors.size(); ++i)
                     sum.factors.push_back(factor(op.factors[i], i));
                   return sum;
                 },
                 [&](const ir::Mix& op) -> Result {
                   bytecode::Mix mix = {op.axis, SparseRows<Word>(op.rows.size())};
                   for (std::size_t i = 0; i < op.rows.size(); ++i) {
                     for (const Term<double>& term : op.rows[i])
                       mix.rows[i].push_back({term.index, factor(term.factor, 0)});
                   }
                   return mix;
                 },
                 [](const ir::Mul& op) -> Result { return bytecode::Multiply{op.digit_bits}; },
                 [&](const ir::MatMul& op) -> Result { return passes::secret_product_of(op, node); },
                 [&](const ir::OneHot& op) -> Result {
                   return bytecode::OneHot{node.shape.back(), op.sources};
                 },
                 [](const ir::Reshape&) -> Result { return bytecode::Reshape{}; },
                 [](const ir::Transpose& op) -> Result { return bytecode::Transpose{op.order}; },
                 [](const ir::Concat& op) -> Result { return bytecode::Concat{op.axis}; },
                 [&](const auto&) -> Result { fail("layer '{}' has no bytecode", printable(node.name)); }},
      node.operation);
}

// The reshapes that only convolutions read. A product takes any shape, and on a lattice it sends less if its
// operand was reshared just before it.
std::vector<bool> needless_reshapes(const ir::Graph& graph) {
  std::vector<bool> is_needless;
  is_needless.reserve(graph.nodes.size());
  for (const ir::Node& node : graph.nodes) {
    is_needless.push_back(std::holds_alternative<ir::Reshape>(node.operation));
    if (std::holds_alternative<ir::Conv>(node.operation)) continue;
    for (const ir::NodeId operand : node.operands) is_needless[operand] = false;
  }
  for (const ir::Output& output : graph.outputs) is_needless[output.node] = false;
  return is_needless;
}

Words to_fixed(const Tensor& tensor, int scale, const ir::Node& node) {
  const double unit = std::ldexp(1.0, scale);
  require(passes::largest_magnitude(tensor.data) * unit < 0x1p62,
          "layer '{}' has a constant too large for fixed point", printable(node.name));
  Words words(tensor.data.size());
  for (std::size_t i = 0; i < words.size(); ++i) {
    words[i] = passes::to_code(tensor.data[i], unit);
  }
  return words;
}

}  // namespace

std::vector<bytecode::InputPort> input_ports(const ir::Graph& graph) {
  std::vector<bytecode::InputPort> ports;
  for (const ir::NodeId id : ir::input_nodes(graph))
    ports.push_back({graph.nodes[id].name, graph.nodes[id].shape});
  return ports;
}

Emitted emit_program(const ir::Graph& graph) {
  Emitted emitted = {{.ots = graph.ots, .facts = graph.facts}, std::vector<std::size_t>(graph.nodes.size())};
  bytecode::Program& program = emitted.program;
  std::map<std::string, std::size_t> layers;
  const std::vector<bool> is_needless = needless_reshapes(graph);
  const auto emit_node = [&](ir::NodeId id) {
    const ir::Node& node = graph.nodes[id];
    const auto [layer, is_new] = layers.try_emplace(node.name, program.layers.size());
    if (is_new) program.layers.push_back({node.name, node.op});
    bytecode::Instruction instruction = {
        {}, {}, node.shape, format_of(node).ring, format_of(node).scale, layer->second};
    for (const ir::NodeId operand : node.operands) instruction.operands.push_back(emitted.value_of[operand]);
    const auto append = [&](bytecode::Operation operation) {
      instruction.operation = std::move(operation);
      program.code.push_back(instruction);
      instruction.operands = {program.code.size() - 1};
    };
    if (auto operation = is_needless[id] ? std::nullopt : operation_of(graph, node))
      append(std::move(*operation));
    if (const ir::Secret constant = added_constant(node)) append(bytecode::AddConstant{constant->shape});
    emitted.value_of[id] = instruction.operands[0];
  };

  for (const ir::NodeId id : ir::input_nodes(graph)) {
    program.inputs.push_back(passes::input_port_of(graph.nodes[id]));
    emit_node(id);
  }
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (!graph.nodes[id].operands.empty()) emit_node(id);
  }
  for (const ir::Output& output : graph.outputs) {
    program.outputs.push_back({output.name, emitted.value_of[output.node],
                               format_of(graph.nodes[output.node]).bits, output.finish, output.columns});
  }
  bytecode::verify(program);
  return emitted;
}

bytecode::Weights emit_weights(const ir::Graph& graph, const Emitted& emitted) {
  bytecode::Weights weights = {std::vector<Words>(emitted.program.code.size())};
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id) {
    const ir::Node& node = graph.nodes[id];
    std::size_t at = emitted.value_of[id];
    if (const ir::Secret constant = added_constant(node)) {
      weights.constants[at--] = to_fixed(*constant, format_of(node).scale, node);
    }
    if (const auto* conv = std::get_if<ir::Conv>(&node.operation)) {
      weights.constants[at] = to_fixed(*conv->weight, conv->weight_scale, node);
    }
    if (const auto* forest = std::get_if<ir::Forest>(&node.operation)) {
      weights.constants[at] = *forest->slots;
      std::ranges::copy(to_fixed(*forest->leaves, forest->scale, node),
                        std::back_inserter(weights.constants[at]));
    }
  }
  return weights;
}

}  // namespace copriv::backend
