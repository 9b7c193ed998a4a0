#pragma once
// A public function of a secret number, as a table. The table is indexed like a floating-point number: each
// octave of magnitudes has the same number of cells, so it is fine near zero and coarse far out.
#include <algorithm>
#include <cstdint>
#include <vector>

#include "base/tensor.h"

namespace copriv::bytecode {

// With x the operand plus `origin`, as a signed number of `bits`, and t = floor(x / 2^shift), the magnitude
// is t, or -t - 1 if t is negative. Octave 0 has a cell for each magnitude below 2^mantissa. Octave o above
// it has those below 2^(mantissa + o), in cells that are 2^(o - 1) wide.
struct Lookup {
  enum class Negative : std::uint8_t {
    kOutside,  // a negative x is outside the domain
    kEven,     // it gives its magnitude's entry
    kOdd,      // it gives `mirror` less that entry
  };
  static constexpr int kMaxMantissa = 12, kKnotFraction = 2, kMaxEntryBits = 46;

  int bits = 0, shift = 0, mantissa = 0;
  std::int64_t origin = 0;
  // For each octave, a power of two plus one evenly spaced entries, with kKnotFraction more bits. The cells
  // between them are interpolated, and the last one lies just past the octave.
  std::vector<std::vector<std::int64_t>> knots;
  std::int64_t beyond = 0;  // the entry past the last octave
  Negative negative = Negative::kEven;
  std::int64_t mirror = 0;
  int ramp_shift = -1;         // unless it is negative, max(x >> ramp_shift, 0) is added to the entry
  std::size_t first_cell = 0;  // earlier cells, counted over all octaves, are outside the domain

  int guard = 0;               // as in Rescale
  bool checks_domain = false;  // an input is flagged if an operand is outside the domain
  bool chained = false;        // carries ripple: fewer bytes and OTs, in more rounds

  bool has_ramp() const { return ramp_shift >= 0; }
  bool has_domain() const { return negative == Negative::kOutside || first_cell > 0; }
  // A ramp plus an entry is one bit wider than the ramp.
  int operand_ring() const { return bits + std::max(guard, has_ramp() ? 1 : 0); }
  std::size_t octave_cells() const { return std::size_t{1} << mantissa; }
  int magnitude_bits() const { return bits - 1 - shift; }
  // Whether a magnitude can lie past the last octave.
  bool reaches_beyond() const { return magnitude_bits() >= mantissa + static_cast<int>(knots.size()); }
};

// The entry of one cell of an octave of 2^mantissa.
std::int64_t interpolate(const std::vector<std::int64_t>& knots, int mantissa, std::size_t cell);

// The entry of every cell, octave after octave, and then `beyond`.
std::vector<std::int64_t> entries_of(const Lookup& lookup);

// The index of x in those entries. Its time depends on x, so it is not for secrets.
std::size_t cell_of(const Lookup& lookup, std::int64_t x);

struct ResultRange {
  std::int64_t least, most;
};
// Of all results, with the ramp.
ResultRange result_range(const Lookup& lookup);

// Throws unless the functions above and the protocol can take it.
void validate(const Lookup& lookup);

}  // namespace copriv::bytecode
