#include "bytecode/lookup.h"

#include <bit>

#include "base/error.h"
#include "bytecode/plan.h"

namespace copriv::bytecode {

std::int64_t interpolate(const std::vector<std::int64_t>& knots, int mantissa, std::size_t cell) {
  const int fine = mantissa - std::countr_zero(knots.size() - 1), fraction = fine + Lookup::kKnotFraction;
  const std::int64_t left = knots[cell >> fine], right = knots[(cell >> fine) + 1];
  const auto past = static_cast<std::int64_t>(cell & low_mask(fine));
  return ((left << fine) + (right - left) * past + (std::int64_t{1} << (fraction - 1))) >> fraction;
}

std::vector<std::int64_t> entries_of(const Lookup& lookup) {
  std::vector<std::int64_t> entries;
  entries.reserve(lookup.knots.size() * lookup.octave_cells() + 1);
  for (const std::vector<std::int64_t>& knots : lookup.knots) {
    for (std::size_t cell = 0; cell < lookup.octave_cells(); ++cell)
      entries.push_back(interpolate(knots, lookup.mantissa, cell));
  }
  entries.push_back(lookup.beyond);
  return entries;
}

std::size_t cell_of(const Lookup& lookup, std::int64_t x) {
  const auto magnitude = static_cast<std::size_t>((x ^ x >> 63) >> lookup.shift);
  const std::size_t dropped = std::bit_width(magnitude >> (lookup.mantissa + 1));
  return std::min((dropped << lookup.mantissa) + (magnitude >> dropped), lookup.knots.size()
                                                                             << lookup.mantissa);
}

ResultRange result_range(const Lookup& lookup) {
  const auto [least, most] = std::ranges::minmax(entries_of(lookup));
  ResultRange range = {least, most};
  if (lookup.negative == Lookup::Negative::kOdd)
    range = {std::min(least, lookup.mirror - most), std::max(most, lookup.mirror - least)};
  if (lookup.has_ramp())
    range.most += static_cast<std::int64_t>(low_mask(lookup.bits - 1 - lookup.ramp_shift));
  return range;
}

void validate(const Lookup& lookup) {
  require(lookup.bits >= 2 && lookup.guard >= 0 && lookup.operand_ring() <= kMaxRing && lookup.shift >= 0 &&
              lookup.mantissa >= 1 && lookup.mantissa <= Lookup::kMaxMantissa && !lookup.knots.empty() &&
              std::ssize(lookup.knots) <= lookup.magnitude_bits() + 1 - lookup.mantissa &&
              lookup.ramp_shift < lookup.bits - 1 && lookup.negative <= Lookup::Negative::kOdd,
          "its widths are out of range");
  const auto is_entry = [](std::int64_t number) {
    return sign_extend(number, Lookup::kMaxEntryBits) == number;
  };
  const auto is_octave = [&](const std::vector<std::int64_t>& knots) {
    return std::has_single_bit(knots.size() - 1) && knots.size() - 1 <= lookup.octave_cells() &&
           std::ranges::all_of(knots,
                               [&](std::int64_t knot) { return is_entry(knot >> Lookup::kKnotFraction); });
  };
  require(std::ranges::all_of(lookup.knots, is_octave) && is_entry(lookup.beyond) &&
              is_entry(lookup.mirror) && lookup.first_cell <= lookup.knots.size() * lookup.octave_cells(),
          "its table is out of range");
  const ResultRange range = result_range(lookup);
  require(!lookup.has_ramp() || (range.most - range.least) >> (lookup.bits - lookup.ramp_shift) == 0,
          "its entries are wider than its ramp");
}

}  // namespace copriv::bytecode
