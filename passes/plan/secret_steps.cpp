#include "passes/plan/secret_steps.h"

#include <fmt/core.h>

#include "base/text.h"
#include "passes/fixed/quantize.h"
#include "passes/plan/product_search.h"
#include "vm/protocols/forest.h"
#include "vm/protocols/secret_product.h"
#include "vm/runtime/dataflow.h"
#include "vm/runtime/predict.h"

namespace copriv::passes {
namespace {

struct Candidate {
  ir::Node* node;
  bytecode::SecretProduct product;
  std::size_t first_term, terms;  // among the cross terms of all candidates
};

ProductPlan& plan_of(bytecode::SecretProduct& product, std::size_t term) {
  return term == 0 ? product.left_plan : product.right_plan;
}

void adopt(const Candidate& candidate) {
  const bytecode::SecretProduct& product = candidate.product;
  candidate.node->operation = ir::MatMul{product.size, product.left_plan, product.right_plan};
}

// A gate on long runs is a matrix product with an inner size of 1.
std::optional<bytecode::SecretProduct> as_secret_product(const ir::Graph& graph, const ir::Node& node) {
  if (const auto* product = std::get_if<ir::MatMul>(&node.operation))
    return secret_product_of(*product, node);
  if (!std::holds_alternative<ir::Mul>(node.operation)) return std::nullopt;
  const std::size_t groups = element_count(graph.nodes[node.operands[1]].shape),
                    count = element_count(node.shape);
  if (groups == count) return std::nullopt;
  return bytecode::SecretProduct{{groups, count / groups, 1, 1}};
}

}  // namespace

void select_secret_products(ir::Graph& graph, const PlanOptions& options) {
  // A cross term runs once for each input, since its weights are one-time masks.
  PlanOptions single = options;
  single.batch = 1;
  single.paper_preset = false;
  std::vector<Candidate> candidates;
  std::vector<vm::LatticeLayer> layers;
  std::vector<double> ot_seconds;
  for (ir::Node& node : graph.nodes) {
    const std::optional<bytecode::SecretProduct> product = as_secret_product(graph, node);
    if (!product) continue;
    const int ring = format_of(node).ring;
    Candidate& candidate = candidates.emplace_back(Candidate{&node, *product, layers.size(), 0});
    const bool is_gate = std::holds_alternative<ir::Mul>(node.operation);
    for (const bytecode::Linear& term : vm::cross_terms(*product, ring)) {
      const PricedPlan ot = best_with_tiling({term.conv, term.weight_bits, ring}, Tiling::kDirect, single);
      plan_of(candidate.product, candidate.terms++) = ot.plan;
      layers.push_back(vm::lattice_layer(term, ring));
      constexpr double kNever = 1e9;  // seconds; the planner's sums must stay finite
      ot_seconds.push_back(options.products == Products::kLattice && !is_gate ? kNever : ot.seconds);
    }
    if (!is_gate) adopt(candidate);
  }
  if (options.products == Products::kOt) return;

  const std::vector<int> variants = choose_lattice_variants(layers, single, ot_seconds);
  std::vector<vm::LatticeLayer> moved;
  double saved_seconds = 0;
  std::erase_if(candidates, [&](const Candidate& candidate) {
    const auto own = std::span(variants).subspan(candidate.first_term, candidate.terms);
    return std::ranges::max(own) == kNoVariant;
  });
  for (Candidate& candidate : candidates) {
    for (std::size_t term = 0; term < candidate.terms; ++term) {
      const std::size_t i = candidate.first_term + term;
      if (variants[i] == kNoVariant) continue;
      layers[i].variant = variants[i];
      const PricedPlan lattice = price_lattice(layers[i], single);
      plan_of(candidate.product, term) = lattice.plan;
      moved.push_back(layers[i]);
      saved_seconds += (ot_seconds[i] - lattice.seconds) * static_cast<double>(options.batch);
    }
  }
  const double key_seconds = vm::link_seconds(vm::lattice_setup_bytes(moved), 0, options.link);
  if (options.products == Products::kAuto && saved_seconds <= key_seconds) return;
  std::ranges::for_each(candidates, adopt);
}

void select_lookups(ir::Graph& graph, const PlanOptions& options) {
  const auto cost_of = [&](const ir::Node& node) {
    return secret_step_cost(node, usual_extension_bits(options), options.batch);
  };
  std::vector<ir::Node*> lookups;
  std::uint64_t ots = 1;
  for (ir::Node& node : graph.nodes) {
    if (!std::holds_alternative<ir::Lookup>(node.operation) && !forest_of(node)) continue;
    lookups.push_back(&node);
    node.chained = false;
    ots += cost_of(node).server_ots;
  }
  const double ot_seconds =
      best_ot_source(ots, usual_extension_bits(options), options).second / static_cast<double>(ots);
  for (ir::Node* node : lookups) {
    const auto seconds = [&](bool chained) {
      node->chained = chained;
      const vm::Cost cost = cost_of(*node);
      return vm::predicted_seconds(cost, options.link) +
             ot_seconds * static_cast<double>(cost.client_ots + cost.server_ots);
    };
    const double rippling = seconds(true);
    node->chained = rippling < seconds(false);
  }
}

vm::Cost secret_step_cost(const ir::Node& node, int extension_bits, std::size_t batch) {
  const int ring = format_of(node).ring;
  if (const auto lookup = lookup_of(node))
    return vm::lookup_cost({*lookup, batch * element_count(node.shape), ring});
  if (const auto forest = forest_of(node)) return vm::forest_cost({*forest, batch * node.shape[0], ring});
  const auto* product = std::get_if<ir::MatMul>(&node.operation);
  return product != nullptr
             ? vm::whole_product_cost(secret_product_of(*product, node), batch, ring, extension_bits)
             : vm::Cost();
}

}  // namespace copriv::passes
