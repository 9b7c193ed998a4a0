#include "passes/fixed/quantize.h"
#include "passes/plan/product_search.h"
#include "passes/plan/secret_steps.h"
#include "vm/protocols/convolution.h"
#include "vm/protocols/multiply.h"
#include "vm/protocols/rescale.h"

namespace copriv::passes {
namespace {

// The cost of everything that uses OTs, but for the comparisons' random OTs, which it counts.
vm::Cost ot_demand(const ir::Graph& graph, int extension_bits, std::size_t batch) {
  vm::Cost cost;
  for (const ir::Node& node : graph.nodes) {
    const int ring = format_of(node).ring;
    const std::size_t count = batch * element_count(node.shape);
    if (const auto rescale = rescale_of(graph, node)) cost += vm::rescale_cost({*rescale, count, ring});
    cost += secret_step_cost(node, extension_bits, batch);
    if (const auto* mul = std::get_if<ir::Mul>(&node.operation)) {
      const Shape& gates = graph.nodes[node.operands[1]].shape;
      cost += vm::multiply_cost(vm::multiply_shape(node.shape, gates, batch, ring, mul->digit_bits),
                                extension_bits);
    }
    const auto* conv = std::get_if<ir::Conv>(&node.operation);
    if (conv != nullptr && conv->plan.method == Method::kOt) {
      ConvShape shape = conv->shape;
      shape.batch *= batch;
      cost += vm::convolution_cost({shape, conv->weight_bits, conv->plan}, ring, extension_bits);
    }
  }
  return cost;
}

}  // namespace

void select_ot_sources(ir::Graph& graph, const PlanOptions& options) {
  graph.ots = {usual_extension_bits(options)};
  if (options.paper_preset) return;
  double least = INFINITY;
  for (const int bits : {4, 2, 8}) {
    const vm::Cost demand = ot_demand(graph, bits, options.batch);
    const auto client = best_ot_source(demand.client_ots, bits, options),
               server = best_ot_source(demand.server_ots, bits, options);
    const double seconds = vm::predicted_seconds(demand, options.link) + client.second + server.second +
                           vm::link_seconds(vm::ot_setup_bytes({bits}), 0, options.link);
    if (seconds >= least) continue;
    least = seconds;
    graph.ots = {bits, client.first, server.first};
  }
}

}  // namespace copriv::passes
