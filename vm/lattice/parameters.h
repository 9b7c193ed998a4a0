#pragma once
// The ring-LWE parameters and the noise budget. docs/lattice.md derives every number here; all of them are
// part of the wire format, and none may change without that derivation.
#include <array>
#include <optional>

#include "base/tensor.h"

namespace copriv::vm::lattice {

inline constexpr int kMaxRing = 56, kMaxWeightBits = 32;
inline constexpr int kStatisticalBits = 40;
// The 2^-40 bounds hold for an inference with up to 2^28 results in all its lattice products.
inline constexpr int kResultBits = 28;
// An error is the difference of two sums of this many coins: deviation 3.24.
inline constexpr int kErrorCoins = 21;
// Bits that a reply keeps below a result's lowest: of each mask coefficient, and of each body coefficient.
inline constexpr int kMaskGuardBits = 10, kBodyGuardBits = 4;

struct Parameters {
  std::size_t degree;
  std::size_t prime_count;
  std::array<Word, 4> primes;  // each just below a power of two; q is their product
  int flood_shift;  // the flood is three uniform draws, each 2^-flood_shift of a result's step wide

  int prime_bits(std::size_t i) const;
  int modulus_bits() const;
  double modulus() const;
};

// The Homomorphic Encryption Standard allows 109 bits at degree 4096 and 218 at 8192 for 128-bit security.
inline constexpr std::array<Parameters, 3> kParameters{{
    {4096, 3, {0x1ffffe0001, 0xffffee001, 0xffffc4001}, 3},
    {8192, 3, {0xffffffffc001, 0xfffffffd8001, 0xfffffffa0001}, 4},
    {8192, 4, {0xffffffffc001, 0xfffffffd8001, 0xfffffffa0001, 0xfffffff00001}, 4},
}};

// A bound on the root mean square of a result's noise before flooding, out of q, when the result's ciphertext
// took in `terms` weights and the client left out `dropped_bits` of each coefficient.
double noise_bound(const Parameters& parameters, double terms, int weight_bits, int dropped_bits);

// The most noise, in the same measure, that the flood hides.
double noise_allowed(const Parameters& parameters, int ring);

// The most bits that the client can leave out. Nothing if the noise is too large even with all of them.
std::optional<int> droppable_bits(const Parameters& parameters, double terms, int weight_bits, int ring);

// Sizes on the wire.
std::size_t public_key_bytes(const Parameters& parameters);
std::size_t request_bytes(const Parameters& parameters, std::size_t coefficients, int dropped_bits);
std::size_t reply_bytes(const Parameters& parameters, std::size_t results, int ring);

// A reply's mask coefficients travel as two fields, so that each fits a word and one prime.
struct MaskFields {
  explicit MaskFields(int ring) : low((ring + kMaskGuardBits) / 2), high(ring + kMaskGuardBits - low) {}
  int low, high;
};

}  // namespace copriv::vm::lattice
