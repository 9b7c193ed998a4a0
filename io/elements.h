#pragma once
#include "base/bytes.h"
#include "base/tensor.h"

namespace copriv::io {

// How a file stores one number.
struct ElementType {
  enum class Kind : std::uint8_t { kUnsigned, kSigned, kFloat, kBrainFloat };
  Kind kind = Kind::kFloat;
  std::size_t width = 4;  // 1, 2, 4 or 8 bytes; a float has at least 2
  bool big_endian = false;
};

// The number whose representation is the low type.width bytes of `bits`.
double element_from_bits(std::uint64_t bits, const ElementType& type);

// All the whole elements in `bytes`.
std::vector<double> decode_elements(ByteView bytes, const ElementType& type);

// element_count for a shape that `reader` gave, so that an error names the file.
std::size_t stored_count(const Shape& shape, const ByteReader& reader);

// Up to 8 bytes as an unsigned number.
std::uint64_t load_unsigned(ByteView bytes, bool big_endian);

bool starts_with(ByteView bytes, std::string_view prefix);

}  // namespace copriv::io
