#include "numbers/equalize.h"

#include <map>

namespace copriv::numbers {
namespace {

constexpr double kFamilySize = 3.98;     // just under a power of two, which wastes no part of a bit
constexpr double kLeastShare = 0x1p-16;  // of its family's size, for a channel that hardly matters
constexpr double kExponentStep = 4;      // public scales show an order of magnitude and no more
constexpr double kLargestExponent = 96;

struct ChannelTotals {
  double size = 0, magnitude = 0, gain = 0, elements = 0;
};

// Sums and pools are left out: they are exact, however large they get.
bool sets_the_size(const ir::Node& node) {
  return !std::holds_alternative<ir::Mix>(node.operation) &&
         !std::holds_alternative<ir::Reshape>(node.operation) &&
         !std::holds_alternative<ir::Transpose>(node.operation);
}

// What varies is what needs precision, so an offset counts only up to a few spreads.
double size_of(const Interval& values) {
  return values.spread() > 0 ? std::min(values.magnitude(), 4 * values.spread()) : values.magnitude();
}

std::vector<ChannelTotals> channel_totals(const ir::Graph& graph, const Channels& channels,
                                          const Observation& seen, const std::vector<NodeGains>& gains) {
  std::vector<ChannelTotals> totals(channels.channels.size());
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id) {
    const ChannelRuns& runs = channels.nodes[id];
    for (std::size_t i = 0; i < runs.channels.size(); ++i) {
      ChannelTotals& total = totals[runs.channels[i]];
      if (sets_the_size(graph.nodes[id])) {
        total.size = std::max(total.size, size_of(seen.nodes[id].runs[i]));
        total.magnitude = std::max(total.magnitude, seen.nodes[id].runs[i].magnitude());
      }
      total.gain += gains[id].runs[i];
      total.elements += static_cast<double>(runs.run);
    }
  }
  return totals;
}

// The scales of one family's free channels, such that the largest of them has `size`.
void balance(const std::vector<std::uint32_t>& members, const std::vector<ChannelTotals>& totals, double size,
             std::vector<double>& scales) {
  const auto sensitivity = [&](std::uint32_t c) { return std::sqrt(totals[c].gain / totals[c].elements); };
  double top = 0;
  for (const std::uint32_t c : members) top = std::max(top, sensitivity(c) * totals[c].size);
  for (const std::uint32_t c : members) {
    const double scale = top > 0 && std::isfinite(top) ? size * sensitivity(c) / top : 0;
    const double share = scale > 0 ? kLeastShare : 1;
    scales[c] = totals[c].size > 0 ? std::max(scale, share * size / totals[c].magnitude)
                : scale > 0        ? scale
                                   : 1;
  }
}

// Columns of like sizes all get the same exponent.
void round_public_scales(const std::vector<std::uint32_t>& members, std::vector<double>& scales) {
  if (members.empty()) return;
  std::vector<double> exponents(members.size());
  std::ranges::transform(members, exponents.begin(), [&](std::uint32_t c) { return std::log2(scales[c]); });
  std::ranges::sort(exponents);
  const double median = exponents[exponents.size() / 2];
  const auto in_steps = [](double exponent) { return kExponentStep * std::round(exponent / kExponentStep); };
  for (const std::uint32_t c : members) {
    const double exponent = in_steps(median) + in_steps(std::log2(scales[c]) - median);
    scales[c] = std::exp2(std::clamp(exponent, -kLargestExponent, kLargestExponent));
  }
}

std::vector<double> choose_scales(const Channels& channels, const std::vector<ChannelTotals>& totals) {
  struct Family {
    std::vector<std::uint32_t> free, shown;
    double pinned_size = 0;
  };
  std::map<std::uint32_t, Family> families;
  for (std::uint32_t c = 0; c < totals.size(); ++c) {
    const Channel& channel = channels.channels[c];
    Family& family = families[channel.family];
    if (channel.is_pinned) {
      family.pinned_size = std::max(family.pinned_size, totals[c].size);
      continue;
    }
    family.free.push_back(c);
    if (channel.is_public) family.shown.push_back(c);
  }
  std::vector<double> scales(totals.size(), 1);
  for (const auto& [name, family] : families) {
    balance(family.free, totals, family.pinned_size > 0 ? family.pinned_size : kFamilySize, scales);
    round_public_scales(family.shown, scales);
  }
  return scales;
}

// Over all channels. It is 0 along an axis on which the kernel has no two taps inside the picture.
std::array<double, 2> likeness_of_taps(const std::vector<Moments>& operands,
                                       const std::function<double(std::size_t)>& scale) {
  constexpr double kMostLikeness = 0.9;  // other inputs may be rougher than the samples
  std::array<double, 2> likeness = {};
  for (std::size_t axis = 0; axis < 2; ++axis) {
    double steps = 0, variance = 0;
    for (std::size_t c = 0; c < operands.size(); ++c) {
      steps += operands[c].steps[axis] * scale(c) * scale(c);
      variance += operands[c].within * scale(c) * scale(c);
    }
    if (steps > 0 && variance > 0) likeness[axis] = std::clamp(1 - steps / variance / 2, 0.0, kMostLikeness);
  }
  return likeness;
}

// A rounded weight errs by its operand's distance from the mean, since the bias takes up the rest. The part
// of that distance which a whole picture shares adds up over the positions.
void summarize_weights(const ConvShape& shape, const std::vector<Moments>& operands, const NodeGains& gains,
                       const std::function<double(std::size_t)>& operand_scale,
                       const std::function<double(std::size_t)>& filter_scale, NodeSummary& summary) {
  const auto taps = static_cast<double>(shape.height.kernel * shape.width.kernel);
  double padding = 0;  // the variance that it gives an operand of 1, over all taps
  for (std::size_t tap = 0; tap < shape.height.kernel * shape.width.kernel; ++tap) {
    const double inside = shape.height.share_inside(tap / shape.width.kernel) *
                          shape.width.share_inside(tap % shape.width.kernel);
    padding += inside * (1 - inside);
  }
  summary.operand.likeness = likeness_of_taps(operands, operand_scale);
  const auto down = passes::variance_left(shape.height.kernel, summary.operand.likeness[0]),
             right = passes::variance_left(shape.width.kernel, summary.operand.likeness[1]);
  std::vector<Moments> groups(shape.groups);
  for (std::size_t c = 0; c < shape.channels; ++c) {
    const double scale = operand_scale(c);
    const double mean = summary.operand.means.emplace_back(operands[c].mean * scale);
    groups[c / shape.group_channels()].within +=
        operands[c].within * scale * scale * taps * down[0] * right[0] + mean * mean * padding;
    groups[c / shape.group_channels()].between +=
        operands[c].between * scale * scale * taps * down[1] * right[1];
  }
  for (std::size_t f = 0; f < shape.filters; ++f) {
    const Moments& group = groups[f / shape.group_filters()];
    const double scale = filter_scale(f);
    summary.weight_gain +=
        (gains.filters[f] * group.within + gains.coherent[f] * group.between) / scale / scale;
    summary.window_energy = std::max(summary.window_energy, group.within + group.between);
  }
}

}  // namespace

std::vector<NodeSummary> equalize(ir::Graph& graph, const Channels& channels, const Observation& seen,
                                  const std::vector<NodeGains>& gains) {
  const std::vector<ChannelTotals> totals = channel_totals(graph, channels, seen, gains);
  const std::vector<double> scales = choose_scales(channels, totals);
  scale_channels(graph, channels, scales);

  std::vector<double> family_sizes(totals.size());
  for (std::size_t c = 0; c < totals.size(); ++c) {
    double& size = family_sizes[channels.channels[c].family];
    size = std::max(size, totals[c].size * scales[c]);
  }
  std::vector<NodeSummary> summaries(graph.nodes.size());
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id) {
    NodeSummary& summary = summaries[id];
    const ChannelRuns& runs = channels.nodes[id];
    const double family_size = family_sizes[channels.channels[runs.channels[0]].family];
    summary.family_size = family_size > 0 ? family_size : kFamilySize;
    for (std::size_t i = 0; i < runs.channels.size(); ++i) {
      const double scale = scales[runs.channels[i]];
      summary.largest = std::max(summary.largest, seen.nodes[id].runs[i].magnitude() * scale);
      summary.gain += gains[id].runs[i] / scale / scale;
    }
    if (const auto* lookup = std::get_if<ir::Lookup>(&graph.nodes[id].operation)) {
      summary.index_gain = gains[id].cells[0];
      summary.mantissa_gain = gains[id].cells[1];
      summary.least_operand =
          lookup->function == ir::Function::kReciprocal
              ? 1 / (summary.largest * lookup->factor)
              : seen.nodes[graph.nodes[id].operands[0]].runs[0].least;  // a pinned node is one run
    }
    const auto* conv = std::get_if<ir::Conv>(&graph.nodes[id].operation);
    if (conv == nullptr) continue;
    const ConvShape& shape = conv->shape;
    const ChannelRuns& operand = channels.nodes[graph.nodes[id].operands[0]];
    summarize_weights(
        shape, seen.nodes[id].operands, gains[id],
        [&](std::size_t c) { return scales[operand.at(c * shape.height.input * shape.width.input)]; },
        [&](std::size_t f) { return scales[runs.at(f * shape.positions())]; }, summary);
    // The rows that samples pick from a table say nothing of those that other inputs will.
    if (std::holds_alternative<ir::OneHot>(graph.nodes[graph.nodes[id].operands[0]].operation)) {
      summary.weight_gain = std::max(summary.weight_gain, summary.gain);
      summary.operand = {};
    }
  }
  return summaries;
}

}  // namespace copriv::numbers
