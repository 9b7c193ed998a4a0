#include "numbers/yardstick.h"

#include <cmath>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "numbers/graph_facts.h"
#include "numbers/profile.h"

namespace copriv::numbers {
namespace {

using Rows = std::vector<std::span<const double>>;

constexpr double kPeakOverRms = 3;
constexpr double kLeastProbabilitySpread = 1e-4;
constexpr double kLeastGatedSpread = 1e-3;    // of the output's RMS
constexpr double kFloatResolution = 0x1p-20;  // a few roundings of float32, which the model itself makes
constexpr std::size_t kFewColumns = 64;
constexpr double kLikeSize = 4;
constexpr double kStateBuildup = 8;  // as independent errors add up over 64 steps

Rows rows_of(std::span<const io::Sample> samples, std::size_t output, std::size_t rows_in_sample) {
  Rows rows;
  for (const io::Sample& sample : samples) {
    const std::vector<double>& data = sample[output].data;
    const std::size_t width = data.size() / rows_in_sample;
    for (std::size_t at = 0; at < data.size(); at += width)
      rows.push_back(std::span(data).subspan(at, width));
  }
  return rows;
}

// Among a picture's many positions, some barely move by chance. Each gets half the mean spread of the
// quietest slice that it lies in, whichever axis holds the channels.
void pool_positions(std::vector<double>& spreads, const Shape& shape) {
  if (std::ranges::count_if(shape, [](std::size_t extent) { return extent > 1; }) < 2) return;
  std::vector<double> floors(spreads.size(), INFINITY);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const std::size_t stride = stride_of(shape, axis), extent = shape[axis];
    std::vector<double> means(extent);
    for (std::size_t i = 0; i < spreads.size(); ++i)
      means[i / stride % extent] +=
          spreads[i] * static_cast<double>(extent) / static_cast<double>(spreads.size());
    for (std::size_t i = 0; i < spreads.size(); ++i)
      floors[i] = std::min(floors[i], means[i / stride % extent]);
  }
  for (std::size_t i = 0; i < spreads.size(); ++i) spreads[i] = std::max(spreads[i], floors[i] / 2);
}

// With fewer rows than columns, as for a thousand classes, most columns have not shown their range. One
// that is near the median in size is judged by the median.
void pool_like_columns(std::vector<double>& spreads) {
  std::vector<double> sorted = spreads;
  std::ranges::sort(sorted);
  for (double& spread : spreads) spread = std::clamp(sorted[sorted.size() / 2], spread, kLikeSize * spread);
}

// A column that is always zero borrows the least spread of the others.
void fill_zero_spreads(std::vector<double>& spreads) {
  double least = INFINITY;
  for (const double spread : spreads) least = spread > 0 ? std::min(least, spread) : least;
  std::ranges::replace(spreads, 0.0, std::isfinite(least) ? least : 1.0);
}

// The least spread that a Finish's own resolution allows.
double least_spread(const Finish& finish, double tolerance) {
  if (const auto& q = finish.quantization) return (q->restores ? q->scale : 1) / tolerance;
  if (finish.kind == Finish::Kind::kNone) return 0;
  return finish.kind == Finish::Kind::kSoftmax ? kLeastProbabilitySpread : 1;
}

bool has_same_top(std::span<const double> expected, std::span<const double> actual) {
  return expected[std::ranges::max_element(actual) - actual.begin()] == std::ranges::max(expected);
}

}  // namespace

std::string OutputError::describe() const {
  if (is_label) return fmt::format("{:.3g}% of output '{}' is wrong", 100 * worst, printable(name));
  if (overall > worst)
    return fmt::format("output '{}' is off by {:.3g}% (RMS)", printable(name), 100 * overall);
  return fmt::format("column {} of output '{}' is off by {:.3g}% of its spread", column, printable(name),
                     100 * worst);
}

const OutputError& Verdict::worst() const {
  return *std::ranges::max_element(outputs, {}, &OutputError::error);
}

Yardstick::Yardstick(const ir::Graph& graph, std::span<const io::Sample> outputs, double tolerance,
                     bool is_noise)
    : rounds_(has_operation<ir::Round>(graph)) {
  const std::vector<bool> is_discrete = discrete_nodes(graph), is_gated = gated_nodes(graph);
  for (const ir::Output& output : graph.outputs) {
    Shape shape = graph.nodes[output.node].shape;
    const std::size_t index = outputs_.size();
    Scale& scale = outputs_.emplace_back(Scale{output.name, output.finish});
    if (graph.facts.separate_rows && !shape.empty()) scale.rows = std::exchange(shape[0], 1);
    scale.is_label = is_discrete[output.node];
    if (may_be_state(graph, output.node)) scale.buildup = kStateBuildup;
    std::vector<Interval> columns(element_count(shape));
    double energy = 0, count = 0;
    for (const std::span<const double> row : rows_of(outputs, index, scale.rows)) {
      for (std::size_t i = 0; i < row.size(); ++i) {
        if (!std::isfinite(row[i])) continue;  // masked
        columns[i].add({row[i], row[i]});
        energy += row[i] * row[i];
        ++count;
        scale.is_label = scale.is_label && row[i] == std::round(row[i]);
      }
    }
    scale.rms = std::sqrt(energy / std::max(count, 1.0));
    // A unit that is saturated on every sample moves by no more than runtimes' own sigmoids err.
    const double shut = is_gated[output.node] ? std::min(scale.rms, 1.0) * kLeastGatedSpread : 0;
    for (const Interval& column : columns) {
      const double size = column.magnitude(), spread = is_noise || column.spread() == 0 ? size : 0;
      scale.spreads.push_back(std::max({column.spread(), spread, size * kFloatResolution / tolerance, shut,
                                        least_spread(output.finish, tolerance)}));
    }
    if (columns.size() > kFewColumns) pool_positions(scale.spreads, shape);
    if (columns.size() > std::max(kFewColumns, outputs.size() * scale.rows)) pool_like_columns(scale.spreads);
    fill_zero_spreads(scale.spreads);
  }
}

OutputError Yardstick::judge_output(std::size_t output, const Rows& expected, const Rows& actual) const {
  const Scale& scale = outputs_[output];
  const std::size_t width = scale.spreads.size();
  const auto rows = static_cast<double>(expected.size());
  std::vector<double> squares(width), peaks(width);
  double total = 0;
  for (std::size_t row = 0; row < expected.size(); ++row) {
    for (std::size_t i = 0; i < width; ++i) {
      if (actual[row][i] == expected[row][i]) continue;
      const double difference = std::abs(actual[row][i] - expected[row][i]);
      const double error = scale.is_label ? 1 : std::isnan(difference) ? INFINITY : difference;
      squares[i] += error * error;
      total += error * error;
      peaks[i] = std::max(peaks[i], error);
    }
  }
  const double mean_square = total / rows / static_cast<double>(width);
  OutputError result = {scale.name, scale.is_label, width > kFewColumns};
  result.buildup = scale.buildup;
  if (scale.is_label) {
    result.worst = width <= kFewColumns ? std::ranges::max(squares) / rows : mean_square;
    return result;
  }
  for (std::size_t i = 0; i < width; ++i) {
    const double error =
        std::max(std::sqrt(squares[i] / rows), rounds_ ? 0 : peaks[i] / kPeakOverRms) / scale.spreads[i];
    if (error <= result.worst) continue;
    result.worst = error;
    result.column = i;
  }
  if (scale.rms > 0 && !rounds_ && !scale.finish.quantization)
    result.overall = std::sqrt(mean_square) / scale.rms;
  return result;
}

Verdict Yardstick::judge(std::span<const io::Sample> expected, std::span<const io::Sample> actual,
                         std::size_t padding) const {
  Verdict verdict;
  for (std::size_t o = 0; o < outputs_.size(); ++o) {
    Rows wanted = rows_of(expected, o, outputs_[o].rows);
    const Rows got = rows_of(actual, o, outputs_[o].rows);
    wanted.resize(wanted.size() - std::min(padding, wanted.size() - 1));
    verdict.outputs.push_back(judge_output(o, wanted, got));
    if (verdict.agreeing) continue;
    verdict.rows = wanted.size();
    if (outputs_[o].spreads.size() == 1 || outputs_[o].is_label) continue;
    std::size_t agreeing = 0;
    for (std::size_t row = 0; row < wanted.size(); ++row)
      agreeing += has_same_top(wanted[row], got[row]) ? 1 : 0;
    verdict.agreeing = agreeing;
  }
  return verdict;
}

std::vector<std::vector<double>> Yardstick::units() const {
  std::vector<std::vector<double>> all;
  for (const Scale& scale : outputs_) {
    const auto& q = scale.finish.quantization;
    std::vector<double>& units = all.emplace_back(scale.rows * scale.spreads.size(), 1);
    // A logit's error is its probability's relative error.
    if (scale.finish.kind != Finish::Kind::kNone) continue;
    for (std::size_t i = 0; i < units.size(); ++i) {
      const double spread = scale.spreads[i % scale.spreads.size()];
      units[i] = (scale.rms > 0 ? std::min(spread, scale.rms) : spread) * (q && !q->restores ? q->scale : 1) /
                 scale.buildup;
    }
  }
  return all;
}

}  // namespace copriv::numbers
