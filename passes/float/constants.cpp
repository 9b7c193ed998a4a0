#include "passes/float/constants.h"

#include <cmath>
#include <functional>

namespace copriv::passes {
namespace {

using ir::make_secret;
using ir::Secret;

Tensor expanded(const Tensor& tensor, const Shape& shape) {
  Tensor result{shape, {}};
  const std::vector<std::uint32_t> sources = broadcast_sources(tensor.shape, shape);
  result.data.reserve(sources.size());
  for (const std::uint32_t source : sources) result.data.push_back(tensor.data[source]);
  return result;
}

void widen(Shape& shape, const Shape& other) {
  for (std::size_t axis = 0; axis < shape.size(); ++axis) shape[axis] = std::max(shape[axis], other[axis]);
}

template <class Combine>
Secret combined(const Tensor& a, const Tensor& b, Combine combine) {
  Shape shape = a.shape;
  widen(shape, b.shape);
  Tensor result = expanded(a, shape);
  const Tensor other = expanded(b, shape);
  std::transform(result.data.begin(), result.data.end(), other.data.begin(), result.data.begin(), combine);
  return make_secret(std::move(result));
}

double at_channel(const Tensor& constant, std::size_t channel) {
  return constant.data[constant.data.size() == 1 ? 0 : channel];
}

// How many outputs along `axis` can differ, for an input that has `extent` different values along it.
std::size_t distinct_outputs(const ConvAxis& axis, std::size_t extent) {
  return extent > 1 || reads_before_input(axis) || reads_after_input(axis) ? axis.output() : 1;
}

// Adds one tap's products, a plane of shape `from`, to the outputs whose windows do not have it in the
// padding.
void add_tap(const ConvShape& shape, std::size_t tap, const std::vector<double>& products, const Shape& from,
             const Shape& to, double* plane) {
  for (std::size_t row = 0; row < to[2]; ++row) {
    const std::size_t y = shape.height.source(row, tap / shape.width.kernel);
    if (y >= shape.height.input) continue;
    const double* line = &products[from[2] == 1 ? 0 : y * from[3]];
    for (std::size_t column = 0; column < to[3]; ++column) {
      const std::size_t x = shape.width.source(column, tap % shape.width.kernel);
      if (x < shape.width.input) plane[row * to[3] + column] += line[from[3] == 1 ? 0 : x];
    }
  }
}

}  // namespace

Secret uniform(double value, std::size_t rank) { return make_secret({Shape(rank, 1), {value}}); }

Secret sum_of(const Secret& shift, const Secret& other_shift) {
  if (!shift || !other_shift) return shift ? shift : other_shift;
  return combined(*shift, *other_shift, std::plus{});
}

Secret product_of(const Secret& scale, const Secret& other_scale) {
  return scale ? scaled(scale, other_scale) : other_scale;
}

Secret scaled(const Secret& shift, const Secret& scale) {
  return shift && scale ? combined(*shift, *scale, std::multiplies{}) : shift;
}

Secret divided(const Secret& shift, const Secret& scale) {
  return shift && scale ? combined(*shift, *scale, std::divides{}) : shift;
}

bool constant_along(const Secret& constant, std::size_t axis) {
  return !constant || constant->shape[axis] == 1;
}

bool per_channel(const Secret& constant) { return !constant || constant->data.size() == constant->shape[1]; }

bool all_positive(const Secret& scale) {
  return !scale || std::all_of(scale->data.begin(), scale->data.end(), [](double x) { return x > 0; });
}

bool same_values(const Secret& a, const Secret& b) { return a == b || (a && b && *a == *b); }

double largest_magnitude(const Tensor& tensor) {
  double largest = 0;
  for (const double x : tensor.data) largest = std::isnan(x) ? INFINITY : std::max(largest, std::abs(x));
  return largest;
}

Secret reshaped(const Secret& constant, const Shape& from, const Shape& to) {
  if (!constant || from == to) return constant;
  std::vector<std::uint32_t> sources = broadcast_sources(constant->shape, from);
  Tensor result{to, {}};
  for (std::size_t axis = 0; axis < to.size(); ++axis) {
    // Drop the axis if every step along it repeats the same elements of the constant.
    const std::size_t stride = stride_of(result.shape, axis), slab = stride * to[axis];
    std::vector<std::uint32_t> firsts;
    bool repeats = true;
    for (std::size_t base = 0; repeats && base < sources.size(); base += slab) {
      const std::uint32_t* first = &sources[base];
      repeats = std::equal(first + stride, first + slab, first);
      firsts.insert(firsts.end(), first, first + stride);
    }
    if (!repeats) continue;
    sources = std::move(firsts);
    result.shape[axis] = 1;
  }
  for (const std::uint32_t source : sources) result.data.push_back(constant->data[source]);
  return make_secret(std::move(result));
}

Secret transposed(const Secret& constant, const std::vector<std::size_t>& order) {
  if (!constant) return nullptr;
  return make_secret({permuted(constant->shape, order), transpose(constant->data, constant->shape, order)});
}

Secret mixed(const Secret& constant, const Shape& from, const ir::Mix& mix) {
  if (!constant) return nullptr;
  SparseRows<double> rows = mix.rows;
  if (constant->shape[mix.axis] < from[mix.axis]) {
    for (std::vector<Term<double>>& row : rows) {
      double total = 0;
      for (const Term<double>& term : row) total += term.factor;
      row = {{0, total}};
    }
    if (std::equal(rows.begin() + 1, rows.end(), rows.begin())) rows.resize(1);
  }
  Tensor result{constant->shape, copriv::mix(constant->data, constant->shape, mix.axis, rows)};
  result.shape[mix.axis] = rows.size();
  return make_secret(std::move(result));
}

Secret joined(const std::vector<Secret>& parts, const std::vector<Shape>& shapes, std::size_t axis,
              double neutral) {
  if (std::all_of(parts.begin(), parts.end(), [](const Secret& part) { return !part; })) return nullptr;
  Shape whole(shapes[0].size(), 1);
  for (const Secret& part : parts) {
    if (part) widen(whole, part->shape);
  }
  whole[axis] = 0;
  std::vector<Shape> part_shapes(parts.size(), whole);
  std::vector<std::vector<double>> values(parts.size());
  std::vector<const std::vector<double>*> pointers(parts.size());
  for (std::size_t i = 0; i < parts.size(); ++i) {
    whole[axis] += part_shapes[i][axis] = shapes[i][axis];
    values[i] = expanded(*(parts[i] ? parts[i] : uniform(neutral, whole.size())), part_shapes[i]).data;
    pointers[i] = &values[i];
  }
  return make_secret({whole, concatenate(pointers, part_shapes, axis)});
}

Secret sliced(const Secret& constant, std::size_t axis, std::size_t begin, std::size_t count) {
  if (constant_along(constant, axis)) return constant;
  ir::Mix slice{axis, {}};
  for (std::size_t i = 0; i < count; ++i) slice.rows.push_back({{begin + i, 1}});
  return mixed(constant, constant->shape, slice);
}

Secret convolved(const Secret& shift, const ConvShape& shape, const Tensor& weight) {
  if (!shift) return nullptr;
  const Tensor in = expanded(*shift, {shift->shape[0], shape.channels, shift->shape[2], shift->shape[3]});
  Tensor out{{in.shape[0], shape.filters, distinct_outputs(shape.height, in.shape[2]),
              distinct_outputs(shape.width, in.shape[3])},
             {}};
  out.data.resize(element_count(out.shape));
  const std::size_t taps = shape.height.kernel * shape.width.kernel, channels = shape.group_channels();
  std::vector<double> products(in.shape[2] * in.shape[3]);
  for (std::size_t plane = 0; plane < out.shape[0] * shape.filters; ++plane) {
    const std::size_t image = plane / shape.filters, filter = plane % shape.filters;
    const std::size_t first_channel = image * shape.channels + filter / shape.group_filters() * channels;
    for (std::size_t tap = 0; tap < taps; ++tap) {
      std::fill(products.begin(), products.end(), 0);
      for (std::size_t c = 0; c < channels; ++c) {
        const double factor = weight.data[(filter * channels + c) * taps + tap];
        const double* values = &in.data[(first_channel + c) * products.size()];
        for (std::size_t i = 0; i < products.size(); ++i) products[i] += factor * values[i];
      }
      add_tap(shape, tap, products, in.shape, out.shape, &out.data[plane * out.shape[2] * out.shape[3]]);
    }
  }
  return make_secret(std::move(out));
}

ir::Conv scale_output(ir::Conv conv, const Secret& scale) {
  Tensor weight = *conv.weight;
  const std::size_t fan_in = conv.shape.fan_in();
  for (std::size_t filter = 0; filter < conv.shape.filters; ++filter) {
    const double factor = at_channel(*scale, filter);
    for (std::size_t i = 0; i < fan_in; ++i) weight.data[filter * fan_in + i] *= factor;
  }
  conv.weight = make_secret(std::move(weight));
  conv.bias = scaled(conv.bias, scale);
  return conv;
}

ir::Conv absorb_input(ir::Conv conv, const ir::Affine& affine) {
  const ConvShape& shape = conv.shape;
  conv.bias = sum_of(conv.bias, convolved(affine.shift, shape, *conv.weight));
  Tensor weight = *conv.weight;
  double* next = weight.data.data();
  const std::size_t channels = shape.group_channels(), taps = shape.height.kernel * shape.width.kernel;
  for (std::size_t filter = 0; filter < shape.filters; ++filter) {
    const std::size_t first_channel = filter / shape.group_filters() * channels;
    for (std::size_t c = 0; c < channels; ++c) {
      const double factor = at_channel(*affine.scale, first_channel + c);
      for (std::size_t tap = 0; tap < taps; ++tap) *next++ *= factor;
    }
  }
  conv.weight = make_secret(std::move(weight));
  return conv;
}

bool reads_before_input(const ConvAxis& axis) { return axis.pad_begin > 0; }

bool reads_after_input(const ConvAxis& axis) {
  return (axis.output() - 1) * axis.stride + axis.reach() > axis.pad_begin + axis.input;
}

std::vector<std::size_t> inverse_order(const std::vector<std::size_t>& order) {
  std::vector<std::size_t> inverse(order.size());
  for (std::size_t axis = 0; axis < order.size(); ++axis) inverse[order[axis]] = axis;
  return inverse;
}

}  // namespace copriv::passes
