#pragma once
// Shares on the wire and on the tape: the low `width` bits of each, and no spare bit.
#include "base/workers.h"
#include "vm/channel.h"
#include "vm/crypto/lanes.h"
#include "vm/protocols/tape.h"

namespace copriv::vm {

void send_packed(Channel& channel, const Words& numbers, int width, Workers* workers = nullptr);
Words receive_packed(Channel& channel, std::size_t count, int width, Workers* workers = nullptr);

void push_packed(Tape& tape, const Words& numbers, int width, Workers* workers = nullptr);
Words pop_packed(Tape& tape, std::size_t count, int width, Workers* workers = nullptr);

}  // namespace copriv::vm
