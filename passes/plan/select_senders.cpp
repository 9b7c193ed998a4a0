#include <fmt/core.h>

#include "base/text.h"
#include "passes/fixed/quantize.h"
#include "passes/plan/product_search.h"
#include "vm/protocols/multiply.h"

namespace copriv::passes {
namespace {

int best_digit_bits(const ir::Graph& graph, const ir::Node& mul, const PlanOptions& options) {
  const auto seconds = [&](int digit_bits) {
    const vm::MultiplyShape shape = vm::multiply_shape(mul.shape, graph.nodes[mul.operands[1]].shape,
                                                       options.batch, format_of(mul).ring, digit_bits);
    return vm::predicted_seconds(vm::multiply_cost(shape, usual_extension_bits(options)), options.link);
  };
  int best = 1;
  for (int digit_bits = 2; digit_bits <= largest_digit(options); ++digit_bits) {
    if (seconds(digit_bits) < seconds(best)) best = digit_bits;
  }
  return best;
}

}  // namespace

void select_senders(ir::Graph& graph, const PlanOptions& options) {
  for (ir::Node& node : graph.nodes) {
    if (auto* mul = std::get_if<ir::Mul>(&node.operation))
      mul->digit_bits = best_digit_bits(graph, node, options);
    auto* conv = std::get_if<ir::Conv>(&node.operation);
    if (conv == nullptr) continue;
    const PricedPlan best = best_with_tiling(widths_of(node), conv->plan.tiling, options);
    if (std::isinf(best.seconds)) continue;
    conv->plan = best.plan;
    node.note = fmt::format("the {} chooses with {}-bit digits: {}", to_string(best.plan.chooser),
                            best.plan.digit_bits, format_bytes(best.bytes));
  }
}

}  // namespace copriv::passes
