#include "numbers/allocation.h"

namespace copriv::numbers {
namespace {

// A product by OT costs by its multiplications. On a lattice it costs by its operand and result, as a
// comparison does by its operand.
constexpr double kShareOfMultiplications = 0.5;
constexpr double kLeastCost = 1e-3;    // keeps small layers from growing wide for next to nothing
constexpr double kNoisiest = 1. / 16;  // of its family's size, for a value that hardly matters
constexpr double kNoisePeak = 6;       // standard deviations that a width holds above the largest value
constexpr int kFinestBits = 26;        // below a family's size; float32 has fewer
constexpr int kFinestIndexBits = 40;

// What one more bit costs an element of a table lookup, against one of a comparison: in the result or in the
// finest cells, and in the mantissa. That doubles the one-hot vector, so it costs by the cells once they are
// many.
constexpr double kLookupWeight = 4, kMantissaWeight = 20, kCellWeight = 0.35;
constexpr int kFewestMantissaBits = 2;
constexpr double kAllLeastCosts =
    0.3;  // so that the many small layers of a deep model do not outweigh the large

template <class... Operations>
bool is_one_of(const ir::Node& node) {
  return (std::holds_alternative<Operations>(node.operation) || ...);
}

bool compares(const ir::Node& node) { return is_one_of<ir::Relu, ir::Step, ir::Round, ir::Lookup>(node); }

bool is_product(const ir::Node& node) { return is_one_of<ir::Conv, ir::Mul, ir::MatMul, ir::Forest>(node); }

// The nodes whose rounding adds an error: inputs, outputs, some comparisons, and what is truncated between
// two products.
std::vector<bool> rounded_nodes(const ir::Graph& graph) {
  std::vector<bool> is_rounded, has_spare_bits;
  for (const ir::Node& node : graph.nodes) {
    is_rounded.push_back(node.operands.empty() || is_one_of<ir::Relu, ir::Lookup>(node));
    bool reads_spare_bits = false;
    for (ir::NodeId operand : node.operands) {
      while (is_one_of<ir::Reshape, ir::Transpose>(graph.nodes[operand]))
        operand = graph.nodes[operand].operands[0];
      if (is_product(node) && has_spare_bits[operand]) is_rounded[operand] = true;
      reads_spare_bits = reads_spare_bits || has_spare_bits[operand];
    }
    has_spare_bits.push_back(is_product(node) || (reads_spare_bits && !compares(node)));
  }
  for (const ir::Output& output : graph.outputs) is_rounded[output.node] = true;
  return is_rounded;
}

// A sum of squares, and what is made of it alone, grows by the square of its operand's headroom.
std::vector<bool> squared_nodes(const ir::Graph& graph) {
  std::vector<bool> is_squared;
  for (const ir::Node& node : graph.nodes) {
    is_squared.push_back(ir::is_square(node) || (is_one_of<ir::Affine, ir::Sum, ir::Mix, ir::Reshape>(node) &&
                                                 node.operands.size() == 1 && is_squared[node.operands[0]]));
  }
  return is_squared;
}

// The part of all traffic that each node sends.
std::vector<double> traffic_shares(const ir::Graph& graph) {
  std::vector<double> multiplications, elements;
  double all_multiplications = 1, all_elements = 1;
  for (const ir::Node& node : graph.nodes) {
    const auto* conv = std::get_if<ir::Conv>(&node.operation);
    std::size_t count = element_count(node.shape), products = 0;
    if (conv != nullptr) {
      products = conv->shape.multiplications();
      count += element_count(conv->shape.input_shape());
    } else if (const auto* product = std::get_if<ir::MatMul>(&node.operation)) {
      const ProductSize& size = product->size;
      products = 4 * size.multiplications();  // two cross terms, with masks that fill the ring
      count = 2 * (count + element_count(size.left_shape()) + element_count(size.right_shape()));
    } else if (std::holds_alternative<ir::Mul>(node.operation)) {
      count *= graph.nodes[node.operands[1]].shape == node.shape ? 8 : 3;
    } else if (!compares(node) && !std::holds_alternative<ir::Shortfall>(node.operation)) {
      count = 0;
    }
    all_multiplications += multiplications.emplace_back(static_cast<double>(products));
    all_elements += elements.emplace_back(static_cast<double>(count));
  }
  std::vector<double> shares(graph.nodes.size());
  for (std::size_t id = 0; id < shares.size(); ++id) {
    shares[id] = kShareOfMultiplications * multiplications[id] / all_multiplications +
                 (1 - kShareOfMultiplications) * elements[id] / all_elements;
  }
  return shares;
}

// The fraction bits at which rounding adds `variance` to the outputs.
int fraction_for(double gain, double variance) {
  return static_cast<int>(std::lround(std::clamp(std::log2(gain / 12 / variance) / 2, -100.0, 100.0)));
}

}  // namespace

Allocation::Allocation(const ir::Graph& graph, std::vector<NodeSummary> summaries, double headroom)
    : graph_(graph),
      summaries_(std::move(summaries)),
      headroom_(headroom),
      least_cost_(std::min(kLeastCost, kAllLeastCosts / static_cast<double>(graph.nodes.size()))),
      is_squared_(squared_nodes(graph)),
      value_costs_(graph.nodes.size(), least_cost_),
      weight_costs_(graph.nodes.size()) {
  // A bit is carried through every later step up to and including the next comparison or truncation.
  const std::vector<double> shares = traffic_shares(graph);
  const std::vector<bool> is_rounded = rounded_nodes(graph);
  for (ir::NodeId id = graph.nodes.size(); id-- > 0;) {
    const ir::Node& node = graph.nodes[id];
    const double carried =
        shares[id] + (compares(node) || is_rounded[id] ? 0 : value_costs_[id] - least_cost_);
    if (std::holds_alternative<ir::Conv>(node.operation)) {
      // A weight's bit is one more product, besides a wider ring.
      total_cost_ += weight_costs_[id] = least_cost_ + carried + shares[id];
    } else if (std::holds_alternative<ir::Lookup>(node.operation)) {
      value_costs_[id] += kLookupWeight * shares[id];
      weight_costs_[id] = shares[id];
      total_cost_ += index_cost(id) + mantissa_cost(id, kFewestMantissaBits);
    }
    for (const ir::NodeId operand : node.operands)
      value_costs_[operand] = std::min(value_costs_[operand] + carried, 1.0);
    if (is_rounded[id]) total_cost_ += value_costs_[id];
  }
}

double Allocation::index_cost(ir::NodeId id) const { return least_cost_ + kLookupWeight * weight_costs_[id]; }
double Allocation::mantissa_cost(ir::NodeId id, int bits) const {
  return least_cost_ + std::max(kMantissaWeight, std::ldexp(kCellWeight, bits)) * weight_costs_[id];
}

passes::TablePrecision Allocation::table_precision(ir::NodeId id, double variance, int widenings) const {
  const NodeSummary& node = summaries_[id];
  const ir::FunctionFacts& facts = ir::facts_of(std::get<ir::Lookup>(graph_.nodes[id].operation).function);
  const double operand_size = summaries_[graph_.nodes[id].operands[0]].family_size;
  int mantissa = kFewestMantissaBits + widenings;
  while (mantissa < fraction_for(node.mantissa_gain, variance * mantissa_cost(id, mantissa) / total_cost_))
    ++mantissa;
  int index = fraction_for(node.index_gain, variance * index_cost(id) / total_cost_);
  // Near a pole, other inputs come nearer than the samples did.
  if (facts.has_pole) index += 2 * std::ilogb(headroom_) + 1;
  const int coarsest =
      3 + widenings - std::ilogb(facts.is_activation ? std::min(operand_size, 1.0) : operand_size);
  return {std::clamp(index, coarsest, std::max(coarsest, kFinestIndexBits - std::ilogb(operand_size))),
          mantissa, node.least_operand};
}

std::vector<passes::Precision> Allocation::precisions(double error, int widenings) const {
  error = std::ldexp(error, -widenings);
  const double variance = error * error;
  std::vector<passes::Precision> result;
  for (ir::NodeId id = 0; id < graph_.nodes.size(); ++id) {
    const NodeSummary& node = summaries_[id];
    const double noisiest = std::ldexp(kNoisiest, -widenings) * node.family_size,
                 least_gain = variance / (noisiest * noisiest);
    const double gain = std::max(node.gain, least_gain);
    passes::Precision& precision = result.emplace_back();
    precision.fraction = std::min(fraction_for(gain, variance * value_costs_[id] / total_cost_),
                                  kFinestBits - std::ilogb(node.family_size));
    // Where terms cancel, a node holds little but their rounding errors.
    const double noise = std::max(error / std::sqrt(gain), std::ldexp(1.0, -precision.fraction));
    const double headroom = is_squared_[id] ? headroom_ * headroom_ : headroom_;
    precision.bound = std::max(node.largest * headroom * 1.001, node.largest + kNoisePeak * noise);
    if (std::holds_alternative<ir::Lookup>(graph_.nodes[id].operation))
      precision.table = table_precision(id, variance, widenings);
    if (!std::holds_alternative<ir::Conv>(graph_.nodes[id].operation)) continue;
    precision.weight_fraction = fraction_for(std::max(node.weight_gain, least_gain * node.window_energy),
                                             variance * weight_costs_[id] / total_cost_);
    precision.weight_bits = kFinestBits;
    precision.operand = node.operand;
  }
  return result;
}

}  // namespace copriv::numbers
