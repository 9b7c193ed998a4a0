// Ferret's sparse matrix. Included once for each instruction set, in a namespace that defines Vec: one or two
// blocks.

// Waiting for memory sets the pace, so few instructions lie between one fetch and the next.
template <class Sum, std::size_t kLanes, bool kChoices>
void add_rows(const Column* columns, const FerretSecret secret, std::size_t leaves, Block* keys,
              Word* choices) {
  constexpr std::size_t kSumBlocks = sizeof(Sum) / sizeof(Block), kSums = kLanes / kSumBlocks;
  constexpr std::size_t kEntryWords = 2 * kLanes;
  const auto* const table = reinterpret_cast<const Word*>(secret.keys);
  for (std::size_t i = 0; i < kRowsAhead * kFerretRowWeight; ++i) __builtin_prefetch(table + columns[i]);
  for (std::size_t row = 0; row < kFerretPiece; ++row) {
    const Column* const own = columns + row * kFerretRowWeight;
    Sum sums[kSums] = {};
#pragma GCC unroll 10
    for (std::size_t i = 0; i < kFerretRowWeight; ++i) {
      __builtin_prefetch(table + own[i + kRowsAhead * kFerretRowWeight]);
      for (std::size_t part = 0; part < kSums; ++part) {
        Sum term;
        std::memcpy(&term, table + own[i] + 2 * part * kSumBlocks, sizeof term);
        sums[part] ^= term;
      }
    }
#pragma GCC unroll 4
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const std::size_t part = lane / kSumBlocks, word = lane % kSumBlocks * 2;
      OneBlock key;
      std::memcpy(&key, keys + lane * leaves + row, sizeof key);
      key ^= OneBlock{sums[part][word], sums[part][word + 1]};
      std::memcpy(static_cast<void*>(keys + lane * leaves + row), &key, sizeof key);
    }
  }

  for (std::size_t first = 0; kChoices && first < kFerretPiece; first += 8) {
    Word eight_rows = 0;  // a byte of choices for each
    for (std::size_t row = first; row < first + 8; ++row) {
      std::uint8_t choice = 0;
#pragma GCC unroll 10
      for (std::size_t i = 0; i < kFerretRowWeight; ++i)
        choice ^= secret.choices[columns[row * kFerretRowWeight + i] / kEntryWords];
      eight_rows = eight_rows >> 8 | Word{choice} << 56;
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      // The product gathers the lowest bit of each byte in its top byte.
      const Word bits = (((eight_rows >> lane) & 0x0101010101010101) * 0x0102040810204080) >> 56;
      choices[(lane * leaves + first) / 64] ^= bits << first % 64;
    }
  }
}

inline void add_code_piece(const FerretParameters& parameters, const Aes& matrix, std::size_t first_row,
                           const FerretSecret& secret, Block* keys, Word* choices) {
  constexpr std::size_t kBlocks = kFerretPiece * kFerretRowWeight / kColumnsPerBlock;
  Block draws[kBlocks + kRowsAhead * kFerretRowWeight / kColumnsPerBlock];
  auto* const pairs = reinterpret_cast<OneBlock*>(draws);
  OneBlock counter = {first_row / kFerretPiece * kBlocks, 0};
  for (std::size_t i = 0; i < kBlocks; ++i, counter += OneBlock{1, 0}) pairs[i] = counter;
  std::fill(draws + kBlocks, std::end(draws), Block{});
  matrix.encrypt(draws, draws, kBlocks);
  // Each column becomes its entry's place in the table, in words.
  const Word mask = (parameters.secret_size() - 1) * 2 * secret.lanes * (Word{1} << 32 | 1);
  for (std::size_t i = 0; i < kBlocks; ++i) pairs[i] &= mask;
  const bool receiver = choices != nullptr;
  const auto add = secret.lanes == 1
                       ? (receiver ? add_rows<OneBlock, 1, true> : add_rows<OneBlock, 1, false>)
                       : (receiver ? add_rows<Vec, kFerretLanes, true> : add_rows<Vec, kFerretLanes, false>);
  add(reinterpret_cast<const Column*>(draws), secret, parameters.leaves(), keys, choices);
}
