#pragma once
#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace copriv {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;
using Digest = std::array<std::uint8_t, 32>;

Digest sha256(ByteView bytes);
std::string to_hex(ByteView bytes);

inline ByteView as_bytes(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

// Appends little-endian fields to a buffer.
class ByteWriter {
 public:
  void fixed(std::uint64_t value, std::size_t width);
  void varint(std::uint64_t value);  // LEB128
  void signed_varint(std::int64_t value);
  void real(double value);
  void raw(ByteView bytes);
  void text(std::string_view text);  // a varint length, then the bytes

  const Bytes& bytes() const { return bytes_; }
  Bytes take() { return std::move(bytes_); }

 private:
  Bytes bytes_;
};

// The one reader for untrusted bytes. It checks what remains before every step, and its errors start with
// `source`, the name of the file or peer.
class ByteReader {
 public:
  ByteReader(ByteView bytes, std::string source) : rest_(bytes), source_(std::move(source)) {}

  std::uint64_t fixed(std::size_t width);
  std::uint64_t varint(std::uint64_t most = UINT64_MAX);
  std::int64_t signed_varint();
  double real();
  ByteView raw(std::size_t size);
  std::string text();

  // A varint that counts items of at least `item_bytes` each, so that it is safe to allocate for them.
  std::size_t count(std::size_t item_bytes = 1);

  std::size_t remaining() const { return rest_.size(); }
  void expect_end() const;
  [[noreturn]] void reject(std::string_view why) const;

 private:
  ByteView rest_;
  std::string source_;
};

}  // namespace copriv
