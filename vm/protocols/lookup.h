#pragma once
// bytecode::Lookup on shares, with the result in any ring.
// A circuit finds the operand's octave and mantissa. The parties open the mantissa under a random index whose
// one-hot vector they share, which gives them shares of every octave's entry with no further message. Gates
// keep the right octave's, and its bits become additive shares. With guard bits or a domain, the two parties'
// logs stay equal exactly when every operand fits and is inside. Error: none beyond the table's own, which
// passes/fixed/tabulate.h states. Reveals: only the count, the widths and the table. No secret steers a
// branch or an address. Source: one-time truth tables, Ishai et al., TCC 2013, with the table's mask built by
// doubling.
#include "bytecode/lookup.h"
#include "vm/protocols/guard.h"

namespace copriv::vm {

struct LookupShape {
  const bytecode::Lookup& operation;
  std::size_t count;
  int ring;  // of the result
};

// The client passes its share, and the server nothing. The client's share of the result must follow on the
// tape, as prepare_reshare puts it.
void prepare_lookup(Party& party, OtSession& ots, Tape& tape, const LookupShape& shape, const Words& r);

// The server passes its share and gets its share of the result. The client passes and gets nothing.
Words look_up(Party& party, Tape& tape, const LookupShape& shape, Words m, GuardLog& log);

Cost lookup_cost(const LookupShape& shape);

}  // namespace copriv::vm
