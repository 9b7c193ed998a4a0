#pragma once
#include <span>

#include "base/tensor.h"
#include "vm/crypto/block.h"

namespace copriv::vm {

// A source of secrets.
class Random {
 public:
  virtual ~Random() = default;
  virtual void fill(std::span<std::uint8_t> bytes) = 0;

  Words words(std::size_t count) {
    Words result(count);
    fill({reinterpret_cast<std::uint8_t*>(result.data()), count * sizeof(Word)});
    return result;
  }
  Block block() {
    const Words halves = words(2);
    return {halves[0], halves[1]};
  }
};

// OpenSSL's generator: the only source that the shipped programs have. Safe to share between threads.
class SystemRandom final : public Random {
 public:
  void fill(std::span<std::uint8_t> bytes) override;
};

}  // namespace copriv::vm
