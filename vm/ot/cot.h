#pragma once
// Correlated oblivious transfer. For OT i the sender gets a key K[i], and the receiver gets
// K[i] ^ choice[i] * delta. The sender learns no choice and the receiver does not learn delta.
// Choices are bits packed into words, lowest first. Counts are multiples of kOtGranule, and both parties make
// matching calls in the same order. Raw outputs are correlated: hash them before use.
#include <span>

#include "base/tensor.h"
#include "vm/crypto/block.h"

namespace copriv::vm {

inline constexpr std::size_t kOtGranule = 128;

// OTs whose choices the protocol picks, uniformly.
class RandomCotSender {
 public:
  virtual ~RandomCotSender() = default;
  virtual Block delta() const = 0;
  virtual void send_random(std::span<Block> keys) = 0;
  // Traffic so far, in both directions, that fills a pool and so belongs to no one call.
  virtual std::uint64_t pooled_bytes() const { return 0; }
};

class RandomCotReceiver {
 public:
  virtual ~RandomCotReceiver() = default;
  virtual void receive_random(std::span<Word> choices, std::span<Block> keys) = 0;
  virtual std::uint64_t pooled_bytes() const { return 0; }
};

// Also OTs with given choices, which cost a bit more each.
class CotSender : public RandomCotSender {
 public:
  virtual void send_chosen(std::span<Block> keys) = 0;
};

class CotReceiver : public RandomCotReceiver {
 public:
  virtual void receive_chosen(std::span<const Word> choices, std::span<Block> keys) = 0;
};

}  // namespace copriv::vm
