#include "vm/lattice/public_key.h"

#include "vm/lattice/bit_stream.h"

namespace copriv::vm::lattice {

void expand_request(const Ring& ring, ByteView request, const RequestFormat& format, Sampler& masks,
                    double* ciphertext) {
  const std::size_t degree = ring.degree();
  BitReader reader(request);
  // The digits wait where the masks will go.
  for (std::size_t i = 0; i < ring.primes(); ++i) {
    const int dropped = format.dropped_from(i);
    const std::vector<std::uint8_t> widths = format.widths(ring.parameters(), i);
    const Word middle = (Word{1} << dropped) / 2;
    double* digits = ciphertext + ring.mask_at(i);
    for (std::size_t j = 0; j < format.coefficients; ++j)
      digits[j] = to_double(reader.get(widths[j]) << dropped | middle);
    std::fill(digits + format.coefficients, digits + degree, 0.0);
  }
  for (std::size_t i = 0; i < ring.primes(); ++i) {
    const Field& field = ring.field(i);
    double* body = ciphertext + ring.body_at(i);
    std::copy_n(ciphertext + ring.mask_at(0), degree, body);
    for (std::size_t j = 1; j <= i; ++j)
      field.scale_add(ciphertext + ring.mask_at(j), ring.radix(j, i), body);
    field.reduce(body);
    field.forward(body);
    field.reduce(body);
  }
  for (std::size_t i = 0; i < ring.primes(); ++i) {
    masks.uniform(ring.field(i).prime(), ciphertext + ring.mask_at(i), degree);
  }
}

PublicKey::PublicKey(const Parameters& parameters, ByteView published, Sampler& masks)
    : ring_(parameters), zero_(1, ring_.ciphertext_size()) {
  expand_request(ring_, published, {ring_.degree(), 0}, masks, zero_[0]);
}

void PublicKey::rerandomize(double* ciphertext, Sampler& secrets, Room& room) const {
  const std::size_t degree = ring_.degree();
  double *factor = room.make(3 * degree), *error = factor + degree, *transformed = error + degree;
  secrets.ternary(factor, degree);
  secrets.errors(error, degree);
  for (std::size_t i = 0; i < ring_.primes(); ++i) {
    const Field& field = ring_.field(i);
    std::copy_n(factor, degree, transformed);
    field.forward(transformed);
    for (const std::size_t at : {ring_.body_at(i), ring_.mask_at(i)}) {
      field.multiply_add(transformed, zero_[0] + at, ciphertext + at);
      field.inverse(ciphertext + at);
    }
    // The body needs no error of its own: the flood follows.
    field.scale_add(error, 1, ciphertext + ring_.mask_at(i));
  }
}

}  // namespace copriv::vm::lattice
