#include "passes/float/conv_algebra.h"

#include <numeric>

#include "passes/float/constants.h"

namespace copriv::passes {
namespace {

using Offset = std::ptrdiff_t;

// Bounds the compiler's memory: 1 GiB of doubles.
constexpr double kMostMergedWeights = 1 << 27;
constexpr std::size_t kNoTap = SIZE_MAX;

// Where a tap reads, relative to stride * position.
Offset offset_of(const ConvAxis& axis, std::size_t tap) {
  return static_cast<Offset>(tap * axis.dilation) - static_cast<Offset>(axis.pad_begin);
}
Offset last_offset(const ConvAxis& axis) { return offset_of(axis, axis.kernel - 1); }
Offset spacing(const ConvAxis& axis) { return axis.kernel > 1 ? static_cast<Offset>(axis.dilation) : 0; }

// kNoTap for an offset that was trimmed because it only ever reads padding.
std::size_t tap_at(const ConvAxis& axis, Offset offset) {
  const Offset distance = offset + static_cast<Offset>(axis.pad_begin);
  return distance < 0 || offset > last_offset(axis) ? kNoTap : distance / axis.dilation;
}

// The axis that has taps every `step` from `first` <= 0 to `last`, and gives `outputs` positions.
std::optional<ConvAxis> make_axis(std::size_t input, std::size_t stride, std::size_t outputs, Offset first,
                                  Offset last, Offset step) {
  step = std::max<Offset>(step, 1);
  if (outputs == 1 && step == 1) {
    first = 0;
    last = std::clamp<Offset>(last, 0, static_cast<Offset>(input) - 1);
  }
  ConvAxis axis{input,
                static_cast<std::size_t>((last - first) / step + 1),
                stride,
                static_cast<std::size_t>(step),
                static_cast<std::size_t>(-first),
                0};
  if (std::max(axis.reach(), stride) > kMaxElements) return std::nullopt;
  const std::size_t needed = (outputs - 1) * stride + axis.reach();
  for (const std::size_t pad_end : {axis.pad_begin, needed - std::min(needed, axis.padded())}) {
    axis.pad_end = pad_end;
    if (axis.reach() <= axis.padded() && axis.output() == outputs) return axis;
  }
  return std::nullopt;
}

// The merged kernel acts as if the inner convolution went on into the outer one's padding. That is right
// only if its windows there hold nothing but zeros.
bool exact_at_border(const ConvAxis& inner, const ConvAxis& outer) {
  const bool before = last_offset(inner) < static_cast<Offset>(inner.stride);
  const bool after = inner.output() * inner.stride >= inner.pad_begin + inner.input;
  return (before || !reads_before_input(outer)) && (after || !reads_after_input(outer));
}

std::optional<ConvAxis> chain_axis(const ConvAxis& inner, const ConvAxis& outer) {
  const auto stride = static_cast<Offset>(inner.stride);
  return make_axis(inner.input, inner.stride * outer.stride, outer.output(),
                   offset_of(inner, 0) + stride * offset_of(outer, 0),
                   last_offset(inner) + stride * last_offset(outer),
                   std::gcd(spacing(inner), stride * spacing(outer)));
}

std::optional<ConvAxis> sum_axis(const ConvAxis& a, const ConvAxis& b) {
  if (a.stride != b.stride && a.output() > 1) return std::nullopt;
  const Offset step = std::gcd(std::gcd(spacing(a), spacing(b)), offset_of(a, 0) - offset_of(b, 0));
  return make_axis(a.input, std::max(a.stride, b.stride), a.output(),
                   std::min(offset_of(a, 0), offset_of(b, 0)), std::max(last_offset(a), last_offset(b)),
                   step);
}

MergedShape assemble(const ConvShape& first, const ConvShape& last, const std::optional<ConvAxis>& height,
                     const std::optional<ConvAxis>& width) {
  if (!height || !width) return {std::nullopt, "no single stride and padding gives the same positions"};
  const ConvShape shape{first.batch, first.channels, last.filters, std::gcd(first.groups, last.groups),
                        *height,     *width};
  double weights = 1;
  for (const std::size_t extent : shape.weight_shape()) weights *= static_cast<double>(extent);
  if (weights > kMostMergedWeights) return {std::nullopt, "the merged weights would be too large"};
  return {shape};
}

// A matrix product over a flattened image is the convolution whose kernel covers that image.
ConvShape reading(const Shape& data, ConvShape shape) {
  if (shape.height == ConvAxis{} && shape.width == ConvAxis{} && shape.groups == 1 &&
      shape.batch == data[0]) {
    shape.channels = data[1];
    shape.height = {data[2], data[2]};
    shape.width = {data[3], data[3]};
  }
  return shape;
}

// Adds `filter`, with the taps of `from` moved by (down, right), to `count` channels of a filter of `to`.
void add_taps(const double* filter, const ConvShape& from, std::size_t count, Offset down, Offset right,
              double factor, const ConvShape& to, double* total) {
  const std::size_t from_taps = from.height.kernel * from.width.kernel;
  const std::size_t to_taps = to.height.kernel * to.width.kernel;
  for (std::size_t tap = 0; tap < from_taps; ++tap) {
    const std::size_t y = tap_at(to.height, offset_of(from.height, tap / from.width.kernel) + down);
    const std::size_t x = tap_at(to.width, offset_of(from.width, tap % from.width.kernel) + right);
    if (y == kNoTap || x == kNoTap) continue;
    for (std::size_t c = 0; c < count; ++c) {
      total[c * to_taps + y * to.width.kernel + x] += factor * filter[c * from_taps + tap];
    }
  }
}

// The first channel that `filter` of `part` reads, counted within its group of `whole`.
std::size_t channel_within(const ConvShape& part, std::size_t filter, const ConvShape& whole) {
  return filter / part.group_filters() * part.group_channels() % whole.group_channels();
}

Tensor zeros(const Shape& shape) { return {shape, std::vector<double>(element_count(shape))}; }

}  // namespace

ConvShape channelwise_shape(const Shape& data) {
  return {data[0], data[1], data[1], data[1], {data[2]}, {data[3]}};
}

MergedShape chain_shape(const ConvShape& inner, const ConvShape& outer) {
  const ConvShape next = reading(inner.output_shape(), outer);
  if (next.input_shape() != inner.output_shape())
    return {std::nullopt, "a reshape between them regroups the data"};
  if (!exact_at_border(inner.height, next.height) || !exact_at_border(inner.width, next.width)) {
    return {std::nullopt, "the padding between them would make the kernel vary at the border"};
  }
  return assemble(inner, next, chain_axis(inner.height, next.height), chain_axis(inner.width, next.width));
}

MergedShape sum_shape(const ConvShape& a, const ConvShape& b) {
  if (a.output_shape() != b.output_shape()) return {std::nullopt, "a reshape between them regroups the data"};
  return assemble(a, b, sum_axis(a.height, b.height), sum_axis(a.width, b.width));
}

ir::Conv channelwise(const Shape& data, const ir::Affine& affine) {
  const ConvShape shape = channelwise_shape(data);
  ir::Conv conv{shape, ir::make_secret({shape.weight_shape(), std::vector<double>(shape.filters, 1)})};
  if (affine.scale) conv = scale_output(conv, affine.scale);
  conv.bias = affine.shift;
  return conv;
}

ir::Conv chain(const ir::Conv& inner, const ir::Conv& outer, const ConvShape& shape) {
  const ConvShape &first = inner.shape, next = reading(first.output_shape(), outer.shape);
  const std::size_t inner_taps = first.height.kernel * first.width.kernel, fan_in = first.fan_in();
  const std::size_t outer_taps = next.height.kernel * next.width.kernel, middles = next.group_channels();
  Tensor weight = zeros(shape.weight_shape());
  std::vector<double> blend(shape.group_channels() * inner_taps);  // the inner filters under one outer tap
  for (std::size_t filter = 0; filter < shape.filters; ++filter) {
    for (std::size_t tap = 0; tap < outer_taps; ++tap) {
      std::fill(blend.begin(), blend.end(), 0);
      for (std::size_t i = 0; i < middles; ++i) {
        const std::size_t middle = filter / next.group_filters() * middles + i;
        const double factor = outer.weight->data[(filter * middles + i) * outer_taps + tap];
        const double* from = &inner.weight->data[middle * fan_in];
        double* to = &blend[channel_within(first, middle, shape) * inner_taps];
        for (std::size_t j = 0; j < fan_in; ++j) to[j] += factor * from[j];
      }
      add_taps(blend.data(), first, shape.group_channels(),
               offset_of(next.height, tap / next.width.kernel) * static_cast<Offset>(first.height.stride),
               offset_of(next.width, tap % next.width.kernel) * static_cast<Offset>(first.width.stride), 1,
               shape, &weight.data[filter * shape.fan_in()]);
    }
  }
  return {shape, ir::make_secret(std::move(weight)),
          sum_of(convolved(inner.bias, next, *outer.weight), outer.bias)};
}

void accumulate(ir::Conv& total, const ir::Conv& term, double factor) {
  const ConvShape& shape = total.shape;
  Tensor weight = total.weight ? *total.weight : zeros(shape.weight_shape());
  const std::size_t taps = shape.height.kernel * shape.width.kernel;
  for (std::size_t filter = 0; filter < shape.filters; ++filter) {
    add_taps(&term.weight->data[filter * term.shape.fan_in()], term.shape, term.shape.group_channels(), 0, 0,
             factor, shape,
             &weight.data[filter * shape.fan_in() + channel_within(term.shape, filter, shape) * taps]);
  }
  total.weight = ir::make_secret(std::move(weight));
  total.bias = sum_of(total.bias, scaled(term.bias, uniform(factor, 4)));
}

}  // namespace copriv::passes
