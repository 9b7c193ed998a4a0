#pragma once
// The last step of every non-linear layer. Both parties hold online shares of y; the client sends its share
// less a uniform r that it drew in pre-processing, which leaves the server with y - r.
// Reveals: nothing, since r hides the message.
#include "vm/protocols/elements.h"
#include "vm/protocols/packing.h"
#include "vm/protocols/party.h"

namespace copriv::vm {

// The client's r. The server gets nothing.
inline Words prepare_reshare(Party& party, Tape& tape, std::size_t count, int ring) {
  if (party.is_server()) return {};
  Words fresh = party.random.words(count);
  push_packed(tape, fresh, ring);
  return fresh;
}

// The server's m. The client gets nothing.
inline Words reshare(Party& party, Tape& tape, Words share, int ring) {
  const std::size_t count = share.size();
  if (party.is_server()) {
    const Words rest = receive_packed(party.channel, count, ring, &party.workers);
    for_each_element(&party.workers, count, [&](std::size_t i) { share[i] += rest[i]; });
    return share;
  }
  const Words fresh = pop_packed(tape, count, ring, &party.workers);
  for_each_element(&party.workers, count, [&](std::size_t i) { share[i] -= fresh[i]; });
  send_packed(party.channel, share, ring, &party.workers);
  return {};
}

}  // namespace copriv::vm
