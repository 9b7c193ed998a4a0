#include "vm/lattice/parameters.h"

#include <bit>
#include <cmath>

// Both parties must get the same answers on any machine, so this file uses only operations that IEEE 754
// rounds exactly.
namespace copriv::vm::lattice {
namespace {

double two_to(int exponent) { return std::ldexp(1.0, exponent); }

}  // namespace

int Parameters::prime_bits(std::size_t i) const { return static_cast<int>(std::bit_width(primes[i])); }

int Parameters::modulus_bits() const {
  int bits = 0;
  for (std::size_t i = 0; i < prime_count; ++i) bits += prime_bits(i);
  return bits;
}

double Parameters::modulus() const {
  double product = 1;
  for (std::size_t i = 0; i < prime_count; ++i) product *= static_cast<double>(primes[i]);
  return product;
}

double noise_bound(const Parameters& parameters, double terms, int weight_bits, int dropped_bits) {
  const double error_variance = kErrorCoins / 2.0, step = two_to(dropped_bits);
  // The dropped bits are uniform but for the gap between the first prime and a power of two.
  const double gap = two_to(parameters.prime_bits(0)) / static_cast<double>(parameters.primes[0]) - 1;
  const double fresh_variance = (error_variance + 0.5 + step * step / 12) * (1 + gap);
  const double products = two_to(weight_bits - 1) * (std::sqrt(terms * fresh_variance) + terms * step * gap);
  const double zero = std::sqrt(2 * static_cast<double>(parameters.degree) * error_variance);
  const double fixed_point = 6 * parameters.modulus() * two_to(-128);
  return products + zero + fixed_point;
}

double noise_allowed(const Parameters& parameters, int ring) {
  const double draw_width = parameters.modulus() * two_to(-ring - parameters.flood_shift);
  return draw_width * two_to(-kStatisticalBits - kResultBits / 2) / 1.25;
}

std::optional<int> droppable_bits(const Parameters& parameters, double terms, int weight_bits, int ring) {
  const double allowed = noise_allowed(parameters, ring);
  if (noise_bound(parameters, terms, weight_bits, 0) > allowed) return std::nullopt;
  int bits = 0;
  for (int step = 32; step > 0; step /= 2) {
    const int more = bits + step;
    if (more < parameters.prime_bits(0) && noise_bound(parameters, terms, weight_bits, more) <= allowed) {
      bits = more;
    }
  }
  return bits;
}

std::size_t public_key_bytes(const Parameters& parameters) {
  return request_bytes(parameters, parameters.degree, 0);
}

std::size_t request_bytes(const Parameters& parameters, std::size_t coefficients, int dropped_bits) {
  return ceil_div(coefficients * (parameters.modulus_bits() - dropped_bits), 8);
}

std::size_t reply_bytes(const Parameters& parameters, std::size_t results, int ring) {
  return ceil_div(parameters.degree * (ring + kMaskGuardBits) + results * kBodyGuardBits, 8);
}

}  // namespace copriv::vm::lattice
