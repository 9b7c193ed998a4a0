#pragma once
// OT extension: any number of correlated OTs from the base OTs. With k = `bits` (1, 2, 4 or 8) an OT costs
// 128 / k bits from receiver to sender, and 2^k / k AES blocks a party. k = 1 is IKNP. The sender sends
// nothing after set-up, so a receiver may run ahead of it. Reveals: nothing, to a semi-honest peer. Source:
// Roy, "SoftSpokenOT", ePrint 2022/192.
#include <memory>

#include "base/workers.h"
#include "vm/ot/base_ot.h"
#include "vm/ot/cot.h"

namespace copriv::vm {

// Both run the base OTs, under `transcript`, before they return.
std::unique_ptr<CotSender> make_extension_sender(int bits, Channel& channel, Random& random, Workers& workers,
                                                 const Digest& transcript);
std::unique_ptr<CotReceiver> make_extension_receiver(int bits, Channel& channel, Random& random,
                                                     Workers& workers, const Digest& transcript);

constexpr std::uint64_t extension_setup_bytes(int bits) {
  return kBaseOtBytes + kBaseOts / bits * (bits - 1) * 2 * sizeof(Block);
}

constexpr std::uint64_t extension_bytes(int bits, std::uint64_t ots, bool chosen) {
  return ots / 8 * (kBaseOts / bits - (chosen ? 0 : 1));
}

constexpr std::uint64_t extension_aes_blocks(int bits, std::uint64_t ots) { return (ots << bits) / bits; }

}  // namespace copriv::vm
