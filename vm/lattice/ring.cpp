#include "vm/lattice/ring.h"

#include <algorithm>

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
    fractions_.push_back({Wide{digits[0]} << 64 | digits[1], digits[2], field.invert(others)});
  }
}

Word Ring::radix(std::size_t count, std::size_t i) const {
  Word product = 1;
  for (std::size_t j = 0; j < count; ++j) product = fields_[i].multiply(product, fields_[j].prime());
  return product;
}

void Ring::round(const double* residues, int high_bits, int low_bits, double* high, double* low) const {
  constexpr double kRounder = 0x1.8p52;
  const std::size_t count = degree();
  std::fill_n(high, count, 0.0);
  std::fill_n(low, count, 0.0);
  for (std::size_t i = 0; i < primes(); ++i) {
    fields_[i].add_fraction(residues + i * count, fractions_[i].numerator, to_double(Word{1} << high_bits),
                            to_double(Word{1} << low_bits), high, low);
  }
  for (std::size_t j = 0; j < count; ++j) low[j] = low[j] + kRounder - kRounder;
}

}  // namespace copriv::vm::lattice
