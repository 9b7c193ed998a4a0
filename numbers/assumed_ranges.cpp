#include "numbers/assumed_ranges.h"

#include <cmath>

#include "base/error.h"
#include "base/text.h"
#include "ir/evaluate.h"
#include "numbers/graph_facts.h"
#include "passes/fixed/quantize.h"

namespace copriv::numbers {
namespace {

std::vector<double> largest_at_the_ends(const ir::Graph& graph, const InputGuess& guess, double reach,
                                        std::mt19937_64& generator, Runner& runner) {
  const std::vector<io::Sample> probes = {guess.draw(-reach, reach, generator),
                                          guess.draw(reach, reach, generator),
                                          guess.draw(-reach, -reach, generator)};
  std::vector each(probes.size(), std::vector<double>(graph.nodes.size()));
  runner.for_each("Probing ranges", probes.size(), [&](std::size_t n) {
    ir::evaluate(graph, probes[n], [&](ir::NodeId id, const Tensor& value) {
      each[n][id] = passes::largest_magnitude(value.data);
    });
  });
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id)
    each[0][id] = std::max({each[0][id], each[1][id], each[2][id]});
  return each[0];
}

// The largest node whose width costs traffic. A pool's sum, say, is never read as a signed number, and a node
// that counts in small steps has that many fewer fraction bits.
std::optional<ir::NodeId> largest_costly_node(const ir::Graph& graph, const std::vector<double>& largest) {
  const std::vector<bool> is_in_steps = nodes_in_steps(graph);
  std::optional<ir::NodeId> worst;
  for (ir::NodeId id = 0; id < largest.size(); ++id) {
    const ir::Operation& operation = graph.nodes[id].operation;
    const bool is_costly =
        std::holds_alternative<ir::Conv>(operation) || std::holds_alternative<ir::Mul>(operation) ||
        std::holds_alternative<ir::MatMul>(operation) || std::holds_alternative<ir::Lookup>(operation) ||
        std::holds_alternative<ir::Relu>(operation);
    if (!std::isinf(largest[id]) && (!is_costly || is_in_steps[id])) continue;
    if (!worst || largest[id] > largest[*worst]) worst = id;
  }
  return worst;
}

}  // namespace

AssumedRanges probe_ranges(const ir::Graph& graph, const InputGuess& guess, const RangeRule& rule,
                           Runner& runner) {
  std::mt19937_64 generator;  // fixed, so that compiling is reproducible; nothing secret comes from it
  for (double reach = rule.widest;; reach /= 2) {
    std::vector<double> all = largest_at_the_ends(graph, guess, reach, generator, runner);
    const std::optional<ir::NodeId> worst = largest_costly_node(graph, all);
    if (!worst) return {reach, std::move(all)};
    const double largest = all[*worst];
    const bool is_last_try = reach <= rule.narrowest;
    if (largest <= (reach == rule.widest ? rule.affordable : rule.usual) ||
        (is_last_try && !rule.is_hard_limit && std::isfinite(largest))) {
      return {reach, std::move(all)};
    }
    require(!is_last_try,
            "layer '{}' outgrows fixed point on inputs within {:g}; compile with {}a smaller --input-range",
            printable(graph.nodes[*worst].name), guess.extent(0, reach),
            rule.is_hard_limit ? "" : "--calibrate or ");
    // Layers grow about in step with the input, so skip ranges that would fail too, but never more than two.
    for (double over = std::min(largest / rule.usual, 8.0); over > 2 && reach > 2 * rule.narrowest; over /= 2)
      reach /= 2;
  }
}

}  // namespace copriv::numbers
