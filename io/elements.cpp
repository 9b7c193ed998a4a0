#include "io/elements.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "base/error.h"

namespace copriv::io {
namespace {

double half_to_double(std::uint64_t bits) {
  const int exponent = static_cast<int>(bits >> 10 & 31);
  const auto fraction = static_cast<double>(bits & 1023);
  double magnitude = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) magnitude = fraction == 0 ? INFINITY : NAN;
  return (bits & 0x8000) != 0 ? -magnitude : magnitude;
}

}  // namespace

double element_from_bits(std::uint64_t bits, const ElementType& type) {
  const int width = 8 * static_cast<int>(type.width);
  switch (type.kind) {
    case ElementType::Kind::kUnsigned:
      return static_cast<double>(bits & low_mask(width));
    case ElementType::Kind::kSigned:
      return static_cast<double>(sign_extend(bits, width));
    case ElementType::Kind::kBrainFloat:
      return std::bit_cast<float>(static_cast<std::uint32_t>(bits << 16));
    case ElementType::Kind::kFloat:
      break;
  }
  if (width == 16) return half_to_double(bits);
  return width == 32 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits)) : std::bit_cast<double>(bits);
}

std::vector<double> decode_elements(ByteView bytes, const ElementType& type) {
  std::vector<double> data(bytes.size() / type.width);
  for (std::size_t i = 0; i < data.size(); ++i) {
    data[i] =
        element_from_bits(load_unsigned(bytes.subspan(i * type.width, type.width), type.big_endian), type);
  }
  return data;
}

std::size_t stored_count(const Shape& shape, const ByteReader& reader) {
  try {
    return element_count(shape);
  } catch (const Error& error) {
    reader.reject(fmt::format("is too large: {}", error.what()));
  }
}

std::uint64_t load_unsigned(ByteView bytes, bool big_endian) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    value = value << 8 | bytes[big_endian ? i : bytes.size() - 1 - i];
  return value;
}

bool starts_with(ByteView bytes, std::string_view prefix) {
  const ByteView wanted = as_bytes(prefix);
  return bytes.size() >= wanted.size() && std::equal(wanted.begin(), wanted.end(), bytes.begin());
}

}  // namespace copriv::io
