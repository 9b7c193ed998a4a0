#include "vm/lattice/field.h"

namespace copriv::vm::lattice {

Field::Field(Word prime, std::size_t degree, const Kernels& kernels)
    : prime_(prime),
      degree_(degree),
      kernels_(kernels),
      modulus_{to_double(prime), 1 / to_double(prime), prime <= (Word{1} << 48) / degree},
      roots_(2, degree) {
  Word root = 1;
  for (Word base = 2; power(root, degree) != prime - 1; ++base)
    root = power(base, (prime - 1) / (2 * degree));

  const Word steps[2] = {root, invert(root)};
  for (std::size_t direction = 0; direction < 2; ++direction) {
    Word value = 1;
    for (std::size_t i = 0, reversed = 0; i < degree; ++i) {
      roots_[direction][reversed] = centred(value);
      value = multiply(value, steps[direction]);
      std::size_t bit = degree / 2;
      for (; (reversed & bit) != 0; bit /= 2) reversed ^= bit;
      reversed |= bit;
    }
  }
}

Word Field::power(Word base, Word exponent) const {
  Word result = 1;
  for (; exponent != 0; exponent /= 2, base = multiply(base, base)) {
    if (exponent % 2 != 0) result = multiply(result, base);
  }
  return result;
}

void Field::inverse(double* x) const {
  kernels_.inverse(modulus_, roots_[1], x, degree_);
  scale(x, prime_ - (prime_ - 1) / degree_);  // 1 / degree
}

double Field::centred(Word x) const {
  x %= prime_;
  return to_double(x > prime_ / 2 ? x - prime_ : x);
}

}  // namespace copriv::vm::lattice
