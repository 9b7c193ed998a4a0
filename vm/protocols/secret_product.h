#pragma once
// The matrix products of two shared tensors, exact modulo 2^ring.
// The server draws one-time masks A and B, which fill the ring. Pre-processing shares A r_y + r_x B as if the
// masks were a layer's weights, by OT or on a lattice. Online the server sends m_x - A and m_y - B, so the
// online bytes follow the matrices' sizes and not the count of multiplications. Reveals: only the size and
// the plans. Source: Beaver, CRYPTO 1991, for matrices as in Mohassel and Zhang, ePrint 2017/396.
#include <functional>

#include "bytecode/program.h"
#include "vm/protocols/cost.h"
#include "vm/protocols/party.h"
#include "vm/protocols/tape.h"

namespace copriv::vm {

// The layers that pre-processing runs for one input: A r_y, and then r_x B turned over unless the product is
// a square.
std::vector<bytecode::Linear> cross_terms(const bytecode::SecretProduct& product, int ring);

// Shares of such a layer. The server passes the weights, and the client r.
using ShareLayer = std::function<Words(const bytecode::Linear&, const Words&)>;

// The client passes its shares, and the server nothing. The client's share of the result must follow on the
// tape, as prepare_reshare puts it.
void prepare_secret_product(Party& party, const ShareLayer& share_layer, Tape& tape,
                            const bytecode::SecretProduct& product, std::size_t batch, int ring,
                            const Words& x, const Words& y);

// The server passes its shares and gets its share of the result. The client passes and gets nothing.
Words secret_product(Party& party, Tape& tape, const bytecode::SecretProduct& product, std::size_t batch,
                     int ring, const Words& x, const Words& y);

// Without the cross terms, which run once for each input of the batch.
Cost secret_product_cost(const bytecode::SecretProduct& product, std::size_t batch, int ring);

}  // namespace copriv::vm
