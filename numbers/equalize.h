#pragma once
#include "numbers/profile.h"
#include "passes/fixed/round_weights.h"

namespace copriv::numbers {

// One node of an equalized graph, as the choice of widths sees it. Gains are as in NodeGains.
struct NodeSummary {
  double largest = 0;
  double family_size = 0;  // of the values that it meets in sums and concatenations
  double gain = 0;         // of rounding every element

  // For a Conv.
  double weight_gain = 0;    // of rounding every weight
  double window_energy = 0;  // the variance of a filter's operands, summed
  passes::OperandStatistics operand;

  // For a Lookup.
  double index_gain = 0, mantissa_gain = 0;  // NodeGains::cells
  double least_operand = 0;                  // in magnitude
};

// Scales the channels so that an error of one size matters equally in all that share a tensor, and so that
// each tensor's values are near 1. The other arguments describe the graph as it was.
std::vector<NodeSummary> equalize(ir::Graph& graph, const Channels& channels, const Observation& seen,
                                  const std::vector<NodeGains>& gains);

}  // namespace copriv::numbers
