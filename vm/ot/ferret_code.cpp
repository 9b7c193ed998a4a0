#include "vm/ot/ferret_code.h"

#include "base/error.h"

namespace copriv::vm {
namespace {

constexpr std::size_t kRowWeight = 10;
constexpr std::size_t kPiece = 256;  // rows whose columns are drawn together
constexpr std::size_t kAhead = 3;    // rows between asking for a cache line and using it
constexpr int kColumnBits = 21;      // three columns to a word

using Pair = std::uint64_t __attribute__((vector_size(16), may_alias));

// Two AES blocks give a row its columns.
void draw_columns(const Aes& matrix, std::size_t first_row, Word mask, std::uint32_t* columns) {
  Block blocks[2 * kPiece];
  for (std::size_t i = 0; i < 2 * kPiece; ++i) blocks[i] = {2 * first_row + i, 0};
  matrix.encrypt(blocks, blocks, 2 * kPiece);
  for (std::size_t row = 0; row < kPiece; ++row) {
    const Block a = blocks[2 * row], b = blocks[2 * row + 1];
    const Word words[] = {a.low, a.high, b.low, b.high};
    for (std::size_t i = 0; i < kRowWeight; ++i) *columns++ = (words[i / 3] >> (i % 3 * kColumnBits)) & mask;
  }
}

template <std::size_t kLanes>
void add_keys(const std::uint32_t* columns, const Pair* secret, Pair* keys, std::size_t leaves) {
  for (std::size_t row = 0; row < kPiece; ++row, columns += kRowWeight) {
    Pair sums[kLanes];
    for (std::size_t lane = 0; lane < kLanes; ++lane) sums[lane] = keys[lane * leaves + row];
    for (std::size_t i = 0; i < kRowWeight; ++i) {
      __builtin_prefetch(secret + columns[kAhead * kRowWeight + i] * kLanes);
      for (std::size_t lane = 0; lane < kLanes; ++lane) sums[lane] ^= secret[columns[i] * kLanes + lane];
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane) keys[lane * leaves + row] = sums[lane];
  }
}

void add_choices(const std::uint32_t* columns, const std::uint8_t* secret, std::size_t lanes, Word* choices,
                 std::size_t leaves) {
  for (std::size_t first = 0; first < kPiece; first += 8) {
    Word sums = 0;  // a byte for each of eight rows
    for (std::size_t row = 0; row < 8; ++row) {
      std::uint8_t sum = 0;
      for (std::size_t i = 0; i < kRowWeight; ++i) sum ^= secret[*columns++];
      sums |= Word{sum} << 8 * row;
    }
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      // The product gathers the lowest bit of each byte in its top byte.
      const Word bits = (((sums >> lane) & 0x0101010101010101) * 0x0102040810204080) >> 56;
      choices[(lane * leaves + first) / 64] ^= bits << first % 64;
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

void add_code_rows(const FerretParameters& parameters, const Aes& matrix, std::size_t tree, std::size_t lanes,
                   const Block* secret, const std::uint8_t* secret_choices, Block* keys, Word* choices) {
  const std::size_t leaves = parameters.leaves();
  const auto add = lanes == 1 ? add_keys<1> : add_keys<kFerretLanes>;
  std::uint32_t columns[(kPiece + kAhead) * kRowWeight] = {};
  for (std::size_t row = 0; row < leaves; row += kPiece) {
    draw_columns(matrix, tree * leaves + row, parameters.secret_size() - 1, columns);
    add(columns, reinterpret_cast<const Pair*>(secret), reinterpret_cast<Pair*>(keys + row), leaves);
    if (choices != nullptr) add_choices(columns, secret_choices, lanes, choices + row / 64, leaves);
  }
}

}  // namespace copriv::vm
