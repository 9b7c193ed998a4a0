#pragma once
// Bridges from XOR-shared bits to additive shares. Each is prepared once and used once: online, the parties
// open the bit under the gadget's mask, which is uniform because each party holds a uniform share of it.
// Given `workers`, they share out the elements.
#include "vm/protocols/random_ot.h"

namespace copriv::vm {

// A server's uniform bit `mask` times a client's bit, as shares modulo 2^width. On the client, `mask` is that
// bit.
struct BitProduct {
  Plane mask;
  Words share;
  Workers* workers;

  // The client's bit is `chosen` if the parties agree on `is_chosen`, and otherwise uniform.
  static void prepare(Party& party, OtSession& ots, Tape& tape, std::size_t count, int width,
                      bool is_chosen = false, const Plane& chosen = {});
  static Cost cost(std::size_t count, int width, bool is_chosen = false);
  BitProduct(Tape& tape, std::size_t count, int width, Workers* workers = nullptr);

  // Adds a shared bit to `sum`, given the bit opened under both masks. The sum is right modulo 2^(width + 1).
  void add_shared_bit(Role role, const Plane& opened, Words& sum) const;

  // Adds (a server's bit times the client's) << shift to `sum`, given the server's bit under its mask.
  void add_product(Role role, const Plane& opened, int shift, Words& sum) const;

  // The same where both bits are known only online, given each party's bit under its own mask.
  void add_online_product(Role role, const Plane& own, const Plane& peer, int shift, Words& sum) const;
};

// Multiplies a shared number by a shared bit, with one OT in each direction.
struct Selector {
  Plane mask;

  static void prepare(Party& party, OtSession& ots, Tape& tape, std::size_t count, int ring);
  static Cost cost(std::size_t count, int ring);
  Selector(Tape& tape, std::size_t count, int ring, Workers* workers = nullptr);

  // What this party sends, `ring` bits each, for its share of the number.
  Words message(const Words& share) const;

  // Turns this party's share of the number into its share of the product.
  void select(const Plane& opened, const Words& peer_message, Words& share) const;

 private:
  Words offset_, chosen_pad_less_own_;
  Workers* workers_;
};

}  // namespace copriv::vm
