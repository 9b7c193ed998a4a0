#pragma once
// AND gates on XOR-shared planes. A gate multiplies one bit into a vector of bits, for two OTs whatever its
// width: each party's share of the triple is its choice in one OT, and the difference of its pads in the
// other. Reveals: nothing; each bit is opened under a uniform mask that serves that bit alone. Source:
// Beaver, CRYPTO 1991, with triples from random OTs as in Asharov et al., ePrint 2013/552.
#include <span>

#include "vm/protocols/exchanges.h"
#include "vm/protocols/ot_session.h"

namespace copriv::vm {

struct Gate {
  Plane bit;
  Planes vector;  // not empty
};

// What a circuit runs on: the two parties, or a counter that learns the circuit's shape.
class Gates {
 public:
  virtual ~Gates() = default;

  // Replaces each gate's vector by its product with the gate's bit, in one exchange if there is a gate.
  virtual void multiply(std::span<Gate> gates) = 0;

  // This party's share of a plane of ones.
  virtual const Plane& ones() const = 0;
};

// Its planes are one word long, and its results mean nothing.
class GateCounter : public Gates {
 public:
  void multiply(std::span<Gate> gates) override;
  const Plane& ones() const override { return ones_; }

  std::vector<std::size_t> widths;  // of the gates, in order
  std::size_t exchanges = 0;

 private:
  Plane ones_ = Plane(1);
};

// Takes its triples from the tape, as prepare_gates put them.
class SharedGates : public Gates {
 public:
  SharedGates(Role role, Tape& tape, Exchanges& exchanges, std::size_t count);

  void multiply(std::span<Gate> gates) override;
  const Plane& ones() const override { return ones_; }

 private:
  Tape& tape_;
  Exchanges& exchanges_;
  std::size_t count_;
  Plane ones_;
};

void prepare_gates(Party& party, OtSession& ots, Tape& tape, std::span<const std::size_t> widths,
                   std::size_t count);

// Without online rounds.
Cost gates_cost(std::span<const std::size_t> widths, std::size_t count);

// Shares of a uniform index that neither party knows, and of the 2^bits planes that are 1 at that index.
struct RandomOneHot {
  Planes index, planes;

  static void prepare(Party& party, OtSession& ots, Tape& tape, int bits, std::size_t count);
  static Cost cost(int bits, std::size_t count);
  RandomOneHot(Tape& tape, int bits, std::size_t count);

  // Moves the 1 to the index XOR `offset`, which both parties know.
  void move_by(const Planes& offset);
};

}  // namespace copriv::vm
