#include "base/error.h"
#include "base/text.h"
#include "ir/edit.h"
#include "ir/needs_samples.h"
#include "numbers/assumed_ranges.h"
#include "numbers/equalize.h"
#include "numbers/graph_facts.h"
#include "numbers/idle_relus.h"
#include "numbers/trial.h"
#include "numbers/widths.h"

namespace copriv::numbers {
namespace {

using Source = InputGuess::Source;

constexpr double kUsualInputRange = 256;   // raw pixels
constexpr double kUsualActivation = 2048;  // before headroom; networks fed raw pixels reach it
constexpr double kAffordableActivation = 65536;
constexpr double kLeastInputRange = 4;

constexpr double kProbeWork = 2e9;  // multiplications in one trial
constexpr std::size_t kFewestProbes = 4, kMostProbes = 64;
constexpr std::size_t kMostColumns = 256;  // a wider input is a picture or a signal, which noise is not like
// Parts of the tolerance that probes must meet, since real inputs may spread less than they do.
constexpr double kProbeOverall = 0.3, kProbeColumn = 0.1;
constexpr double kRefusedOverTolerance = 5;
constexpr double kTailOverProbe = 4;
constexpr double kSmallestProbe = 0x1p-14;

struct Tier {
  int weight_bits, fraction;
};
constexpr Tier kTiers[] = {{16, 12}, {20, 12}, {16, 16}, {20, 16}, {24, 16},
                           {20, 20}, {24, 20}, {20, 24}, {20, 28}};
constexpr std::size_t kTierForGuesses = 3;  // sizes read from weights may be off by a hundred times

RangeRule range_rule(Source source, const WidthOptions& asked) {
  if (source == Source::kScaler) return {kUsualInputRange, 16, 2 * kUsualActivation, 2 * kUsualActivation};
  if (source == Source::kWeights)
    return {4 * kUsualInputRange, 16, 4 * kUsualActivation, 4 * kUsualActivation};
  return {asked.input_range.value_or(kUsualInputRange), asked.input_range.value_or(kLeastInputRange),
          asked.input_range.value_or(kUsualInputRange) == kUsualInputRange ? kAffordableActivation : 0,
          4 * kUsualActivation};
}

Widths paper_widths(ir::Graph& graph, const Request& request) {
  // A sign bit, a spare bit for truncation and Winograd's growth all come out of the paper's 41.
  const int growth = request.plan.winograd ? tiling_growth(Tiling::kF4) : 0;
  const double bound = std::ldexp(1.0, passes::kPaperRing - 2 - growth - 2 * passes::kPaperFraction);
  const RangeRule usual = range_rule(Source::kNone, request.widths);
  Runner runner;
  const double range = probe_ranges(graph, InputGuess(graph, request.widths.input_range, false),
                                    {usual.widest, usual.narrowest, bound, bound, true}, runner)
                           .reach;
  for (const ir::NodeId id : ir::input_nodes(graph)) {
    auto& input = std::get<ir::Input>(graph.nodes[id].operation);
    input.limit = std::max(range, least_limit(input));
  }
  return {
      std::vector(graph.nodes.size(), passes::Precision{bound, passes::kPaperFraction, passes::kPaperRing}),
      {fmt::format(
          "The paper's widths: inputs must lie within [-{0:g}, {0:g}] and activations within +-{1:g}.", range,
          bound)}};
}

// The graph as it came, or equalized.
struct Variant {
  ir::Graph graph;
  std::vector<NodeSummary> summaries;  // if equalized
  AssumedRanges ranges;
};

struct Attempt {
  ir::Graph graph;
  std::vector<passes::Precision> precisions;
  Tier tier;
  double reach;
  std::optional<Verdict> verdict;
  double excess;  // above 1, the probes ask for more bits
};

class Assumptions {
 public:
  Assumptions(ir::Graph& graph, const WidthOptions& asked)
      : graph_(graph),
        asked_(asked),
        guess_(graph, asked.input_range, true),
        probes_(draw_probes(probe_size())),
        channels_(find_channels(graph)),
        seen_(observe(graph, channels_, probes_, runner_)),
        expected_(seen_.outputs),
        yardstick_(graph, expected_, asked.tolerance, probes_are_noise()) {}

  Widths run() {
    drop_wide_bounds();
    // Probes that fill a wide range saturate every gate, which hides the errors of ordinary inputs.
    const bool saturates = probe_size() > 1 && has_operation<ir::Lookup>(graph_);
    if (saturates || (may_be_small() && !probes_are_noise())) {
      small_probes_ = draw_probes(std::max(guess_.smallest_likely_size(), kSmallestProbe));
      small_expected_ = observe(graph_, channels_, small_probes_, runner_).outputs;
    }
    // A model that works as it stands keeps its own scales, for which the default ranges were chosen.
    const bool is_guessed = guess_.source() == Source::kWeights;
    const std::span<const Tier> tiers = std::span(kTiers).subspan(is_guessed ? kTierForGuesses : 0);
    const auto as_it_stands = [&] { return Variant{graph_}; };
    if (!is_guessed) try_tiers(as_it_stands(), tiers.first(1));
    if (!is_done()) try_tiers(equalized(), tiers);
    if (!is_done() && !has_fixed_widths()) try_tiers(as_it_stands(), tiers.subspan(1));
    if (!best_) throw Error(refusal_);
    return accept(std::move(*best_));
  }

 private:
  bool is_done() const { return best_ && best_->excess <= 1; }
  double probe_size() const { return guess_.source() == Source::kNone ? asked_.input_range.value_or(1) : 1; }
  bool may_be_small() const { return guess_.smallest_likely_size() < 1; }
  bool has_fixed_widths() const { return asked_.weight_bits && asked_.fraction_bits; }

  std::vector<io::Sample> draw_probes(double size) const {
    std::mt19937_64 generator;  // fixed, so that compiling is reproducible; nothing secret comes from it
    std::vector<io::Sample> probes(affordable_runs(graph_, kProbeWork, kFewestProbes, kMostProbes));
    for (std::size_t n = 0; n < probes.size(); ++n)
      probes[n] = guess_.draw(n % 2 == 0 ? -size : 0, size, generator);
    return probes;
  }

  bool probes_are_noise() const {
    return probes_.size() < kMostProbes || std::ranges::any_of(probes_[0], [](const Tensor& input) {
             return input.data.size() > kMostColumns;
           });
  }

  // Only a bound that the whole input range stays far from can go.
  void drop_wide_bounds() {
    ir::Graph trial = graph_;
    if (drop_idle_relus(trial, seen_).empty()) return;
    std::mt19937_64 generator;
    const double reach = range_rule(guess_.source(), asked_).widest;
    std::vector<io::Sample> ends(probes_.size());
    for (io::Sample& probe : ends) probe = guess_.draw(-reach, reach, generator);
    for (const std::string& name : drop_idle_relus(graph_, observe(graph_, channels_, ends, runner_)))
      notes_.push_back(fmt::format("No input in range comes near the bounds of '{}', so they are left out.",
                                   printable(name)));
    channels_ = find_channels(graph_);
    seen_ = observe(graph_, channels_, probes_, runner_);
  }

  Variant equalized() {
    Variant variant = {graph_};
    // Real inputs have tails, and there they reach channels that the probes leave off.
    std::vector<io::Sample> probes = draw_probes(kTailOverProbe * probe_size());
    std::copy_n(probes_.begin(), probes.size() / 2, probes.begin());
    const Observation seen = observe(graph_, channels_, probes, runner_);
    variant.summaries =
        equalize(variant.graph, channels_, seen,
                 measure_gains(graph_, channels_, seen, yardstick_.units(), probes, probes.size(), runner_));
    return variant;
  }

  double excess(const std::optional<Verdict>& verdict) const {
    if (!verdict) return INFINITY;
    double most = 0;
    for (const OutputError& output : verdict->outputs) {
      const double part = probes_are_noise() || output.is_label ? 1 : kProbeColumn;
      most = std::max({most, output.worst / part, output.overall / kProbeOverall});
    }
    return most / asked_.tolerance;
  }

  // Inputs far below the size that was assumed would round to nothing. Where the model gives no sure sign of
  // their size, the client refuses them, if they have so many elements that it cannot be chance.
  double least_code(const ir::Node& input) const {
    if (element_count(input.shape) / (graph_.facts.separate_rows ? input.shape[0] : 1) < 8) return 0;
    if (asked_.fraction_bits) return 0;
    return guess_.source() == Source::kWeights ? 128 : may_be_small() || is_homogeneous(graph_) ? 16 : 0;
  }

  Attempt attempt(const Variant& variant, const Tier& tier) {
    Attempt result = {variant.graph, {}, tier, variant.ranges.reach};
    for (ir::NodeId id = 0; id < graph_.nodes.size(); ++id) {
      // Probes sit at the very ends of the range, so they need one bit of headroom less.
      const double largest = variant.ranges.largest[id];
      passes::Precision& precision = result.precisions.emplace_back(
          passes::Precision{std::ldexp(std::max(kUsualActivation, largest * 0.5001), asked_.headroom),
                            tier.fraction, tier.weight_bits});
      // A scaler's centres may be thousands of units from zero, and would multiply the weights' errors.
      if (guess_.source() == Source::kScaler && !variant.summaries.empty())
        precision.operand.means = variant.summaries[id].operand.means;
    }
    for (std::size_t index = 0; const ir::NodeId id : ir::input_nodes(graph_)) {
      auto& input = std::get<ir::Input>(result.graph.nodes[id].operation);
      input.limit =
          asked_.input_range.value_or(std::exp2(std::ceil(std::log2(guess_.extent(index++, result.reach)))));
      input.limit = std::max(input.limit, least_limit(input));
      input.least = input.is_exact || !input.classes.empty() ? 0 : least_code(graph_.nodes[id]);
      // The client holds scaled columns to half of the width.
      double& bound = result.precisions[id].bound;
      bound = input.columns.exponents.empty() ? std::max(bound, 1.001 * input.limit)
                                              : 2.001 * variant.ranges.largest[id];
    }
    ir::Graph lowered = result.graph;
    passes::quantize(lowered, result.precisions, false);
    // A probe that happens to be small says nothing against these widths.
    for (const ir::NodeId id : ir::input_nodes(lowered))
      std::get<ir::Input>(lowered.nodes[id].operation).least = 0;
    result.verdict = try_lowered(lowered, {probes_, expected_}, yardstick_, runner_, "Probing widths");
    result.excess = excess(result.verdict);
    if (small_probes_.empty()) return result;
    const Yardstick small(graph_, small_expected_, asked_.tolerance, probes_are_noise());
    result.excess = std::max(result.excess, excess(try_lowered(lowered, {small_probes_, small_expected_},
                                                               small, runner_, "Probing widths")));
    return result;
  }

  void try_tiers(Variant variant, std::span<const Tier> tiers) {
    for (const Tier& tier : has_fixed_widths() ? tiers.first(1) : tiers) {
      try {
        if (variant.ranges.largest.empty())
          variant.ranges = probe_ranges(variant.graph, guess_, range_rule(guess_.source(), asked_), runner_);
        Attempt next = attempt(variant, {asked_.weight_bits.value_or(tier.weight_bits),
                                         asked_.fraction_bits.value_or(tier.fraction)});
        if (!best_ || next.excess <= 1 || next.excess < best_->excess / 2) best_ = std::move(next);
      } catch (const Error& error) {  // too wide for the rings
        if (refusal_.empty()) refusal_ = error.what();
      }
      if (is_done()) return;
    }
  }

  std::string describe_inputs(const Attempt& chosen) const {
    double limit = 0;
    for (const ir::NodeId id : ir::input_nodes(graph_))
      limit = std::max(limit, std::get<ir::Input>(graph_.nodes[id].operation).limit);
    std::string range = fmt::format("inputs within [-{0:g}, {0:g}]", limit);
    if (guess_.source() == Source::kNone) return range;
    return fmt::format("{}, each column within {:g} times the size that the model's {}, ", range,
                       chosen.reach,
                       guess_.source() == Source::kScaler ? "scaler expects" : "first weights suggest");
  }

  // Widths that the user set are the user's to judge, and a rounding or a label may flip on any error.
  bool is_refused(const Verdict& verdict) const {
    return !asked_.weight_bits && !asked_.fraction_bits && !has_operation<ir::Round>(graph_) &&
           std::ranges::any_of(verdict.outputs, [&](const OutputError& output) {
             return output.error() > (output.is_label ? 0.25 : kRefusedOverTolerance * asked_.tolerance);
           });
  }

  Widths accept(Attempt chosen) {
    const std::optional<Verdict>& verdict = chosen.verdict;
    if (!verdict)
      fail("a layer overflows on random inputs in range; compile with --calibrate or more --headroom");
    require(
        !is_refused(*verdict),
        "no default widths hold this model: on random inputs, {}. Compile with --calibrate on real samples",
        verdict->worst().describe());
    graph_ = std::move(chosen.graph);
    std::string inputs = describe_inputs(chosen);
    if (!inputs.ends_with(' ')) inputs += ' ';
    notes_.insert(
        notes_.begin(),
        fmt::format(
            "No samples given: assuming {}and activations within at least +-{:g}, with {}-bit weights "
            "and {} fraction bits. --calibrate measures instead, and cuts traffic.",
            inputs, std::ldexp(kUsualActivation, asked_.headroom), chosen.tier.weight_bits,
            chosen.tier.fraction));
    if (verdict->worst().error() > kProbeOverall * asked_.tolerance && chosen.excess > 1) {
      notes_.push_back(
          fmt::format("Warning: on random inputs, {}. Run --check or --calibrate on real samples.",
                      verdict->worst().describe()));
    }
    return {std::move(chosen.precisions), std::move(notes_)};
  }

  ir::Graph& graph_;
  const WidthOptions& asked_;
  Runner runner_;
  InputGuess guess_;
  std::vector<io::Sample> probes_;
  Channels channels_;
  Observation seen_;
  std::vector<io::Sample> expected_;
  Yardstick yardstick_;
  std::vector<io::Sample> small_probes_, small_expected_;  // where inputs may be far below their range
  std::optional<Attempt> best_;
  std::string refusal_;  // why the first attempt did not fit
  std::vector<std::string> notes_;
};

}  // namespace

Widths assume_widths(ir::Graph& graph, const Request& request) {
  if (const auto node = std::ranges::find_if(graph.nodes, ir::needs_samples); node != graph.nodes.end()) {
    fail("layer '{}' ({}) needs the ranges of real inputs; compile with --calibrate and a few dozen samples",
         printable(node->name), printable(node->op));
  }
  return request.plan.paper_preset ? paper_widths(graph, request) : Assumptions(graph, request.widths).run();
}

}  // namespace copriv::numbers
