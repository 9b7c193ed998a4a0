#pragma once
// The circuit that finds a shared number's place in a lookup's table. All its results are XOR shares.
#include "bytecode/lookup.h"
#include "vm/protocols/gates.h"

namespace copriv::vm {

struct Place {
  Plane sign;
  Plane ramp_carry;  // into bit ramp_shift of the two shares' sum, if that bit is not the first
  Planes octaves;    // for each octave, whether the number lies in it
  // The mantissa's bit that has weight 2^i in the magnitude stands at i modulo the mantissa's width. One bit
  // then tells an octave's mantissa from the next one's.
  Planes mantissa;
  Planes guard_bits;  // all 0 if the number fits
};

// `share` holds the planes of this party's additive share, up to the guard's last.
Place locate(Gates& gates, const bytecode::Lookup& lookup, Role role, const Planes& share);

// The cell of an octave that a Place's mantissa stands for.
std::size_t cell_in_octave(const bytecode::Lookup& lookup, std::size_t octave, std::size_t mantissa);

}  // namespace copriv::vm
