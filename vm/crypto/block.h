#pragma once
#include <cstdint>

namespace copriv::vm {

// 128 bits: one AES block, one seed, one correlated OT.
struct alignas(16) Block {
  std::uint64_t low, high;

  friend constexpr Block operator^(Block a, Block b) { return {a.low ^ b.low, a.high ^ b.high}; }
  constexpr Block& operator^=(Block other) { return *this = *this ^ other; }
  bool operator==(const Block&) const = default;
};

constexpr std::uint64_t bit_of(Block block, std::uint64_t index) {
  return (index < 64 ? block.low : block.high) >> (index % 64) & 1;
}

// `block` if the low bit of `bit` is set, otherwise zero, without a branch.
constexpr Block keep_if(std::uint64_t bit, Block block) {
  const std::uint64_t mask = 0 - (bit & 1);
  return {block.low & mask, block.high & mask};
}

}  // namespace copriv::vm
