#pragma once
// Chooses scales and widths for a graph that is ready for passes::quantize. The graph is rewritten into one
// with the same outputs that suits fixed point better, and its inputs get their limits.
#include "io/samples.h"
#include "numbers/options.h"
#include "passes/fixed/quantize.h"
#include "passes/plan/planning.h"

namespace copriv::numbers {

struct Request {
  const WidthOptions& widths;
  const passes::PlanOptions& plan;
  const std::vector<io::Sample>& calibration;
  Progress on_progress;
};

struct Widths {
  std::vector<passes::Precision> precisions;
  std::vector<std::string> notes;  // for the user: what was assumed or measured
};

// Without samples: wide defaults, widened further where synthetic probes show that the model needs it.
// Throws if no widths give the model's answers on the probes.
Widths assume_widths(ir::Graph& graph, const Request& request);

// The narrowest widths that keep the float model's answers on request.calibration. Throws if none do.
Widths calibrate_widths(ir::Graph& graph, const Request& request);

// For trees and their last steps, which are exact for every input: widths that depend on no sample. Nothing
// for any other graph.
std::optional<Widths> forest_widths(const ir::Graph& graph);

// One of the above.
inline Widths choose_widths(ir::Graph& graph, const Request& request) {
  if (std::optional<Widths> widths = forest_widths(graph)) return std::move(*widths);
  return request.calibration.empty() ? assume_widths(graph, request) : calibrate_widths(graph, request);
}

}  // namespace copriv::numbers
