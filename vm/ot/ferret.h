#pragma once
// Silent correlated OT: a few bits of traffic for a hundred OTs, under learning parity with regular noise.
// The result has the delta of `base`, which it calls once, on first use, and which stays free for other OTs.
// Needs: an OtSource other than kExtension; a `public_seed` that both parties share and that serves this one
// pair only. Everything passed by reference must outlive the result.
// Traffic: bootstrap and trees count in pooled_bytes().
// Source: Yang et al., "Ferret", ePrint 2020/924. See docs/silent-ot.md.
#include <memory>

#include "base/workers.h"
#include "bytecode/plan.h"
#include "vm/channel.h"
#include "vm/ot/cot.h"

namespace copriv::vm {

std::unique_ptr<RandomCotSender> make_ferret_sender(OtSource source, RandomCotSender& base, Channel& channel,
                                                    Block public_seed, Workers& workers);
std::unique_ptr<RandomCotReceiver> make_ferret_receiver(OtSource source, RandomCotReceiver& base,
                                                        Channel& channel, Block public_seed,
                                                        Workers& workers);

// The random OTs taken from `base` on first use: a multiple of kOtGranule.
std::uint64_t ferret_base_ots(OtSource source);

// The OTs that it makes for its own use before it gives the first.
std::uint64_t ferret_start_ots(OtSource source);

// Exact traffic for the first `ots` OTs, however the calls split them, without the base OTs.
std::uint64_t ferret_tree_bytes(OtSource source, std::uint64_t ots);

// The most that one party holds: an iteration's seed and the next.
std::uint64_t ferret_memory_bytes(OtSource source);

// One party's computing for one OT. Deeper trees go with a larger table, which misses the cache more often.
constexpr double ferret_seconds_per_ot(OtSource source) {
  switch (source) {
    case OtSource::kSilent9:
      return 10e-9;
    case OtSource::kSilent10:
      return 13e-9;
    case OtSource::kSilent11:
      return 19e-9;
    case OtSource::kSilent12:
      return 23e-9;
    default:
      return 26e-9;
  }
}

}  // namespace copriv::vm
