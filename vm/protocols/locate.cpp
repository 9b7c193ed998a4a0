#include "vm/protocols/locate.h"

namespace copriv::vm {
namespace {

// Sklansky's prefix network. Each `passes` becomes the AND of those up to it. If there are `carries`, each
// becomes whether one of those up to it is set and passed on by all that follow, and `passes` is used up.
// Only the places from `first_needed` on are finished.
void scan(Gates& gates, Planes& passes, Planes* carries, std::size_t first_needed) {
  const std::size_t length = passes.size();
  for (std::size_t half = 1; half < length; half *= 2) {
    std::vector<Gate> layer;
    std::vector<std::pair<Plane*, bool>> targets;  // for each product: its place, and whether it is added
    for (std::size_t middle = half; middle < length; middle += 2 * half) {
      const std::size_t end = std::min(middle + half, length);
      const auto add_gate = [&](Planes& planes, bool adds) {
        Gate& gate = layer.emplace_back(Gate{planes[middle - 1]});
        for (std::size_t i = std::clamp(first_needed, middle, end - 1); i < end; ++i) {
          gate.vector.push_back(passes[i]);
          targets.emplace_back(&planes[i], adds);
        }
      };
      if (carries != nullptr) add_gate(*carries, true);
      if (carries == nullptr || middle > half) add_gate(passes, false);
    }
    gates.multiply(layer);
    auto target = targets.begin();
    for (Gate& gate : layer) {
      for (Plane& product : gate.vector) {
        const auto [place, adds] = *target++;
        if (adds) product ^= *place;
        *place = std::move(product);
      }
    }
  }
}

// Entry i is the carry out of bit i, from `first_needed` on. There is none for the top bit.
Planes carries_of(Gates& gates, Role role, const Planes& share, std::size_t first_needed, bool ripples) {
  const Plane none(share[0].size());
  // The two addends' bits, as shares: each party holds one addend whole.
  const auto both = [&](std::size_t i, const Plane& carry) {
    const Plane own(share[i] ^ carry);
    return role == Role::kServer ? Gate{own, {carry}} : Gate{carry, {own}};
  };
  Planes carries;
  if (ripples) {
    for (std::size_t i = 0; i + 1 < share.size(); ++i) {
      const Plane& carry = i == 0 ? none : carries.back();
      Gate gate = both(i, carry);
      gates.multiply({&gate, 1});
      carries.push_back(Plane(gate.vector[0] ^ carry));
    }
    return carries;
  }
  std::vector<Gate> layer;
  for (std::size_t i = 0; i + 1 < share.size(); ++i) layer.push_back(both(i, none));
  gates.multiply(layer);
  for (Gate& gate : layer) carries.push_back(std::move(gate.vector[0]));
  Planes passes(share.begin(), share.end() - 1);
  scan(gates, passes, &carries, first_needed);
  return carries;
}

// For each octave, whether the magnitude is below its end.
Planes below_octave_ends(Gates& gates, const bytecode::Lookup& lookup, const Planes& magnitude) {
  const std::size_t octaves = lookup.knots.size(), high_bits = magnitude.size() - lookup.mantissa;
  Planes zeros;  // from the top bit down
  for (std::size_t i = 0; i < high_bits; ++i)
    zeros.emplace_back(magnitude.rbegin()[static_cast<std::ptrdiff_t>(i)] ^ gates.ones());
  scan(gates, zeros, nullptr, high_bits - std::min(octaves, high_bits));
  Planes below(zeros.rbegin(), zeros.rend());
  below.resize(octaves, gates.ones());
  return below;
}

}  // namespace

Place locate(Gates& gates, const bytecode::Lookup& lookup, Role role, const Planes& share) {
  const int lowest = lookup.has_ramp() ? std::min(lookup.shift, lookup.ramp_shift) : lookup.shift;
  const Planes carries = carries_of(gates, role, share, std::max(lowest - 1, 0), lookup.chained);
  const auto bit = [&](int i) { return i == 0 ? share[0] : Plane(share[i] ^ carries[i - 1]); };

  Place place = {bit(lookup.bits - 1)};
  if (lookup.ramp_shift > 0) place.ramp_carry = carries[lookup.ramp_shift - 1];
  for (int i = 0; i < lookup.guard; ++i) place.guard_bits.emplace_back(bit(lookup.bits + i) ^ place.sign);
  Planes magnitude;
  for (int i = 0; i < lookup.magnitude_bits(); ++i)
    magnitude.emplace_back(bit(lookup.shift + i) ^ place.sign);

  const Planes below = below_octave_ends(gates, lookup, magnitude);
  place.octaves = below;
  for (std::size_t o = 1; o < below.size(); ++o) place.octaves[o] ^= below[o - 1];

  // Past octave o, the mantissa gives up bit o - 1 of the magnitude for the one that is a mantissa higher.
  const auto width = static_cast<std::size_t>(lookup.mantissa);
  place.mantissa.assign(magnitude.begin(), magnitude.begin() + lookup.mantissa);
  std::vector<Gate> swaps;
  for (std::size_t o = 1; o + 1 < below.size(); ++o)
    swaps.push_back({Plane(below[o] ^ gates.ones()), {Plane(magnitude[o - 1] ^ magnitude[o - 1 + width])}});
  gates.multiply(swaps);
  for (std::size_t i = 0; i < swaps.size(); ++i) place.mantissa[i % width] ^= swaps[i].vector[0];
  return place;
}

std::size_t cell_in_octave(const bytecode::Lookup& lookup, std::size_t octave, std::size_t mantissa) {
  const std::size_t turn = (std::max<std::size_t>(octave, 1) - 1) % lookup.mantissa;
  return (mantissa << lookup.mantissa | mantissa) >> turn & low_mask(lookup.mantissa);
}

}  // namespace copriv::vm
