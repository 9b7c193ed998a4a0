#include "base/convolve.h"

#include <algorithm>

#include "base/matrix_product.h"
#include "base/product_size.h"

namespace copriv {
namespace {

// The outputs [begin, end) at which `tap` reads inside the input.
std::pair<std::size_t, std::size_t> inside(const ConvAxis& axis, std::size_t tap) {
  const std::size_t offset = tap * axis.dilation;
  const auto first_at = [&](std::size_t edge) {
    return std::min(axis.output(), edge > offset ? ceil_div(edge - offset, axis.stride) : 0);
  };
  return {first_at(axis.pad_begin), first_at(axis.pad_begin + axis.input)};
}

// Calls visit(tap, output position, input position) for all that a kernel reads of one channel.
template <class Visit>
void for_each_tap(const ConvShape& shape, Visit visit) {
  const ConvAxis h = shape.height, w = shape.width;
  const std::size_t columns = w.output();
  for (std::size_t tap_y = 0; tap_y < h.kernel; ++tap_y) {
    const auto [top, bottom] = inside(h, tap_y);
    for (std::size_t tap_x = 0; tap_x < w.kernel; ++tap_x) {
      const auto [left, right] = inside(w, tap_x);
      for (std::size_t row = top; row < bottom; ++row) {
        const std::size_t source = h.source(row, tap_y) * w.input;
        for (std::size_t column = left; column < right; ++column)
          visit(tap_y * w.kernel + tap_x, row * columns + column, source + w.source(column, tap_x));
      }
    }
  }
}

bool reads_in_place(const ConvAxis& axis) {
  return axis.kernel == 1 && axis.stride == 1 && axis.padded() == axis.input;
}

// A convolution as one matrix product for each group of each image: a slab.
struct Slabs {
  explicit Slabs(const ConvShape& shape)
      : count(shape.batch * shape.groups),
        channels(shape.group_channels()),
        filters(shape.group_filters()),
        fan_in(shape.fan_in()),
        positions(shape.positions()),
        plane(shape.height.input * shape.width.input),
        is_depthwise(channels == 1 && filters == 1),
        is_in_place(reads_in_place(shape.height) && reads_in_place(shape.width)),
        windows(is_depthwise || is_in_place ? 0 : element_count({fan_in, positions})) {}

  // Where a channel's rows of windows start.
  double* windows_of(std::size_t channel) { return &windows[channel * (fan_in / channels) * positions]; }

  std::size_t count, channels, filters, fan_in, positions, plane;
  bool is_depthwise;  // windows would cost more to gather than to use
  bool is_in_place;
  std::vector<double> windows;  // [fan_in x positions]
};

// Its rows are the batch, so one matrix product serves them all.
bool is_dense(const ConvShape& shape) {
  return shape.batch > 1 && shape.groups == 1 && shape.height == ConvAxis() && shape.width == ConvAxis();
}

std::vector<double> multiply_dense(const ConvShape& shape, const std::vector<double>& input,
                                   const std::vector<double>& weight) {
  constexpr std::size_t kSparse = 64;  // as the one-hot rows before an embedding are
  std::vector<double> result(shape.batch * shape.filters);
  if (input.size() - std::ranges::count(input, 0.0) > input.size() / kSparse) {
    multiply_matrices({shape.filters, shape.channels, shape.batch}, weight.data(),
                      turn_over(input, shape.batch, shape.channels).data(), result.data());
    return turn_over(result, shape.filters, shape.batch);
  }
  for (std::size_t at = 0; at < input.size(); ++at) {
    if (input[at] == 0) continue;
    double* row = &result[at / shape.channels * shape.filters];
    const double* column = &weight[at % shape.channels];
    for (std::size_t filter = 0; filter < shape.filters; ++filter)
      row[filter] += input[at] * column[filter * shape.channels];
  }
  return result;
}

}  // namespace

std::vector<double> convolve(const ConvShape& shape, const std::vector<double>& input,
                             const std::vector<double>& weight) {
  if (is_dense(shape)) return multiply_dense(shape, input, weight);
  Slabs s(shape);
  std::vector<double> result(element_count(shape.output_shape()));
  for (std::size_t slab = 0; slab < s.count; ++slab) {
    const double* image = &input[slab * s.channels * s.plane];
    const double* taps = &weight[slab % shape.groups * s.filters * s.fan_in];
    double* out = &result[slab * s.filters * s.positions];
    if (s.is_depthwise) {
      for_each_tap(shape, [=](auto tap, auto to, auto from) { out[to] += taps[tap] * image[from]; });
      continue;
    }
    for (std::size_t channel = 0; !s.is_in_place && channel < s.channels; ++channel) {
      for_each_tap(shape, [rows = s.windows_of(channel), in = image + channel * s.plane, pitch = s.positions](
                              auto tap, auto to, auto from) { rows[tap * pitch + to] = in[from]; });
    }
    multiply_matrices({s.filters, s.fan_in, s.positions}, taps, s.is_in_place ? image : s.windows.data(),
                      out);
  }
  return result;
}

std::vector<double> convolve_backward(const ConvShape& shape, const std::vector<double>& gradient,
                                      const std::vector<double>& weight) {
  Slabs s(shape);
  std::vector<double> result(element_count(shape.input_shape()));
  if (is_dense(shape)) {
    multiply_matrices({shape.batch, shape.filters, shape.channels}, gradient.data(), weight.data(),
                      result.data());
    return result;
  }
  for (std::size_t slab = 0; slab < s.count; ++slab) {
    double* image = &result[slab * s.channels * s.plane];
    const double* taps = &weight[slab % shape.groups * s.filters * s.fan_in];
    const double* out = &gradient[slab * s.filters * s.positions];
    if (s.is_depthwise) {
      for_each_tap(shape, [=](auto tap, auto to, auto from) { image[from] += taps[tap] * out[to]; });
      continue;
    }
    multiply_matrices({s.fan_in, s.filters, s.positions, true}, taps, out,
                      s.is_in_place ? image : s.windows.data());
    for (std::size_t channel = 0; !s.is_in_place && channel < s.channels; ++channel) {
      for_each_tap(shape, [rows = s.windows_of(channel), in = image + channel * s.plane, pitch = s.positions](
                              auto tap, auto to, auto from) { in[from] += rows[tap * pitch + to]; });
    }
  }
  return result;
}

}  // namespace copriv
