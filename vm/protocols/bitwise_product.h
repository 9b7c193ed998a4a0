#pragma once
// Shares of elementwise products, with one random OT for each bit of the client's number. A digit product's
// tree pays only for long vectors; this uses the planned source of OTs instead, which may be silent. Result:
// the outputs add up to the two parties' numbers multiplied, modulo 2^ring, exactly. Reveals: only the count.
// Source: Gilboa, CRYPTO 1999.
#include "vm/protocols/ot_session.h"

namespace copriv::vm {

Words share_bitwise_products(Party& party, OtSession& ots, const Words& numbers, int ring);

Cost bitwise_product_cost(std::size_t count, int ring);

}  // namespace copriv::vm
