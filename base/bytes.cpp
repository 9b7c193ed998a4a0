#include "base/bytes.h"

#include <openssl/sha.h>

#include <bit>

#include "base/error.h"

namespace copriv {

static_assert(std::endian::native == std::endian::little, "words are sent and stored as they lie in memory");

Digest sha256(ByteView bytes) {
  Digest digest;
  require(SHA256(bytes.data(), bytes.size(), digest.data()) != nullptr, "OpenSSL has no SHA-256");
  return digest;
}

std::string to_hex(ByteView bytes) {
  std::string text;
  for (const std::uint8_t byte : bytes) text += fmt::format("{:02x}", byte);
  return text;
}

void ByteWriter::fixed(std::uint64_t value, std::size_t width) {
  for (std::size_t i = 0; i < width; ++i) bytes_.push_back(value >> (8 * i));
}

void ByteWriter::varint(std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) bytes_.push_back(value | 0x80);
  bytes_.push_back(value);
}

void ByteWriter::signed_varint(std::int64_t value) {
  varint(static_cast<std::uint64_t>(value) << 1 ^ static_cast<std::uint64_t>(value >> 63));
}

void ByteWriter::real(double value) { fixed(std::bit_cast<std::uint64_t>(value), 8); }

void ByteWriter::raw(ByteView bytes) { bytes_.insert(bytes_.end(), bytes.begin(), bytes.end()); }

void ByteWriter::text(std::string_view text) {
  varint(text.size());
  raw(as_bytes(text));
}

std::uint64_t ByteReader::fixed(std::size_t width) {
  const ByteView bytes = raw(width);
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < width; ++i) value |= std::uint64_t{bytes[i]} << (8 * i);
  return value;
}

std::uint64_t ByteReader::varint(std::uint64_t most) {
  std::uint64_t value = 0;
  for (int shift = 0;; shift += 7) {
    const std::uint64_t byte = fixed(1);
    if (shift == 63 && byte > 1) reject("holds a number of more than 64 bits");
    value |= (byte & 0x7f) << shift;
    if (byte < 0x80) break;
  }
  if (value > most) reject("holds a number that is out of range");
  return value;
}

std::int64_t ByteReader::signed_varint() {
  const std::uint64_t folded = varint();
  return static_cast<std::int64_t>(folded >> 1 ^ (0 - (folded & 1)));
}

double ByteReader::real() { return std::bit_cast<double>(fixed(8)); }

ByteView ByteReader::raw(std::size_t size) {
  if (size > rest_.size()) reject("is cut short");
  const ByteView bytes = rest_.first(size);
  rest_ = rest_.subspan(size);
  return bytes;
}

std::string ByteReader::text() {
  const ByteView bytes = raw(count());
  return {bytes.begin(), bytes.end()};
}

std::size_t ByteReader::count(std::size_t item_bytes) {
  const std::uint64_t items = varint();
  if (items > rest_.size() / item_bytes) reject("is cut short");
  return items;
}

void ByteReader::expect_end() const {
  if (!rest_.empty()) reject("has extra bytes at its end");
}

void ByteReader::reject(std::string_view why) const { fail("{} {}", source_, why); }

}  // namespace copriv
