#include "vm/lattice/field.h"

#include <array>
#include <bit>

namespace copriv::vm::lattice {
namespace {

// The last levels of the long transform would only copy each value of the short one kSpread times.
template <std::size_t kSpread>
void repeat_values(const double* __restrict values, double* __restrict out, std::size_t degree) {
  for (const double* end = out + degree; out < end; values += 16) {
#pragma GCC unroll 16
    for (std::size_t group = 0; group < kSpread; ++group, out += 16) {
#pragma GCC unroll 8
      for (std::size_t lane = 0; lane < 8; ++lane) {
        const std::size_t index = (16 * group + 2 * lane) / kSpread;
        out[lane] = out[8 + lane] = values[index % 2 * 8 + index / 2];
      }
    }
  }
}

}  // namespace

Field::Field(Word prime, std::size_t degree, const Kernels& kernels)
    : prime_(prime),
      degree_(degree),
      kernels_(kernels),
      modulus_{to_double(prime), 1 / to_double(prime)},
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

const double* Field::forward_spread(double* x, std::size_t spread, double* room) const {
  kernels_.forward(modulus_, roots_[0], x, degree_ / spread);
  if (spread == 1) return x;
  constexpr std::array kRepeat{repeat_values<2>, repeat_values<4>, repeat_values<8>,
                               repeat_values<kMostSpread>};
  kRepeat.at(std::countr_zero(spread) - 1)(x, room, degree_);
  return room;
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
