#pragma once
#include <cstring>
#include <random>

#include "vm/crypto/random.h"

namespace copriv::testing {

// Repeatable and insecure. No shipped program can reach it.
class SeededRandom final : public vm::Random {
 public:
  explicit SeededRandom(std::uint64_t seed) : engine_(seed) {}

  void fill(std::span<std::uint8_t> bytes) override {
    for (std::size_t i = 0; i < bytes.size(); i += sizeof(Word)) {
      const Word word = engine_();
      std::memcpy(&bytes[i], &word, std::min(sizeof word, bytes.size() - i));
    }
  }

  std::size_t between(std::size_t least, std::size_t most) { return least + engine_() % (most - least + 1); }

  std::vector<vm::Block> blocks(std::size_t count) {
    std::vector<vm::Block> result(count);
    for (vm::Block& block : result) block = {engine_(), engine_()};
    return result;
  }

  // Signed numbers of `bits`, half of them at or next to zero and the two ends of the range.
  Words extremes(std::size_t count, int bits) {
    Words result(count);
    for (Word& word : result) {
      const Word edge = (engine_() % 2 << (bits - 1)) + engine_() % 3 - 1;
      word = sign_extend(engine_() % 2 == 0 ? edge : engine_(), bits);
    }
    return result;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace copriv::testing
