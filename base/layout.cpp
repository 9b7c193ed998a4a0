#include "base/layout.h"

namespace copriv {
namespace {

// The offsets that a row-major walk over `shape` visits when axis i advances by steps[i].
std::vector<std::uint32_t> walk(const Shape& shape, const std::vector<std::size_t>& steps) {
  std::vector<std::uint32_t> offsets(element_count(shape));
  if (offsets.empty()) return offsets;
  std::size_t filled = 1;
  for (std::size_t axis = shape.size(); axis-- > 0; filled *= shape[axis]) {
    for (std::size_t i = filled; i < filled * shape[axis]; ++i)
      offsets[i] = offsets[i - filled] + steps[axis];
  }
  return offsets;
}

}  // namespace

std::size_t stride_of(const Shape& shape, std::size_t axis) {
  std::size_t stride = 1;
  for (std::size_t i = axis + 1; i < shape.size(); ++i) stride *= shape[i];
  return stride;
}

bool broadcasts_to(const Shape& from, const Shape& to) {
  return std::equal(from.begin(), from.end(), to.begin(), to.end(),
                    [](std::size_t a, std::size_t b) { return a == 1 || a == b; });
}

bool is_permutation(const std::vector<std::size_t>& order, std::size_t rank) {
  for (std::size_t axis = 0; axis < rank; ++axis) {
    if (std::find(order.begin(), order.end(), axis) == order.end()) return false;
  }
  return order.size() == rank;
}

Shape permuted(const Shape& shape, const std::vector<std::size_t>& order) {
  Shape result;
  for (const std::size_t axis : order) result.push_back(shape[axis]);
  return result;
}

std::vector<std::uint32_t> broadcast_sources(const Shape& from, const Shape& to) {
  std::vector<std::size_t> steps(from.size());
  for (std::size_t axis = 0; axis < from.size(); ++axis)
    steps[axis] = from[axis] == 1 ? 0 : stride_of(from, axis);
  return walk(to, steps);
}

std::vector<std::uint32_t> transpose_sources(const Shape& shape, const std::vector<std::size_t>& order) {
  std::vector<std::size_t> steps(order.size());
  for (std::size_t axis = 0; axis < order.size(); ++axis) steps[axis] = stride_of(shape, order[axis]);
  return walk(permuted(shape, order), steps);
}

}  // namespace copriv
