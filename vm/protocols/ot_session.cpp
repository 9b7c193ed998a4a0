#include "vm/protocols/ot_session.h"

#include "vm/crypto/derive.h"
#include "vm/ot/ferret.h"
#include "vm/ot/soft_spoken.h"

namespace copriv::vm {

OtSession::OtSession(Party& party, const OtPlan& plan, const Digest& transcript)
    : hash_keys_(derive_key(transcript, "hash keys")) {
  for (const Role chooser : {Role::kClient, Role::kServer}) {
    const Digest direction = derive_digest(transcript, "chooser", as_bytes(to_string(chooser)));
    const OtSource source = chooser == Role::kClient ? plan.client_chooses : plan.server_chooses;
    const Block seed = derive_key(direction, "silent OT");
    if (party.role == chooser) {
      extension_receiver_ =
          make_extension_receiver(plan.extension_bits, party.channel, party.random, party.workers, direction);
      if (source == OtSource::kExtension) continue;
      silent_receiver_ =
          make_ferret_receiver(source, *extension_receiver_, party.channel, seed, party.workers);
    } else {
      extension_sender_ =
          make_extension_sender(plan.extension_bits, party.channel, party.random, party.workers, direction);
      if (source == OtSource::kExtension) continue;
      silent_sender_ = make_ferret_sender(source, *extension_sender_, party.channel, seed, party.workers);
    }
  }
}

JobHashes OtSession::begin_job(std::uint64_t pads, std::size_t pad_bytes) {
  JobHashes hashes{std::exchange(next_index_, next_index_ + pads), hash_keys_.cipher(next_key_++)};
  for (std::size_t offset = 0; offset < pad_bytes; offset += JobHashes::kPadBytesPerKey)
    hashes.pads.push_back(hash_keys_.cipher(next_key_++));
  return hashes;
}

std::uint64_t ot_setup_bytes(const OtPlan& plan) { return 2 * extension_setup_bytes(plan.extension_bits); }

Cost ot_source_cost(OtSource source, int extension_bits, std::uint64_t ots) {
  if (source == OtSource::kExtension || ots == 0) {
    return {.preprocessing_bytes = extension_bytes(extension_bits, ots, false),
            .aes_blocks = extension_aes_blocks(extension_bits, ots),
            .other_seconds = static_cast<double>(ots) * kSecondsPerOt};
  }
  Cost cost = ot_source_cost(OtSource::kExtension, extension_bits, ferret_base_ots(source));
  cost.preprocessing_bytes += ferret_tree_bytes(source, ots);
  constexpr std::uint64_t kStartPrice = 2;  // the start has one lane, so its fetches serve fewer OTs
  cost.other_seconds +=
      static_cast<double>(ots + kStartPrice * ferret_start_ots(source)) * ferret_seconds_per_ot(source);
  return cost;
}

}  // namespace copriv::vm
