#pragma once
// Shares of matrix products between a chooser's matrix and a sender's, one OT tree for each digit of each of
// the chooser's elements and one correction vector in reply.
// Result: the two parties' outputs add up to chooser * sender modulo 2^ring, exactly.
// Reveals: only the shapes. No branch or address depends on a digit.
// Source: Gilboa, CRYPTO 1999, with digits after Roy, ePrint 2022/192. One-bit digits are CrypTFlow2's
// product.
#include "vm/protocols/ot_session.h"

namespace copriv::vm {

// `groups` independent products of [rows x inner] by [inner x length].
struct ProductShape {
  std::size_t groups = 1, rows = 1, inner = 1, length = 1;
  int chooser_bits =
      0;  // the chooser's elements are signed numbers of this width, or any if it fills the ring
  int ring = 0;
  int digit_bits = 1;  // the widest digit; an element splits as evenly as it can
};

// Each party passes its own matrices, one entry for each shape, and gets [groups x rows x length] for each.
std::vector<Words> share_products(Party& party, OtSession& ots, Role chooser,
                                  const std::vector<ProductShape>& shapes, std::vector<Words> matrices);

Cost product_cost(const ProductShape& shape, int extension_bits);

}  // namespace copriv::vm
