#pragma once
// The online messages of the non-linear layers.
#include "vm/protocols/party.h"
#include "vm/protocols/planes.h"

namespace copriv::vm {

// Opens XOR-shared planes, and swaps `numbers` if given. The parties take turns to speak first, so one
// party's answer travels with its half of the next exchange, and each exchange adds a single one-way trip.
class Exchanges {
 public:
  Exchanges(Party& party, std::size_t count) : party_(party), count_(count), leads_(party.is_server()) {}

  Planes open(Planes own, Words* numbers = nullptr, int width = 0);
  Workers& workers() const { return party_.workers; }

 private:
  Party& party_;
  std::size_t count_;
  bool leads_;
};

// Turns shares modulo 2^bits of a number whose top bit is 0 into shares modulo 2^(bits + extension). It takes
// one exchange, and a BitProduct of `extension` bits from the tape.
void extend(Role role, Tape& tape, Exchanges& exchanges, int bits, int extension, Words& share);

}  // namespace copriv::vm
