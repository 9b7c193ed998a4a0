#pragma once
// Merges P products, whose results lie P coefficients apart, into one ciphertext under a second key. With
// Y = X^P, those coefficients of mask * key are a sum of P products of polynomials in Y. The client encrypts
// the key's P parts under the second key, and the server multiplies each by the masks' parts, interleaved.
// Reveals: nothing, if the masks are fresh: the result depends only on them and on the client's keys.
// Source: the module packing of Bae, Cheon, Kim, Park and Stehle, "HERMES", CRYPTO 2023.
#include "vm/lattice/secret_key.h"

namespace copriv::vm::lattice {

// Writes merge_key_bytes(). `to` has the merge parameters of `from`.
void publish_merge_key(const SecretKey& from, const SecretKey& to, std::size_t merged, Sampler& masks,
                       Sampler& secrets, std::span<std::uint8_t> out);

// The server's half. Safe to share between threads.
class MergeKey {
 public:
  MergeKey(const Parameters& from, std::size_t merged, ByteView published, Sampler& masks);

  const Ring& ring() const { return ring_; }

  // Rounds the mask of a product of `from`, given as coefficients, to `degree` words for merge().
  void round_mask(const Ring& from, const double* product, Word* out, Room& room) const;

  // Coefficient P y + j of the result is an encryption of coefficient P y of mask j times the first key, over
  // q. It lies in `room`, as coefficients. `masks` has P of them.
  double* merge(const Word* masks, Room& room) const;

 private:
  Ring ring_;
  std::size_t merged_;
  int mask_bits_;
  Polynomials parts_;  // a ciphertext for each
};

}  // namespace copriv::vm::lattice
