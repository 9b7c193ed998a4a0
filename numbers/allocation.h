#pragma once
#include "numbers/equalize.h"
#include "passes/fixed/quantize.h"

namespace copriv::numbers {

// Shares an error among the roundings of a graph, so that one more bit anywhere would buy the same accuracy
// for its traffic. Traffic is estimated from sizes alone, so the protocols do not change a result.
class Allocation {
 public:
  // `headroom` is the factor by which values may pass the largest seen.
  Allocation(const ir::Graph& graph, std::vector<NodeSummary> summaries, double headroom);

  // Widths at which the outputs should have this RMS error, in the units of the gains. Each widening adds a
  // bit everywhere, also where the samples showed no gain.
  std::vector<passes::Precision> precisions(double error, int widenings) const;

 private:
  double index_cost(ir::NodeId lookup) const;
  double mantissa_cost(ir::NodeId lookup, int bits) const;
  passes::TablePrecision table_precision(ir::NodeId lookup, double variance, int widenings) const;

  const ir::Graph& graph_;
  std::vector<NodeSummary> summaries_;
  double headroom_, least_cost_;
  std::vector<bool> is_squared_;
  // The part of all traffic that a bit costs, in each node's values and in its weights. For a lookup the
  // second is its share of the traffic.
  std::vector<double> value_costs_, weight_costs_;
  double total_cost_ = 0;  // of the roundings that will take place
};

}  // namespace copriv::numbers
