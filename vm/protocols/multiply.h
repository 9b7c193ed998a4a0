#pragma once
// The product of two shared tensors: z[g * length + i] = x[g * length + i] * y[g], exact modulo 2^ring.
// Pre-processing shares the products of the client's shares with the server's one-time masks; online, the
// server sends its shares under those masks.
// Reveals: only the shape.
// Source: Beaver, CRYPTO 1991, with the client's half of the triple fixed to its shares.
#include "vm/protocols/ot_session.h"
#include "vm/protocols/tape.h"

namespace copriv::vm {

struct MultiplyShape {
  std::size_t groups, length;
  int ring;
  int digit_bits;  // where length > 1
};

// For a batch of products of two tensors with these shapes.
MultiplyShape multiply_shape(const Shape& x, const Shape& y, std::size_t batch, int ring, int digit_bits);

// The client passes its shares and gets its share of z. The server passes and gets nothing.
Words prepare_multiply(Party& party, OtSession& ots, Tape& tape, const MultiplyShape& shape, const Words& x,
                       const Words& y);

// The server passes its shares and gets its share of z. The client passes and gets nothing.
Words multiply(Party& party, Tape& tape, const MultiplyShape& shape, const Words& x, const Words& y);

Cost multiply_cost(const MultiplyShape& shape, int extension_bits);

}  // namespace copriv::vm
