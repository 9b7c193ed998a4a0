#include "base/tensor.h"

#include "base/error.h"

namespace copriv {

std::size_t element_count(const Shape& shape) {
  std::size_t count = 1;
  for (const std::size_t extent : shape) {
    if (extent > kMaxElements || (count *= extent) > kMaxElements) {
      fail("a tensor of shape {} is past the limit of {} elements", to_string(shape), kMaxElements);
    }
  }
  return count;
}

std::string to_string(const Shape& shape) {
  std::string text;
  for (const std::size_t extent : shape) text += (text.empty() ? "" : "x") + std::to_string(extent);
  return text.empty() ? "scalar" : text;
}

}  // namespace copriv
