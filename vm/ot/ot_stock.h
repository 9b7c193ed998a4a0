#pragma once
#include "base/tensor.h"
#include "base/wipe.h"
#include "vm/crypto/block.h"
#include "vm/crypto/secret_pages.h"

namespace copriv::vm {

// Correlated OTs in memory, wiped when they end. The sender has no choices.
class OtStock {
 public:
  OtStock() = default;
  OtStock(std::size_t count, bool with_choices)
      : keys_(count * sizeof(Block)), choices_(with_choices ? ceil_div(count, 64) : 0) {}

  std::size_t size() const { return keys_.size() / sizeof(Block); }
  Block* keys(std::size_t first = 0) { return static_cast<Block*>(keys_.data()) + first; }
  const Block* keys(std::size_t first = 0) const { return static_cast<const Block*>(keys_.data()) + first; }
  // The word that holds choice `first`, or null.
  Word* choices(std::size_t first = 0) { return choices_.empty() ? nullptr : &choices_[first / 64]; }
  const Word* choices() const { return choices_.empty() ? nullptr : choices_.data(); }
  Word choice(std::size_t i) const { return (choices_[i / 64] >> i % 64) & 1; }

 private:
  SecretPages keys_;
  Words choices_;
};

}  // namespace copriv::vm
