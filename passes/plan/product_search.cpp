#include "passes/plan/product_search.h"

#include "passes/fixed/quantize.h"
#include "vm/protocols/rescale.h"
#include "vm/runtime/predict.h"

namespace copriv::passes {
namespace {

PricedPlan price(const LayerWidths& layer, const ProductPlan& plan, int ring, const PlanOptions& options) {
  ConvShape conv = layer.conv;
  conv.batch *= options.batch;
  const vm::Cost cost =
      vm::linear_cost({conv, layer.weight_bits, plan, layer.rms_bits}, ring, usual_extension_bits(options));
  return {plan, vm::predicted_seconds(cost, options.link), cost.preprocessing_bytes / options.batch};
}

void keep_cheaper(PricedPlan& best, const PricedPlan& candidate) {
  if (candidate.seconds < best.seconds) best = candidate;
}

}  // namespace

LayerWidths widths_of(const ir::Node& node) {
  const auto& conv = std::get<ir::Conv>(node.operation);
  return {conv.shape, conv.weight_bits, format_of(node).ring, conv.rms_bits};
}

PricedPlan best_with_tiling(const LayerWidths& layer, Tiling tiling, const PlanOptions& options) {
  PricedPlan best;
  const int ring = options.paper_preset ? kPaperRing - tiling_growth(tiling) : layer.ring;
  if (ring < layer.ring && tiling != Tiling::kDirect) return best;
  if (!tiling_fits(tiling, layer.conv, ring)) return best;
  for (const Role chooser : {Role::kServer, Role::kClient}) {
    if (chooser == Role::kClient && !options.sender_selection) break;
    for (int digit_bits = 1; digit_bits <= largest_digit(options); ++digit_bits) {
      keep_cheaper(best, price(layer, {Method::kOt, tiling, chooser, digit_bits}, ring, options));
    }
  }
  return best;
}

PricedPlan best_by_ot(const LayerWidths& layer, const PlanOptions& options) {
  PricedPlan best = best_with_tiling(layer, Tiling::kDirect, options);
  for (const Tiling tiling : {Tiling::kF2, Tiling::kF4, Tiling::kF2Stride2}) {
    if (options.winograd) keep_cheaper(best, best_with_tiling(layer, tiling, options));
  }
  return best;
}

PricedPlan by_lattice(const LayerWidths& layer, const PlanOptions& options) {
  return price_lattice({layer.conv, layer.weight_bits, layer.ring, layer.rms_bits}, options);
}

std::pair<OtSource, double> best_ot_source(std::uint64_t ots, int extension_bits,
                                           const PlanOptions& options) {
  std::pair<OtSource, double> best = {OtSource::kExtension, INFINITY};
  double least = INFINITY;
  for (const OtSource source : {OtSource::kExtension, OtSource::kSilent9, OtSource::kSilent10,
                                OtSource::kSilent11, OtSource::kSilent12, OtSource::kSilent13}) {
    const vm::Cost cost = vm::ot_source_cost(source, extension_bits, ots);
    const double seconds = vm::predicted_seconds(cost, options.link);
    const double weighed = seconds - vm::link_seconds(cost.preprocessing_bytes, 0, options.link) +
                           weighed_seconds(cost.preprocessing_bytes, options);
    if (weighed < least) {
      least = weighed;
      best = {source, seconds};
    }
    if (!options.silent_ot) break;
  }
  return best;
}

MergeCosts merge_costs(const PlanOptions& options) {
  const int weight_bits = options.paper_preset ? kPaperRing : 16;
  const int ring = options.paper_preset ? kPaperRing - tiling_growth(Tiling::kF4) : 42;
  const auto conv = [=](const ConvShape& shape) {
    PricedPlan best;
    if (options.products != Products::kOt) best = by_lattice({shape, weight_bits, ring}, options);
    if (options.products != Products::kLattice)
      keep_cheaper(best, best_by_ot({shape, weight_bits, ring}, options));
    return best.seconds;
  };
  const auto truncation = [=](std::size_t elements) {
    vm::Cost cost =
        vm::rescale_cost({{bytecode::Rescale::Kind::kTruncate, ring, 16}, elements * options.batch, ring});
    cost += vm::ot_source_cost(OtSource::kExtension, usual_extension_bits(options), cost.client_ots);
    return vm::predicted_seconds(cost, options.link);
  };
  return {conv, truncation};
}

}  // namespace copriv::passes
