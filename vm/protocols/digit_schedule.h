#pragma once
// How a digit product is cut into messages. Both parties and the cost formula follow it.
#include <algorithm>

#include "vm/crypto/lanes.h"
#include "vm/protocols/digit_product.h"

namespace copriv::vm {

// One digit position of every element of a product.
struct Digit {
  int shift, bits;
  int width;                // of its corrections: bits below `shift` cannot change the result
  std::size_t tree_bytes;   // the tree's corrections
  std::size_t reply_bytes;  // those and the correction vector
  std::size_t per_message;  // elements
};

inline std::vector<Digit> digits_of(const ProductShape& shape) {
  // A message stays in the second cache, and is large enough that system calls do not count.
  constexpr std::size_t kMessageBytes = 192 << 10, kMessageLeaves = 32 << 10;
  const int total = std::min(shape.chooser_bits, shape.ring);
  std::vector<Digit> digits;
  for (int shift = 0, left = static_cast<int>(ceil_div(total, shape.digit_bits)); left > 0; --left) {
    const int bits = static_cast<int>(ceil_div(total - shift, left)), width = shape.ring - shift;
    const std::size_t tree_bytes = (bits - 1) * sizeof(Block);
    const std::size_t reply_bytes = tree_bytes + packed_bytes(shape.length, width);
    std::size_t per_message = std::clamp<std::size_t>(kMessageBytes / reply_bytes, 1, kMessageLeaves >> bits);
    if (per_message > kOtGranule) per_message -= per_message % kOtGranule;
    digits.push_back({shift, bits, width, tree_bytes, reply_bytes, per_message});
    shift += bits;
  }
  return digits;
}

inline std::size_t chooser_element_count(const ProductShape& shape) {
  return shape.groups * shape.rows * shape.inner;
}

inline std::size_t ots_for(const Digit& digit, std::size_t elements) {
  return round_up(elements * digit.bits, kOtGranule);
}

// What the chooser adds to its elements to make them unsigned.
inline Word sign_offset(const ProductShape& shape) {
  return shape.chooser_bits < shape.ring ? Word{1} << (shape.chooser_bits - 1) : 0;
}

}  // namespace copriv::vm
