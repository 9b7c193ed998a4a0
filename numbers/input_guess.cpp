#include "numbers/input_guess.h"

#include <cmath>

#include "ir/edit.h"
#include "numbers/graph_facts.h"
#include "numbers/table_samples.h"

namespace copriv::numbers {
namespace {

constexpr double kRawPixels = 256;
constexpr double kLongTail = 64;        // units by which real columns stray from their centres
constexpr double kSmallUnit = 1. / 16;  // the usual fraction bits still serve this
constexpr double kUneven = 32;          // trained columns of one size have weights closer than this
constexpr double kFarCentre = 8;        // units, beyond which probes around zero are not like the inputs
constexpr double kWholeReach = 16;      // whole numbers within 1 would be mostly 0, which often means padding
constexpr double kDeadColumn = 0x1p-34;

double median(std::vector<double> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>((values.size() - 1) / 2);
  std::ranges::nth_element(values, middle);
  return *middle;
}

// The layer that reads an input as it stands.
const ir::Conv* first_layer(const ir::Graph& graph, ir::NodeId input) {
  const std::vector<bool> is_in_steps = nodes_in_steps(graph);
  std::vector<bool> is_input(graph.nodes.size());
  is_input[input] = true;
  for (ir::NodeId id = input + 1; id < graph.nodes.size(); ++id) {
    const ir::Node& node = graph.nodes[id];
    if (node.operands.empty() || !is_input[node.operands[0]] || is_in_steps[id]) continue;
    const auto* conv = std::get_if<ir::Conv>(&node.operation);
    if (conv != nullptr && conv->shape.groups == 1) return conv;
    is_input[id] = std::holds_alternative<ir::Reshape>(node.operation);
  }
  return nullptr;
}

// A layer's weights as a size for each channel times a size for each filter.
struct WeightSizes {
  explicit WeightSizes(const ir::Conv& conv) : channels(conv.shape.channels, 1), filters(conv.shape.filters) {
    const std::size_t taps = conv.shape.fan_in() / channels.size();
    const auto square = [&](std::size_t f, std::size_t c) {
      double total = 0;
      for (const double w : std::span(conv.weight->data).subspan((f * channels.size() + c) * taps, taps))
        total += w * w;
      return filters[f] > 0 && channels[c] > 0 ? total / std::pow(filters[f] * channels[c], 2) : 0;
    };
    std::ranges::fill(filters, 1);
    for (int round = 0; round < 4; ++round) {
      for (std::size_t c = 0; c < channels.size(); ++c) {
        double total = 0;
        for (std::size_t f = 0; f < filters.size(); ++f) total += square(f, c);
        channels[c] *= std::sqrt(total);
      }
      const double largest = std::ranges::max(channels);
      std::vector<double> live = channels;
      std::erase_if(live, [&](double size) { return size <= largest * kDeadColumn; });
      const double middle = live.empty() ? 1 : median(live);
      for (double& size : channels) size = size > largest * kDeadColumn ? size / middle : 0;
      for (std::size_t f = 0; f < filters.size(); ++f) {
        double total = 0;
        for (std::size_t c = 0; c < channels.size(); ++c) total += square(f, c);
        filters[f] *= std::sqrt(total);
      }
    }
    std::ranges::replace(channels, 0.0, 1.0);
  }

  std::vector<double> channels;  // the median is 1
  std::vector<double> filters;   // a result's size, if each channel has the size 1 / channels[c]
};

// The size of the median column at which the first layer's results are about 1, and about twice its biases.
std::pair<double, std::optional<double>> levels_of(const ir::Conv& conv, const WeightSizes& sizes) {
  std::vector<double> by_weight, by_bias;
  const std::vector<std::uint32_t> biases =
      conv.bias ? broadcast_sources(conv.bias->shape, conv.shape.output_shape())
                : std::vector<std::uint32_t>();
  for (std::size_t f = 0; f < sizes.filters.size(); ++f) {
    if (sizes.filters[f] == 0) continue;
    by_weight.push_back(1 / sizes.filters[f]);
    const double bias = conv.bias ? std::abs(conv.bias->data[biases[f * conv.shape.positions()]]) : 0;
    if (bias > 0) by_bias.push_back(2 * bias / sizes.filters[f]);
  }
  return {by_weight.empty() ? 1 : median(by_weight),
          by_bias.empty() ? std::nullopt : std::optional(median(by_bias))};
}

// A column with large weights is a small one. Nothing if the weights look like those of ordinary inputs.
std::optional<std::vector<double>> units_from_weights(const ir::Conv& conv, std::optional<double> range) {
  const WeightSizes sizes(conv);
  const auto [least, most] = std::ranges::minmax(sizes.channels);
  const auto [by_weight, by_bias] = levels_of(conv, sizes);
  const bool is_uneven = most > kUneven || (range > kRawPixels && most > kUneven * least);
  const bool is_small = std::max(by_weight, by_bias.value_or(INFINITY)) < kSmallUnit && !(range < 1.0);
  if (!is_uneven && !is_small) return std::nullopt;
  const double by_range = range.value_or(0) * least;  // at which the largest column fills the range
  const double level = by_bias ? std::max(*by_bias, by_range / kLongTail) : range ? by_range / 4 : by_weight;
  std::vector<double> units;
  for (std::size_t i = 0; i < conv.shape.batch * conv.shape.channels; ++i) {
    units.insert(units.end(), conv.shape.height.input * conv.shape.width.input,
                 std::min(level / sizes.channels[i % conv.shape.channels], range.value_or(INFINITY)));
  }
  return units;
}

bool suits_the_defaults(const ir::Input& input) {
  for (std::size_t i = 0; i < input.units->data.size(); ++i) {
    const double unit = input.units->data[i];
    const double centre = std::abs(input.centres->data[i]);
    if (unit < kSmallUnit || centre > kFarCentre * unit || centre + kLongTail * unit > kRawPixels)
      return false;
  }
  return true;
}

}  // namespace

InputGuess::InputGuess(const ir::Graph& graph, std::optional<double> input_range, bool trusts_the_model)
    : table_(graph.facts.table), range_(input_range.value_or(INFINITY)) {
  for (const ir::NodeId id : ir::input_nodes(graph)) {
    const ir::Node& node = graph.nodes[id];
    const auto& input = std::get<ir::Input>(node.operation);
    const std::size_t count = element_count(node.shape);
    Elements& elements = inputs_.emplace_back(Elements{
        node.shape, std::vector<double>(count), std::vector<double>(count, 1), input.values, input.classes});
    if (!trusts_the_model || input.values == ir::Input::Values::kFlags || !input.classes.empty()) continue;
    if (input.units) {
      if (suits_the_defaults(input) && !(input_range > kRawPixels)) continue;
      elements.centres = input.centres->data;
      elements.units = input.units->data;
      for (double& unit : elements.units) unit = std::min(unit, range_);
      source_ = std::max(source_, Source::kScaler);
    } else if (const ir::Conv* conv = first_layer(graph, id)) {
      std::optional<std::vector<double>> units = units_from_weights(*conv, input_range);
      if (!units) {
        const double by_bias = levels_of(*conv, WeightSizes(*conv)).second.value_or(1);
        if (by_bias < kSmallUnit && !input_range && input.values == ir::Input::Values::kReal)
          smallest_likely_size_ = std::min(smallest_likely_size_, by_bias);
        continue;
      }
      elements.units = std::move(*units);
      source_ = Source::kWeights;
    }
  }
}

io::Sample InputGuess::draw(double least, double most, std::mt19937_64& generator) const {
  io::Sample sample;
  for (const Elements& input : inputs_) {
    Tensor& tensor = sample.emplace_back(Tensor{input.shape, input.centres});
    const bool is_whole = input.values == ir::Input::Values::kWhole;
    const double stretch = is_whole && source_ == Source::kNone && most == 1 ? kWholeReach : 1;
    for (std::size_t i = 0; i < tensor.data.size(); ++i) {
      const double offset =
          stretch * (least + (most - least) * static_cast<double>(generator() >> 11) * 0x1p-53);
      tensor.data[i] = std::clamp(tensor.data[i] + offset * input.units[i], -range_, range_);
      if (is_whole) tensor.data[i] = std::round(tensor.data[i]);
      if (input.values == ir::Input::Values::kKeys) tensor.data[i] = static_cast<std::int32_t>(generator());
      if (input.values == ir::Input::Values::kFlags) tensor.data[i] = offset > (least + most) / 4 ? 1 : 0;
      if (const std::size_t rows = input.classes.empty() ? 0 : input.classes[i % input.classes.size()])
        tensor.data[i] = static_cast<double>(generator() % rows);
    }
  }
  draw_flags(table_, sample, generator);
  return sample;
}

double InputGuess::extent(std::size_t input, double reach) const {
  // Keys have a limit of their own.
  if (inputs_[input].values >= ir::Input::Values::kFlags) return 1;
  double largest = 0;
  for (std::size_t i = 0; i < inputs_[input].units.size(); ++i)
    largest = std::max(largest, std::abs(inputs_[input].centres[i]) + reach * inputs_[input].units[i]);
  return largest;
}

}  // namespace copriv::numbers
