#include "vm/protocols/winograd.h"

#include <algorithm>
#include <bit>

namespace copriv::vm {

constexpr std::size_t kMaxTile = 6;
using Matrix = std::int64_t[kMaxTile][kMaxTile];

struct WinogradMatrices {
  std::size_t outputs, size;  // of a tile, along one axis
  Word scale;
  Matrix bt, g, at;
};

namespace {

constexpr WinogradMatrices kF2 = {2,
                                  4,
                                  2,
                                  {{1, 0, -1, 0}, {0, 1, 1, 0}, {0, -1, 1, 0}, {0, 1, 0, -1}},
                                  {{1, 0, 0}, {1, 1, 1}, {1, -1, 1}, {0, 0, 1}},
                                  {{2, 1, 1, 0}, {0, 1, -1, -2}}};

constexpr WinogradMatrices kF4 = {
    4,
    6,
    24,
    {{4, 0, -5, 0, 1, 0},
     {0, -4, -4, 1, 1, 0},
     {0, 4, -4, -1, 1, 0},
     {0, -2, -1, 2, 1, 0},
     {0, 2, -1, -2, 1, 0},
     {0, 4, 0, -5, 0, 1}},
    {{1, 0, 0}, {1, 1, 1}, {1, -1, 1}, {1, 2, 4}, {1, -2, 4}, {0, 0, 1}},
    {{6, -4, -4, 1, 1, 0}, {0, -4, 4, 2, -2, 0}, {0, -4, -4, 4, 4, 0}, {0, -4, 4, 8, -8, 24}}};

constexpr WinogradMatrices kF2Stride2 = {
    2,
    5,
    1,
    {{1, 0, -1, 0, 0}, {0, 1, 0, 0, 0}, {0, 0, 1, 0, 0}, {0, 0, 0, 1, 0}, {0, 0, -1, 0, 1}},
    {{1, 0, 0}, {0, 1, 0}, {1, 0, 1}, {0, 1, 0}, {0, 0, 1}},
    {{1, 1, 1, 0, 0}, {0, 0, 1, 1, 1}}};

// m x m', for `m` of [rows x size] and the size x size tiles in `x`: x[i * size + j] holds element (i, j) of
// every tile, and so does the result.
std::vector<Words> sandwich(const Matrix& m, std::size_t rows, std::size_t size,
                            const std::vector<Words>& x) {
  constexpr std::size_t kRun = 64;
  const std::size_t count = x[0].size();
  std::vector<Words> result(rows * rows);
  for (Words& words : result) {
    words.reserve(count + kRun);  // the product pads its operands, and should not have to move them
    words.resize(count);
  }
  for (std::size_t first = 0; first < count; first += kRun) {
    const std::size_t run = std::min(kRun, count - first);
    const auto add_multiple = [run](Word* to, std::int64_t factor, const Word* from) {
      for (std::size_t t = 0; t < run && factor != 0; ++t) to[t] += factor * from[t];
    };
    for (std::size_t i = 0; i < rows; ++i) {
      for (std::size_t q = 0; q < size; ++q) {
        Word half[kRun] = {};
        for (std::size_t p = 0; p < size; ++p) add_multiple(half, m[i][p], &x[p * size + q][first]);
        for (std::size_t j = 0; j < rows; ++j) add_multiple(&result[i * rows + j][first], m[j][q], half);
      }
    }
  }
  return result;
}

// Newton's iteration doubles the correct low bits each time, starting from three.
Word inverse_of_odd(Word odd) {
  Word inverse = odd;
  for (int i = 0; i < 5; ++i) inverse *= 2 - odd * inverse;
  return inverse;
}

// Calls visit(index in [channels x tiles], index in the NCHW tensor) for one element of every tile: those at
// (first_y, first_x) plus multiples of `step`. What lies outside the tensor, also by wrapping, is skipped.
template <class Visit>
void for_each_tile(const Shape& nchw, std::size_t tile_rows, std::size_t tile_columns, std::size_t step,
                   std::size_t first_y, std::size_t first_x, const Visit& visit) {
  std::size_t tile = 0;
  for (std::size_t channel = 0; channel < nchw[1]; ++channel) {
    for (std::size_t image = 0; image < nchw[0]; ++image) {
      for (std::size_t row = 0, y = first_y; row < tile_rows; ++row, y += step) {
        for (std::size_t column = 0, x = first_x; column < tile_columns; ++column, x += step, ++tile) {
          if (y < nchw[2] && x < nchw[3])
            visit(tile, ((image * nchw[1] + channel) * nchw[2] + y) * nchw[3] + x);
        }
      }
    }
  }
}

}  // namespace

Winograd::Winograd(Tiling tiling, const ConvShape& conv)
    : matrices_(tiling == Tiling::kF2   ? kF2
                : tiling == Tiling::kF4 ? kF4
                                        : kF2Stride2),
      conv_(conv),
      tile_rows_(ceil_div(conv.height.output(), matrices_.outputs)),
      tile_columns_(ceil_div(conv.width.output(), matrices_.outputs)) {}

std::size_t Winograd::positions() const { return matrices_.size * matrices_.size; }

int Winograd::ring_growth(std::size_t position) const {
  // A power of two that At multiplies a position by comes for free.
  const auto growth = [&](std::size_t column) {
    Word any = 0;
    for (const auto& row : matrices_.at) any |= row[column];
    return std::countr_zero(matrices_.scale) - std::countr_zero(any);
  };
  return growth(position / matrices_.size) + growth(position % matrices_.size);
}

int Winograd::weight_growth(std::size_t position) const {
  const auto gain = [&](std::size_t row) {
    Word sum = 0;
    for (const std::int64_t factor : matrices_.g[row]) sum += factor < 0 ? -factor : factor;
    return sum;
  };
  return static_cast<int>(
      std::bit_width(gain(position / matrices_.size) * gain(position % matrices_.size) - 1));
}

std::vector<Words> Winograd::transform_weights(const Words& weights) const {
  std::vector<Words> taps(9, Words(weights.size() / 9));
  for (std::size_t i = 0; i < weights.size(); ++i) taps[i % 9][i / 9] = weights[i];
  return sandwich(matrices_.g, matrices_.size, 3, taps);
}

std::vector<Words> Winograd::transform_input(const Words& input) const {
  const std::size_t size = matrices_.size;
  std::vector<Words> patches(positions(), Words(conv_.channels * tiles()));
  for (std::size_t at = 0; at < positions(); ++at) {
    for_each_tile(conv_.input_shape(), tile_rows_, tile_columns_, matrices_.outputs * conv_.height.stride,
                  at / size - conv_.height.pad_begin, at % size - conv_.width.pad_begin,
                  [&](std::size_t tile, std::size_t element) { patches[at][tile] = input[element]; });
  }
  return sandwich(matrices_.bt, size, size, patches);
}

Words Winograd::transform_output(const std::vector<Words>& products, Role role) const {
  const std::size_t outputs = matrices_.outputs;
  const int twos = 2 * std::countr_zero(matrices_.scale);
  const Word inverse = inverse_of_odd(matrices_.scale * matrices_.scale >> twos);
  const Word rounding = role == Role::kClient ? low_mask(twos) : 0;
  const std::vector<Words> scaled = sandwich(matrices_.at, outputs, matrices_.size, products);
  Words result(element_count(conv_.output_shape()));
  for (std::size_t at = 0; at < scaled.size(); ++at) {
    for_each_tile(conv_.output_shape(), tile_rows_, tile_columns_, outputs, at / outputs, at % outputs,
                  [&](std::size_t tile, std::size_t element) {
                    result[element] = (scaled[at][tile] * inverse + rounding) >> twos;
                  });
  }
  return result;
}

}  // namespace copriv::vm
