#pragma once
// Bit-sliced data: a plane holds one bit of every element of a tensor, so one word operation serves 64.
#include <valarray>

#include "base/wipe.h"
#include "base/workers.h"
#include "vm/channel.h"
#include "vm/ot/cot.h"
#include "vm/protocols/tape.h"

namespace copriv::vm {

// Wiped when it ends.
struct Plane : std::valarray<Word> {
  using valarray::valarray;
  using valarray::operator=;
  Plane() = default;
  Plane(const Plane&) = default;
  Plane(Plane&&) = default;
  Plane& operator=(Plane other) noexcept {
    swap(other);
    return *this;
  }
  ~Plane() { wipe_bytes(std::begin(*this), size() * sizeof(Word)); }
};
using Planes = std::vector<Plane>;

constexpr std::size_t plane_bits(std::size_t count) { return round_up(count, kOtGranule); }
constexpr std::size_t plane_words(std::size_t count) { return plane_bits(count) / 64; }
constexpr std::size_t plane_bytes(std::size_t count) { return ceil_div(count, 8); }  // on the wire

inline Word bit_at(const Plane& plane, std::size_t element) {
  return plane[element / 64] >> (element % 64) & 1;
}

// bit * value, without a branch.
constexpr Word times_bit(Word bit, Word value) { return (0 - bit) & value; }

// Plane i holds bit i of each number, for i < bits.
Planes slice_into_planes(const Words& numbers, int bits, Workers* workers = nullptr);

void send_planes(Channel& channel, const Planes& planes, std::size_t count);
Planes receive_planes(Channel& channel, std::size_t planes, std::size_t count);

void push_plane(Tape& tape, const Plane& plane);
Plane pop_plane(Tape& tape, std::size_t count);

}  // namespace copriv::vm
