#pragma once
#include <memory>

#include "vm/crypto/key_sequence.h"
#include "vm/ot/cot.h"
#include "vm/protocols/cost.h"
#include "vm/protocols/party.h"

namespace copriv::vm {

// The hashes of one job: a message of a product, or one lot of random OTs. Their public keys serve no other
// job, which bounds the values that one search can aim at. docs/security.md gives the bound.
struct JobHashes {
  static constexpr std::size_t kMostTargets = 1 << 15;  // blocks under one key that the chooser must not know
  static constexpr std::size_t kPadBytesPerKey = 192 << 10;

  // For the part of each pad that starts at byte `offset`.
  const Aes& pad(std::size_t offset = 0) const { return *pads[offset / kPadBytesPerKey]; }

  std::uint64_t first_index;  // of the job's tweaks, which this connection never uses again
  std::unique_ptr<Aes> tree;
  std::vector<std::unique_ptr<Aes>> pads;
};

// One connection's OTs in both directions, and the hashes that turn them into pads.
class OtSession {
 public:
  // Runs the base OTs. The hashes' public keys come from `transcript`, so no two connections share them.
  OtSession(Party& party, const OtPlan& plan, const Digest& transcript);

  // Products use the extension, whose receiver can run ahead. Comparisons use the planned source.
  CotSender& extension_sender() { return *extension_sender_; }
  CotReceiver& extension_receiver() { return *extension_receiver_; }
  RandomCotSender& planned_sender() { return silent_sender_ ? *silent_sender_ : *extension_sender_; }
  RandomCotReceiver& planned_receiver() {
    return silent_receiver_ ? *silent_receiver_ : *extension_receiver_;
  }
  std::uint64_t pooled_bytes() { return planned_sender().pooled_bytes() + planned_receiver().pooled_bytes(); }

  // For a job that makes `pads` pads of `pad_bytes` each. Both parties begin the same jobs in the same order.
  JobHashes begin_job(std::uint64_t pads, std::size_t pad_bytes);

 private:
  KeySequence hash_keys_;
  std::unique_ptr<CotSender> extension_sender_;
  std::unique_ptr<CotReceiver> extension_receiver_;
  std::unique_ptr<RandomCotSender> silent_sender_;
  std::unique_ptr<RandomCotReceiver> silent_receiver_;
  std::uint64_t next_index_ = 0, next_key_ = 0;
};

std::uint64_t ot_setup_bytes(const OtPlan& plan);

// The price of a new session's first `ots` random OTs in one direction.
Cost ot_source_cost(OtSource source, int extension_bits, std::uint64_t ots);

}  // namespace copriv::vm
