#include "base/error.h"
#include "base/text.h"
#include "ir/edit.h"
#include "numbers/allocation.h"
#include "numbers/graph_facts.h"
#include "numbers/idle_relus.h"
#include "numbers/other_lengths.h"
#include "numbers/table_samples.h"
#include "numbers/trial.h"
#include "numbers/widths.h"

namespace copriv::numbers {
namespace {

constexpr std::size_t kLeastSamples = 8;  // fewer are padded with disturbed copies
constexpr double kSearchWork = 4e10;      // multiplications in one trial, and in measuring sensitivity
// The search stops at these parts of the tolerance, since new inputs fare worse than those that it saw.
constexpr double kColumnMargin = 0.5, kOverallMargin = 0.85;
constexpr double kCloseEnough = 1.15;
constexpr int kMostTrials = 12, kMostRefinements = 3, kMostWidenings = 12;

// The samples in two parts: the search sees the first only.
struct Split {
  std::vector<io::Sample> samples;
  std::size_t searched = 0;
  std::size_t copies = 0;  // among the searched
};

Split split_real_samples(const ir::Graph& graph, const std::vector<io::Sample>& real) {
  if (real.size() < kLeastSamples) {
    std::vector<io::Sample> samples = with_disturbed_copies(real, real.size() + kLeastSamples);
    std::ranges::reverse(samples);
    return {std::move(samples), kLeastSamples, kLeastSamples};
  }
  // Files are often sorted by class, so both parts draw on the whole list.
  const std::size_t searched = std::min(real.size() * 2 / 3, affordable_runs(graph, kSearchWork, 8, 2048));
  Split split = {{}, searched};
  for (const bool wants_searched : {true, false}) {
    for (std::size_t n = 0; n < real.size(); ++n) {
      if ((n * searched % real.size() < searched) == wants_searched) split.samples.push_back(real[n]);
    }
  }
  return split;
}

Split split_samples(const ir::Graph& graph, const std::vector<io::Sample>& real) {
  Split split = split_real_samples(graph, real);
  std::vector<io::Sample> made = longest_and_shortest(graph, real);
  std::ranges::move(with_unseen_flags(graph.facts.table, real), std::back_inserter(made));
  split.samples.insert(split.samples.begin(), made.begin(), made.end());
  split.searched += made.size();
  return split;
}

double power_of_two_above(double x) { return std::exp2(std::ceil(std::log2(x))); }

// Above 1, the search needs finer widths.
double excess(const std::optional<Verdict>& verdict, double tolerance) {
  if (!verdict) return INFINITY;
  double most = 0;
  for (const OutputError& output : verdict->outputs)
    most = std::max({most, output.buildup * output.worst / (output.is_wide ? kOverallMargin : kColumnMargin),
                     output.buildup * output.overall / kOverallMargin});
  return most / tolerance;
}

class Calibration {
 public:
  Calibration(ir::Graph& graph, const Request& request)
      : graph_(graph),
        asked_(request.widths),
        runner_(request.on_progress),
        split_(split_samples(graph, request.calibration)),
        channels_(find_channels(graph)),
        seen_(observe(graph, channels_, split_.samples, runner_)),
        expected_(seen_.outputs),
        yardstick_(graph, expected_, asked_.tolerance) {
    require_usable_samples();
    for (const std::string& name : drop_idle_relus(graph, seen_))
      notes_.push_back(
          fmt::format("No sample comes near the bounds of '{}', so they are left out.", printable(name)));
    if (!notes_.empty()) {
      channels_ = find_channels(graph);
      seen_ = observe(graph, channels_, split_.samples, runner_);
    }
  }

  Widths run() {
    const std::vector<NodeGains> gains =
        measure_gains(graph_, channels_, seen_, yardstick_.units(), searched().inputs,
                      affordable_runs(graph_, kSearchWork / 4, 8, 256), runner_);
    const double stretch = limit_inputs();
    summaries_ = equalize(graph_, channels_, seen_, gains);
    const Allocation allocation(graph_, summaries_, half_headroom() * std::max(stretch, half_headroom()));

    const double error = search(allocation);
    const Examples held_out = all().part(split_.searched, split_.samples.size() - split_.searched);
    std::optional<Verdict> verdict;
    for (int widenings = 0; widenings <= kMostWidenings; ++widenings) {
      std::vector<passes::Precision> widths = precisions(allocation, error, widenings);
      if (widenings > 0 && !fits_the_rings(widths)) break;
      verdict = try_lowered(lowered(widths), held_out, yardstick_, runner_, "Judging on held-out samples");
      if (verdict && verdict->worst().error() <= asked_.tolerance)
        return accept(std::move(widths), *verdict, widenings);
    }
    fail(
        "--calibrate: {}. Allow more with --tolerance, or leave more bits with less --headroom or "
        "--input-range",
        verdict ? fmt::format("at the finest widths that help, {}, and the tolerance is {:.3g}%",
                              verdict->worst().describe(), 100 * asked_.tolerance)
                : "a layer overflows on a sample at every width");
  }

 private:
  Examples all() const { return {split_.samples, expected_}; }
  Examples searched() const { return all().part(0, split_.searched); }

  // Half of the headroom goes to larger inputs, and half to activations that these inputs did not reach.
  double half_headroom() const { return std::exp2(asked_.headroom / 2.0); }

  double largest(ir::NodeId id) const {
    return std::ranges::max(seen_.nodes[id].runs, {}, &Interval::magnitude).magnitude();
  }

  void require_usable_samples() const {
    for (ir::NodeId id = 0; id < graph_.nodes.size(); ++id) {
      require(largest(id) < 1e100, "--calibrate: '{}' is NaN or infinite on a sample",
              printable(graph_.nodes[id].name));
    }
    for (const ir::NodeId id : ir::input_nodes(graph_)) {
      const auto& input = std::get<ir::Input>(graph_.nodes[id].operation);
      require(largest(id) > 0 || input.is_exact || !input.classes.empty(),
              "--calibrate: input '{}' is zero in every sample; give real inputs",
              printable(graph_.nodes[id].name));
    }
  }

  // Sets limits that admit the samples. Returns by how much --input-range passes them.
  double limit_inputs() {
    double stretch = 1;
    for (const ir::NodeId id : ir::input_nodes(graph_)) {
      auto& input = std::get<ir::Input>(graph_.nodes[id].operation);
      const double limit = asked_.input_range.value_or(power_of_two_above(largest(id) * half_headroom()));
      input.limit = std::max({limit, largest(id), least_limit(input)});
      if (asked_.input_range && least_limit(input) == 0) stretch = std::max(stretch, limit / largest(id));
    }
    return stretch;
  }

  bool is_whole_in_every_sample(std::size_t input) const {
    return std::ranges::all_of(split_.samples, [&](const io::Sample& sample) {
      return std::ranges::all_of(sample[input].data, [](double x) { return x == std::round(x); });
    });
  }

  std::vector<passes::Precision> precisions(const Allocation& allocation, double error,
                                            int widenings = 0) const {
    std::vector<passes::Precision> result = allocation.precisions(error, widenings);
    const bool has_jumps = has_operation<ir::Step>(graph_) || has_operation<ir::Round>(graph_);
    for (std::size_t index = 0; const ir::NodeId id : ir::input_nodes(graph_)) {
      const auto& input = std::get<ir::Input>(graph_.nodes[id].operation);
      const std::vector<int>& exponents = input.columns.exponents;
      passes::Precision& precision = result[id];
      // The client holds scaled columns to half of the width.
      precision.bound =
          std::max(precision.bound, exponents.empty() ? input.limit * 1.001
                                                      : 2.002 * summaries_[id].largest * half_headroom());
      // Whole numbers often lie exactly on a threshold, so they stay exact.
      if (has_jumps && is_whole_in_every_sample(index)) {
        const int exact = exponents.empty() ? 0 : -std::ranges::min(exponents);
        precision.fraction = std::clamp(exact, precision.fraction, precision.fraction + 16);
      }
      ++index;
    }
    return result;
  }

  ir::Graph lowered(const std::vector<passes::Precision>& widths) const {
    ir::Graph graph = graph_;
    passes::quantize(graph, widths, false);
    return graph;
  }

  bool fits_the_rings(const std::vector<passes::Precision>& widths) const {
    try {
      lowered(widths);
      return true;
    } catch (const Error&) {
      return false;
    }
  }

  // The largest predicted error whose widths pass on the searched samples, or else the best one tried.
  double search(const Allocation& allocation) {
    double error = asked_.tolerance * kColumnMargin;
    // Samples may show no wrong label at widths that would spoil many, so only the prediction limits those.
    const double ceiling = compares_real_numbers(graph_) ? error : 8 * error;
    double passed = 0, failed = INFINITY, best = error, least_excess = INFINITY;
    for (int trial = 1, refinements = 0; trial <= kMostTrials; ++trial) {
      std::optional<ir::Graph> candidate;
      try {
        candidate = lowered(precisions(allocation, error));
      } catch (const Error&) {
        if (std::isfinite(failed) || passed > 0) break;
        best = error *= 4;  // too wide for the rings
        continue;
      }
      const double over = excess(try_lowered(*candidate, searched(), yardstick_, runner_,
                                             fmt::format("Trying widths, round {}", trial)),
                                 asked_.tolerance);
      (over <= 1 ? passed : failed) = error;
      if (over < least_excess) best = error;
      least_excess = std::min(least_excess, over);
      const bool is_close = (over <= 1 && over * kCloseEnough > 1) || failed < passed * kCloseEnough;
      if (passed > 0 && (is_close || passed >= ceiling || ++refinements > kMostRefinements)) break;
      error = std::min(error * std::clamp(0.95 / over, 1. / 8, 4.0), ceiling);
      if (passed == 0) error = std::min(error, failed * std::pow(0.85, trial - 1) * 0.95);
      if (error <= passed || error >= failed) error = std::sqrt(passed * failed);
    }
    return passed > 0 ? passed : best;
  }

  Widths accept(std::vector<passes::Precision> widths, const Verdict& verdict, int widenings) {
    double limit = 0, refused = 0;
    bool has_columns = false;
    for (const ir::NodeId id : ir::input_nodes(graph_)) {
      auto& input = std::get<ir::Input>(graph_.nodes[id].operation);
      input.limit = std::max(asked_.input_range.value_or(input.limit), least_limit(input));
      if (input.values == ir::Input::Values::kKeys) continue;  // they have a limit of their own
      limit = std::max(limit, input.limit);
      if (largest(id) > input.limit) refused = std::max(refused, largest(id));
      has_columns = has_columns || input.columns.exponents.size() > 1;
    }
    std::string note = fmt::format("Calibrated. On {} samples that the search did not use, ", verdict.rows);
    if (verdict.agreeing)
      note += fmt::format("the top class agrees with the float model on {}, and ", *verdict.agreeing);
    note += fmt::format(
        "at worst {0}. Every layer has {1} bits of headroom, and inputs must lie within [-{2:g}, {2:g}]{3}.",
        verdict.worst().describe(), asked_.headroom, limit, has_columns ? ", or less in small columns" : "");
    notes_.insert(notes_.begin(), note);
    if (refused > 0) {
      notes_.push_back(
          fmt::format("Warning: a client would refuse some of these samples. --input-range {} covers them.",
                      power_of_two_above(refused)));
    }
    if (widenings > 0) {
      notes_.push_back(
          fmt::format("Those samples missed the tolerance at first, so the widths grew by {} bit{}. "
                      "Run --check on other samples.",
                      widenings, widenings > 1 ? "s" : ""));
    }
    if (split_.copies > 0) {
      notes_.push_back(
          fmt::format("With fewer than {} samples, the search ran on disturbed copies of them. Give a few "
                      "dozen.",
                      kLeastSamples));
    }
    return {std::move(widths), std::move(notes_)};
  }

  ir::Graph& graph_;
  const WidthOptions& asked_;
  Runner runner_;
  Split split_;
  Channels channels_;
  Observation seen_;  // before equalization
  std::vector<io::Sample> expected_;
  Yardstick yardstick_;
  std::vector<NodeSummary> summaries_;
  std::vector<std::string> notes_;
};

}  // namespace

Widths calibrate_widths(ir::Graph& graph, const Request& request) {
  return Calibration(graph, request).run();
}

}  // namespace copriv::numbers
