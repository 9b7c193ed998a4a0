#include "ir/convolve.h"

#include <Eigen/Core>

namespace copriv::ir {
namespace {

using View = Eigen::Map<const Eigen::MatrixXd>;

// result[rows x columns] = left[rows x depth] * right[depth x columns], all row-major. Eigen's default
// order sees each of them transposed, so the factors swap.
void multiply(const double* left, const double* right, double* result, Eigen::Index rows, Eigen::Index depth,
              Eigen::Index columns) {
  Eigen::Map<Eigen::MatrixXd>(result, columns, rows).noalias() =
      View(right, columns, depth) * View(left, depth, rows);
}

// The outputs [begin, end) at which `tap` reads inside the input.
std::pair<std::size_t, std::size_t> inside(const ConvAxis& axis, std::size_t tap) {
  const std::size_t offset = tap * axis.dilation;
  const auto first_at = [&](std::size_t edge) {
    return std::min(axis.output(), edge > offset ? ceil_div(edge - offset, axis.stride) : 0);
  };
  return {first_at(axis.pad_begin), first_at(axis.pad_begin + axis.input)};
}

// One filter over one channel. Windows would cost more to gather than to use.
void convolve_plane(const ConvShape& shape, const double* image, const double* taps, double* result) {
  const ConvAxis h = shape.height, w = shape.width;
  const std::size_t columns = w.output();
  for (std::size_t tap_y = 0; tap_y < h.kernel; ++tap_y) {
    const auto [top, bottom] = inside(h, tap_y);
    for (std::size_t tap_x = 0; tap_x < w.kernel; ++tap_x) {
      const auto [left, right] = inside(w, tap_x);
      const double factor = *taps++;
      for (std::size_t row = top; row < bottom; ++row) {
        const double* in = image + h.source(row, tap_y) * w.input;
        double* out = result + row * columns;
        for (std::size_t column = left; column < right; ++column) {
          out[column] += factor * in[w.source(column, tap_x)];
        }
      }
    }
  }
}

bool reads_in_place(const ConvAxis& axis) {
  return axis.kernel == 1 && axis.stride == 1 && axis.padded() == axis.input;
}

}  // namespace

std::vector<double> convolve(const ConvShape& shape, const std::vector<double>& input,
                             const std::vector<double>& weight) {
  const std::size_t positions = shape.positions(), fan_in = shape.fan_in(), filters = shape.group_filters();
  const std::size_t group_input = shape.group_channels() * shape.height.input * shape.width.input;
  const bool depthwise = shape.group_channels() == 1 && filters == 1;
  const bool in_place = reads_in_place(shape.height) && reads_in_place(shape.width);
  std::vector<double> result(element_count(shape.output_shape()));
  std::vector<double> windows(depthwise || in_place ? 0 : element_count({fan_in, positions}));
  for (std::size_t slab = 0; slab < shape.batch * shape.groups; ++slab) {
    const double* image = input.data() + slab * group_input;
    const double* taps = weight.data() + slab % shape.groups * filters * fan_in;
    double* out = result.data() + slab * filters * positions;
    if (depthwise) {
      convolve_plane(shape, image, taps, out);
      continue;
    }
    if (!in_place) gather_windows(shape, image, windows.data(), positions);
    multiply(taps, in_place ? image : windows.data(), out, filters, fan_in, positions);
  }
  return result;
}

}  // namespace copriv::ir
