#include <cmath>

#include "numbers/channels.h"

namespace copriv::numbers {
namespace {

// The node's shape, with 1 on each axis along which the channel never changes.
Shape varying_axes(const ChannelRuns& runs, const Shape& shape) {
  Shape varying(shape.size(), 1);
  const std::size_t count = element_count(shape);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const std::size_t stride = stride_of(shape, axis), slab = stride * shape[axis];
    if (runs.run % slab == 0) continue;
    const std::size_t step = stride % runs.run == 0 ? runs.run : 1;
    for (std::size_t i = 0; i < count && varying[axis] != shape[axis]; i += step) {
      if (i % slab >= stride && runs.at(i) != runs.at(i - stride)) varying[axis] = shape[axis];
    }
  }
  return varying;
}

// The result's shape is public, so it depends on the channels and not on their scales.
ir::Secret scaled_constant(const ir::Secret& constant, const Shape& shape, const ChannelRuns& runs,
                           const std::vector<double>& scales) {
  if (!constant) return nullptr;
  Tensor result = {varying_axes(runs, shape)};
  for (std::size_t axis = 0; axis < shape.size(); ++axis)
    result.shape[axis] = std::max(result.shape[axis], constant->shape[axis]);
  for (const std::uint32_t source : broadcast_sources(constant->shape, result.shape)) {
    std::size_t element = 0, rest = result.data.size(), stride = 1;
    for (std::size_t axis = shape.size(); axis-- > 0; rest /= result.shape[axis], stride *= shape[axis])
      element += rest % result.shape[axis] * stride;
    result.data.push_back(constant->data[source] * scales[runs.at(element)]);
  }
  return ir::make_secret(std::move(result));
}

ir::Secret scaled_weight(const ir::Conv& conv, const ChannelRuns& in, const ChannelRuns& out,
                         const std::vector<double>& scales) {
  const ConvShape& shape = conv.shape;
  std::vector<double> inverses(shape.channels);
  for (std::size_t c = 0; c < shape.channels; ++c)
    inverses[c] = 1 / scales[in.at(c * shape.height.input * shape.width.input)];
  const auto is_one = [&](std::uint32_t channel) { return scales[channel] == 1; };
  if (std::ranges::all_of(in.channels, is_one) && std::ranges::all_of(out.channels, is_one))
    return conv.weight;
  Tensor weight = *conv.weight;
  const std::size_t channels = shape.group_channels(), taps = shape.height.kernel * shape.width.kernel;
  double* next = weight.data.data();
  for (std::size_t filter = 0; filter < shape.filters; ++filter) {
    const double scale = scales[out.at(filter * shape.positions())];
    const double* inverse = &inverses[filter / shape.group_filters() * channels];
    for (std::size_t c = 0; c < channels; ++c) {
      for (std::size_t tap = 0; tap < taps; ++tap) *next++ *= scale * inverse[c];
    }
  }
  return ir::make_secret(std::move(weight));
}

// In the shortest period, to keep the program small.
ColumnScales column_scales(const ChannelRuns& runs, const std::vector<double>& scales) {
  std::vector<int> exponents(runs.channels.size());
  std::ranges::transform(runs.channels, exponents.begin(),
                         [&](std::uint32_t channel) { return std::ilogb(scales[channel]); });
  const auto repeats_every = [&](std::size_t period) {
    return exponents.size() % period == 0 &&
           std::ranges::equal(std::span(exponents).subspan(period),
                              std::span(exponents).first(exponents.size() - period));
  };
  std::size_t period = 1;
  while (!repeats_every(period)) ++period;
  exponents.resize(period);
  if (period == 1) return exponents[0] == 0 ? ColumnScales() : ColumnScales{1, exponents};
  return {runs.run, exponents};
}

}  // namespace

void scale_channels(ir::Graph& graph, const Channels& channels, const std::vector<double>& scales) {
  for (ir::NodeId id = 0; id < graph.nodes.size(); ++id) {
    ir::Node& node = graph.nodes[id];
    const ChannelRuns& runs = channels.nodes[id];
    if (auto* input = std::get_if<ir::Input>(&node.operation)) {
      input->columns = column_scales(runs, scales);
    } else if (auto* affine = std::get_if<ir::Affine>(&node.operation)) {
      affine->shift = scaled_constant(affine->shift, node.shape, runs, scales);
    } else if (auto* conv = std::get_if<ir::Conv>(&node.operation)) {
      conv->weight = scaled_weight(*conv, channels.nodes[node.operands[0]], runs, scales);
      conv->bias = scaled_constant(conv->bias, node.shape, runs, scales);
    }
  }
  for (ir::Output& output : graph.outputs)
    output.columns = column_scales(channels.nodes[output.node], scales);
}

}  // namespace copriv::numbers
