#pragma once
// XOR shares of the carries of m + r, where the client knows r in pre-processing and the server m online.
// Leaves: the client chooses with the bits of r, and online the server sends m0, m1 and m0 m1 under one-time
// masks: three bits for two. Merges are ANDs on triples whose client half is the choices of random OTs.
// Reveals: nothing; every bit sent is under a mask that is used for that bit alone.
// Source: the carry tree of CrypTFlow2 (ePrint 2020/1002), with the OTs moved to pre-processing.
#include "vm/protocols/carry_circuit.h"
#include "vm/protocols/random_ot.h"

namespace copriv::vm {

// `r` holds the client's planes; the server passes none.
void prepare_carries(Party& party, OtSession& ots, Tape& tape, const CarryCircuit& circuit, std::size_t count,
                     const Planes& r);

// The online phase, in steps, so that the caller can add its own bits to each message.
class Carries {
 public:
  // Runs the leaves: one message from the server. `m` holds the server's planes; the client passes none.
  Carries(Party& party, Tape& tape, const CarryCircuit& circuit, std::size_t count, const Planes& m);

  // This party's shares of the next level's masked operands, and then the level's result from their sums.
  Planes mask_level();
  void finish_level(const Planes& opened);

  const Plane& carry_out_of(std::size_t group) const { return groups_[group].g; }

 private:
  struct Group {
    Plane g, p;
  };

  Party& party_;
  Tape& tape_;
  const CarryCircuit& circuit_;
  std::size_t count_, level_ = 0;
  std::vector<Group> groups_;
  Planes masks_, products_;  // the current level's triples
};

// Without online rounds, which depend on how the caller orders the messages.
Cost carries_cost(const CarryCircuit& circuit, std::size_t count);

}  // namespace copriv::vm
