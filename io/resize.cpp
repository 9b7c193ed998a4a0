#include "io/resize.h"

#include <algorithm>
#include <cmath>

#include "base/layout.h"

namespace copriv::io {
namespace {

// A triangle filter, widened when shrinking so that every source pixel counts.
SparseRows<double> resize_taps(std::size_t size, ResizeAxis axis) {
  const double step = static_cast<double>(size) / static_cast<double>(axis.resized),
               radius = std::max(step, 1.0);
  // Python rounds halves to even, and so places torchvision's crop.
  const double offset = std::nearbyint(static_cast<double>(axis.resized - axis.kept) / 2);
  SparseRows<double> taps(axis.kept);
  for (std::size_t i = 0; i < axis.kept; ++i) {
    const double centre = (offset + static_cast<double>(i) + 0.5) * step;
    const auto end = std::min(static_cast<std::size_t>(centre + radius) + 1, size);
    double total = 0;
    for (auto at = static_cast<std::size_t>(std::max(centre - radius, 0.0)); at < end; ++at) {
      const double weight = 1 - std::abs(static_cast<double>(at) + 0.5 - centre) / radius;
      if (weight <= 0) continue;
      taps[i].push_back({at, weight});
      total += weight;
    }
    for (Term<double>& tap : taps[i]) tap.factor /= total;
  }
  return taps;
}

}  // namespace

std::vector<double> resize_and_crop(const Picture& picture, ResizeAxis height, ResizeAxis width) {
  const SparseRows<double> across = resize_taps(picture.width, width);
  const std::size_t pitch = picture.width * picture.channels;
  std::vector<double> result;
  // A row at a time, so that a large photo is never held as real numbers.
  for (const std::vector<Term<double>>& down : resize_taps(picture.height, height)) {
    std::vector<double> row(pitch);
    for (const Term<double>& tap : down) {
      for (std::size_t i = 0; i < pitch; ++i) row[i] += tap.factor * picture.samples[tap.index * pitch + i];
    }
    row = mix(row, {picture.width, picture.channels}, 0, across);
    result.insert(result.end(), row.begin(), row.end());
  }
  return result;
}

}  // namespace copriv::io
