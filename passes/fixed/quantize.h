#pragma once
// Fixed-point lowering: gives every node a scale, a width and a ring, and truncates where products need it.
#include <cmath>

#include "bytecode/program.h"
#include "ir/graph.h"
#include "passes/fixed/round_weights.h"
#include "passes/fixed/tabulate.h"

namespace copriv::passes {

// What is wanted of one node.
struct Precision {
  double bound = 0;     // no value reaches this magnitude
  int fraction = 0;     // fraction bits to keep when the node is truncated
  int weight_bits = 0;  // of a convolution

  // Fraction bits of the weights. Then they take only as many of weight_bits as the largest needs.
  std::optional<int> weight_fraction;
  OperandStatistics operand;            // if it has means, they guide the weights' rounding
  std::optional<TablePrecision> table;  // of a lookup; otherwise it follows from `fraction`
};

// The CoPriv paper's numbers: this many fraction bits in weights too, and this wide a product.
inline constexpr int kPaperFraction = 12, kPaperRing = 41;

// `precisions` has an entry for each node of a graph that has been through the passes in primitives.h.
// Throws, naming the layer, if a value needs more than the widest ring.
void quantize(ir::Graph& graph, const std::vector<Precision>& precisions, bool paper_preset);

// Gives each node the narrowest ring that its readers allow. The preset's products stay kPaperRing wide.
void assign_rings(ir::Graph& graph, bool paper_preset);

// A public factor of `node` on its operand, as the whole number that the VM multiplies by.
Word fixed_factor(double factor, const ir::Node& node, const ir::Node& operand);

// What a Relu, Step or Truncate node asks of the VM. Nothing for other nodes.
std::optional<bytecode::Rescale> rescale_of(const ir::Graph& graph, const ir::Node& node);

// What a lowered Lookup node asks of the VM. Nothing for other nodes.
std::optional<bytecode::Lookup> lookup_of(const ir::Node& node);
std::optional<bytecode::Forest> forest_of(const ir::Node& node);

bytecode::SecretProduct secret_product_of(const ir::MatMul& product, const ir::Node& node);

// The format of a node that has been lowered.
const ir::Format& format_of(const ir::Node& node);

// value * unit, rounded as every constant is.
inline std::int64_t to_code(double value, double unit) {
  return static_cast<std::int64_t>(value * unit + std::copysign(0.5, value));
}

double largest_magnitude(const std::vector<double>& values);

}  // namespace copriv::passes
