#pragma once
#include <memory>

#include "vm/crypto/aes.h"
#include "vm/ot/cot.h"
#include "vm/protocols/cost.h"
#include "vm/protocols/party.h"

namespace copriv::vm {

// One connection's OTs in both directions, and the hashes that turn them into pads.
class OtSession {
 public:
  // Runs the base OTs. The hashes' public keys come from `transcript`, so no two connections share them.
  OtSession(Party& party, const OtPlan& plan, const Digest& transcript);

  // Products use the extension, whose receiver can run ahead. Comparisons use the planned source.
  CotSender& extension_sender() { return *extension_sender_; }
  CotReceiver& extension_receiver() { return *extension_receiver_; }
  CotSender& planned_sender() { return silent_sender_ ? *silent_sender_ : *extension_sender_; }
  CotReceiver& planned_receiver() { return silent_receiver_ ? *silent_receiver_ : *extension_receiver_; }
  std::uint64_t pooled_bytes() { return planned_sender().pooled_bytes() + planned_receiver().pooled_bytes(); }

  const Aes& tree_hash() const { return *tree_hash_; }
  const Aes& pad_hash() const { return *pad_hash_; }

  // The first of `count` hash indices that this connection never uses again. Both parties take the same ones.
  std::uint64_t take_indices(std::uint64_t count) { return std::exchange(next_index_, next_index_ + count); }

 private:
  std::unique_ptr<Aes> tree_hash_, pad_hash_;
  std::unique_ptr<CotSender> extension_sender_, silent_sender_;
  std::unique_ptr<CotReceiver> extension_receiver_, silent_receiver_;
  std::uint64_t next_index_ = 0;
};

std::uint64_t ot_setup_bytes(const OtPlan& plan);

// The price of a new session's first `ots` random OTs in one direction.
Cost ot_source_cost(OtSource source, int extension_bits, std::uint64_t ots);

}  // namespace copriv::vm
