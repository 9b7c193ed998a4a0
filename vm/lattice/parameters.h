#pragma once
// The ring-LWE parameters and the noise budget. docs/lattice.md derives every number here; all of them are
// part of the wire format, and none may change without that derivation.
#include <array>
#include <optional>

#include "base/tensor.h"

namespace copriv::vm::lattice {

inline constexpr int kMaxRing = 56, kMaxWeightBits = 47;  // a weight must be within half of each prime
inline constexpr int kStatisticalBits = 40;
// The 2^-40 bounds hold for an inference with up to 2^28 results in all its lattice products.
inline constexpr int kResultBits = 28;
// An error is the difference of two sums of this many coins: deviation 3.24.
inline constexpr int kErrorCoins = 21;
// Bits that a reply keeps below a result's lowest, of each body coefficient.
inline constexpr int kBodyGuardBits = 4;
// The same for each mask coefficient: a plan takes one of these. More leave room for a wider flood.
inline constexpr std::array kMaskGuardBits{9, 10, 11};
inline constexpr int kMostMaskBits = kMaxRing + 10;  // half of them, times the key, must fit one prime
// The flood's width is counted in 2^-10 of a result's step.
inline constexpr int kFloodUnitBits = 10;

struct Parameters {
  std::size_t degree;
  std::size_t prime_count;
  std::array<Word, 4> primes;  // each just below a power of two; q is their product
  int rounding_reach;  // what rounding a reply's mask adds to a result stays below this many of its last bit

  int prime_bits(std::size_t i) const;
  int modulus_bits() const;
  double modulus() const;
};

// docs/security.md gives the largest q that each degree allows, and its source.
inline constexpr std::array<Parameters, 4> kParameters{{
    {4096, 2, {0xffffffffc001, 0xfffffffd8001}, 156},
    {4096, 3, {0xffffee001, 0x7ffff6001, 0x7fffba001}, 156},
    {8192, 3, {0xffffffffc001, 0xfffffffd8001, 0xfffffffa0001}, 221},
    {8192, 4, {0xffffffffc001, 0xfffffffd8001, 0xfffffffa0001, 0xfffffff00001}, 221},
}};

// Flooded replies are merged under a second key, of these parameters, from masks that are rounded to
// `mask_bits`. That width evens out the error of rounding and the noise of changing keys.
struct MergeParameters {
  const Parameters& parameters;
  int mask_bits;
};
constexpr MergeParameters merge_parameters(const Parameters& from) {
  return from.degree == 4096 ? MergeParameters{kParameters[0], 45} : MergeParameters{kParameters[2], 62};
}

// How the server's ciphertexts of one layer travel. A mask coefficient is two fields, so that each fits a
// word and one prime.
struct ReplyFormat {
  int ring, guard_bits;
  std::size_t merged = 1;  // products in one reply

  int mask_bits() const { return ring + guard_bits; }
  int low_bits() const { return mask_bits() / 2; }
  int high_bits() const { return mask_bits() - low_bits(); }
};

// The width of each of the flood's three uniform draws: all the room that rounding leaves in half a step.
// It is 0 if there is none.
int flood_width(const Parameters& parameters, ReplyFormat reply);

// What merging adds to a result stays below this fraction of q, as surely as rounding stays within its reach.
double merge_reach(const Parameters& parameters, std::size_t merged);

// A bound on the root mean square of a result's noise before flooding, out of q, when the result's ciphertext
// took in `terms` weights and the client left out `dropped_bits` of each coefficient.
double noise_bound(const Parameters& parameters, double terms, int weight_bits, int dropped_bits);

// The most noise, in the same measure, that the flood hides.
double noise_allowed(const Parameters& parameters, ReplyFormat reply);

// The most bits that the client can leave out. Nothing if the noise is too large even with all of them.
std::optional<int> droppable_bits(const Parameters& parameters, double terms, int weight_bits,
                                  ReplyFormat reply);

// The whole bytes that a request's coefficient can leave out by defining a message of `ring` bits.
std::size_t top_bytes(const Parameters& parameters, int ring);

// Sizes on the wire.
std::size_t public_key_bytes(const Parameters& parameters);
std::size_t merge_key_bytes(const Parameters& from, std::size_t merged);
std::size_t request_bytes(const Parameters& parameters, std::size_t coefficients, int dropped_bits);
std::size_t reply_bytes(const Parameters& parameters, std::size_t results, ReplyFormat reply);

}  // namespace copriv::vm::lattice
