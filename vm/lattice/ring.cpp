#include "vm/lattice/ring.h"

namespace copriv::vm::lattice {

Ring::Ring(const Parameters& parameters) : parameters_(parameters) {
  for (std::size_t i = 0; i < parameters.prime_count; ++i) {
    const Field& field = fields_.emplace_back(parameters.primes[i], parameters.degree);
    Word others = 1;
    for (std::size_t j = 0; j < parameters.prime_count; ++j) {
      if (j != i) others = field.multiply(others, parameters.primes[j]);
    }
    Word remainder = field.invert(others), digits[3];
    for (Word& digit : digits) {
      digit = static_cast<Word>((Wide{remainder} << 64) / field.prime());
      remainder = static_cast<Word>((Wide{remainder} << 64) % field.prime());
    }
    fractions_.push_back({Wide{digits[0]} << 64 | digits[1], digits[2]});
  }
}

Word Ring::radix(std::size_t count, std::size_t i) const {
  Word product = 1;
  for (std::size_t j = 0; j < count; ++j) product = fields_[i].multiply(product, fields_[j].prime());
  return product;
}

}  // namespace copriv::vm::lattice
