#include "vm/ot/ferret_code.h"

#include "base/error.h"

namespace copriv::vm {
namespace {

constexpr std::size_t kRowWeight = 10;
constexpr std::size_t kAhead = 4;  // rows between asking for a cache line and using it
constexpr int kColumnBits = 21;    // three columns to a word

using Pair = std::uint64_t __attribute__((vector_size(16), may_alias));

// Waiting for memory sets the pace, so everything else is done in the same loop, where it is nearly free.
template <std::size_t kLanes, bool kChoices>
void add_piece(const Block* draws, Word mask, const FerretSecret secret, std::size_t leaves, Block* keys,
               Word* choices) {
  const Pair* const table = reinterpret_cast<const Pair*>(secret.keys);
  Pair* const out = reinterpret_cast<Pair*>(keys);
  std::uint32_t columns[kFerretPiece][kRowWeight];
  const auto fetch = [&](std::size_t row) {
    const Block a = draws[2 * row], b = draws[2 * row + 1];
    const Word words[] = {a.low, a.high, b.low, b.high};
#pragma GCC unroll 10
    for (std::size_t i = 0; i < kRowWeight; ++i) {
      const Word column = (words[i / 3] >> (i % 3 * kColumnBits)) & mask;
      __builtin_prefetch(table + column * kLanes);
      columns[row][i] = column;
    }
  };

  for (std::size_t row = 0; row < kAhead; ++row) fetch(row);
  Word eight_rows = 0;  // a byte of choices for each
  for (std::size_t row = 0; row < kFerretPiece; ++row) {
    if (row + kAhead < kFerretPiece) fetch(row + kAhead);
    Pair sums[kLanes];
    std::uint8_t choice = 0;
    for (std::size_t lane = 0; lane < kLanes; ++lane) sums[lane] = out[lane * leaves + row];
    for (const std::size_t column : columns[row]) {
      for (std::size_t lane = 0; lane < kLanes; ++lane) sums[lane] ^= table[column * kLanes + lane];
      if constexpr (kChoices) choice ^= secret.choices[column];
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane) out[lane * leaves + row] = sums[lane];

    eight_rows = eight_rows >> 8 | Word{choice} << 56;
    for (std::size_t lane = 0; kChoices && row % 8 == 7 && lane < kLanes; ++lane) {
      // The product gathers the lowest bit of each byte in its top byte.
      const Word bits = (((eight_rows >> lane) & 0x0101010101010101) * 0x0102040810204080) >> 56;
      choices[(lane * leaves + row) / 64] ^= bits << (row - 7) % 64;
    }
  }
}

}  // namespace

// From emp-ot's tuning.h, which sizes them for 128-bit security against the known attacks on regular noise.
FerretParameters ferret_parameters(OtSource source) {
  switch (source) {
    case OtSource::kSilent11:
      return {1170, 17, 11};
    case OtSource::kSilent12:
      return {1520, 18, 12};
    case OtSource::kSilent13:
      return {1900, 19, 13};
    default:
      fail("silent OT has no parameters for this source of OTs");
  }
}

void add_code_piece(const FerretParameters& parameters, const Aes& matrix, std::size_t first_row,
                    const FerretSecret& secret, Block* keys, Word* choices) {
  Block draws[2 * kFerretPiece];  // two blocks give a row its columns
  for (std::size_t i = 0; i < std::size(draws); ++i) draws[i] = {2 * first_row + i, 0};
  matrix.encrypt(draws, draws, std::size(draws));
  const bool receiver = choices != nullptr;
  const auto add = secret.lanes == 1
                       ? (receiver ? add_piece<1, true> : add_piece<1, false>)
                       : (receiver ? add_piece<kFerretLanes, true> : add_piece<kFerretLanes, false>);
  add(draws, parameters.secret_size() - 1, secret, parameters.leaves(), keys, choices);
}

}  // namespace copriv::vm
