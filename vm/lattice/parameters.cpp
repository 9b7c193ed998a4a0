#include "vm/lattice/parameters.h"

#include <algorithm>
#include <bit>
#include <cmath>

// Both parties must get the same answers on any machine, so this file uses only operations that IEEE 754
// rounds exactly.
namespace copriv::vm::lattice {
namespace {

// Shifting a flood of draws U wide by one moves it by at most this over U.
constexpr double kShiftDistance = 1.09;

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
  // The dropped bits are uniform but for the gap between the first prime and a power of two, and for the
  // ends of a step where the coefficient defines its message.
  const double gap =
      two_to(parameters.prime_bits(0)) / static_cast<double>(parameters.primes[0]) - 1 + two_to(-32);
  const double fresh_variance = (error_variance + 0.5 + step * step / 12) * (1 + gap);
  const double products = two_to(weight_bits - 1) * (std::sqrt(terms * fresh_variance) + terms * step * gap);
  const double zero = std::sqrt(2 * static_cast<double>(parameters.degree) * error_variance);
  const double fixed_point = 6 * parameters.modulus() * two_to(-128);
  return products + zero + fixed_point;
}

double merge_reach(const Parameters& parameters, std::size_t merged) {
  if (merged == 1) return 0;
  const auto [target, mask_bits] = merge_parameters(parameters);
  // Each is a deviation over that of a rounding, which is the root of degree / 18.
  const double rounding = two_to(-mask_bits);
  const double keys = two_to(mask_bits - 1) / target.modulus() *
                      std::sqrt(18 * static_cast<double>(merged) * (kErrorCoins / 2.0 + 0.25));
  return parameters.rounding_reach * std::sqrt(rounding * rounding + keys * keys);
}

int flood_width(const Parameters& parameters, ReplyFormat reply) {
  constexpr int kHalfStep = 1 << (kFloodUnitBits - 1), kBodyCut = kHalfStep >> kBodyGuardBits, kProducts = 1;
  const double rounding = parameters.rounding_reach * two_to(kFloodUnitBits - reply.guard_bits),
               merging = merge_reach(parameters, reply.merged) * two_to(kFloodUnitBits + reply.ring);
  const double room =
      kHalfStep - kBodyCut - kProducts - std::ceil(std::sqrt(rounding * rounding + merging * merging));
  return static_cast<int>(std::max(room, 0.0)) * 2 / 3;
}

double noise_allowed(const Parameters& parameters, ReplyFormat reply) {
  const double draw_width =
      parameters.modulus() * two_to(-reply.ring - kFloodUnitBits) * flood_width(parameters, reply);
  return draw_width * two_to(-kStatisticalBits - kResultBits / 2) / kShiftDistance;
}

std::optional<int> droppable_bits(const Parameters& parameters, double terms, int weight_bits,
                                  ReplyFormat reply) {
  const double allowed = noise_allowed(parameters, reply);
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

std::size_t top_bytes(const Parameters& parameters, int ring) {
  constexpr int kLeastStepBits = 70, kMostBytes = 4;  // a step this large keeps the message uniform
  return parameters.modulus_bits() - ring < kLeastStepBits ? 0 : std::min(ring / 8, kMostBytes);
}

std::size_t public_key_bytes(const Parameters& parameters) {
  return request_bytes(parameters, parameters.degree, 0);
}

std::size_t merge_key_bytes(const Parameters& from, std::size_t merged) {
  return merged == 1 ? 0 : merged * public_key_bytes(merge_parameters(from).parameters);
}

std::size_t request_bytes(const Parameters& parameters, std::size_t coefficients, int dropped_bits) {
  return ceil_div(coefficients * (parameters.modulus_bits() - dropped_bits), 8);
}

std::size_t reply_bytes(const Parameters& parameters, std::size_t results, ReplyFormat reply) {
  return ceil_div(parameters.degree * reply.mask_bits() + results * kBodyGuardBits, 8);
}

}  // namespace copriv::vm::lattice
