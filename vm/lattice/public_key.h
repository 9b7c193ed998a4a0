#pragma once
#include <span>

#include "base/bytes.h"
#include "vm/lattice/ring.h"
#include "vm/lattice/sampler.h"

namespace copriv::vm::lattice {

// Reads what SecretKey::encrypt wrote, as transforms. Any bytes give some ciphertext, within p/2 + 1.
void expand_request(const Ring& ring, ByteView request, const RequestFormat& format, Sampler& masks,
                    double* ciphertext);

// The server's half of the encryption scheme. Safe to share between threads.
class PublicKey {
 public:
  PublicKey(const Parameters& parameters, ByteView published, Sampler& masks);

  const Ring& ring() const { return ring_; }

  // Adds a fresh encryption of zero to a transformed ciphertext with values within 7p, and leaves it as
  // coefficients.
  void rerandomize(double* ciphertext, Sampler& secrets, Room& room) const;

 private:
  Ring ring_;
  Polynomials zero_;  // the key itself: an encryption of zero
};

}  // namespace copriv::vm::lattice
