#pragma once
// The search over one layer's plans, which the planning passes share.
#include <cmath>

#include "bytecode/program.h"
#include "passes/plan/planning.h"
#include "vm/lattice/products.h"

namespace copriv::passes {

struct PricedPlan {
  ProductPlan plan;
  double seconds = INFINITY;  // stays so if there is no plan
  std::uint64_t bytes = 0;
};

struct LayerWidths {
  ConvShape conv;
  int weight_bits, ring, rms_bits = 0;
};

LayerWidths widths_of(const ir::Node& conv);  // for one input

PricedPlan best_with_tiling(const LayerWidths& layer, Tiling tiling, const PlanOptions& options);
PricedPlan best_by_ot(const LayerWidths& layer, const PlanOptions& options);
PricedPlan by_lattice(const LayerWidths& layer, const PlanOptions& options);

// Merged replies and the sets of silent OT trade computing for bytes. Users want few bytes before they want
// speed, so in these two choices a byte counts for more than its time on the link.
inline double weighed_seconds(std::uint64_t bytes, const PlanOptions& options) {
  constexpr double kByteWeight = 1.55;
  return kByteWeight * static_cast<double>(bytes) / options.link.bytes_per_second;
}

// The variant of each layer, for one input, that makes them and their merge keys cheapest together. Where a
// layer has `other_seconds` by another method, and that is cheaper still, it gets kNoVariant. So does a layer
// without secure parameters.
inline constexpr int kNoVariant = -1;
std::vector<int> choose_lattice_variants(std::span<const vm::LatticeLayer> layers, const PlanOptions& options,
                                         std::span<const double> other_seconds = {});

// For a planned batch. Its seconds stay infinite if the layer has no secure parameters.
PricedPlan price_lattice(vm::LatticeLayer layer, const PlanOptions& options);

// The cheapest source of `ots` OTs, and its seconds.
std::pair<OtSource, double> best_ot_source(std::uint64_t ots, int extension_bits, const PlanOptions& options);

// What products are priced with, before select_ot_sources has run.
inline int usual_extension_bits(const PlanOptions& options) {
  return options.paper_preset ? 1 : OtPlan().extension_bits;
}
inline int largest_digit(const PlanOptions& options) {
  return options.paper_preset ? 1 : options.max_digit_bits;
}

}  // namespace copriv::passes
