#pragma once
// Decision trees of one public size. A tree has a table of slots for each level, and then one of leaves. A
// slot sends the walk to one of a pair of slots in the next table, so a tree of any shape fits: a leaf that
// is reached early is handed down by slots whose test has one outcome.
#include <algorithm>
#include <bit>
#include <span>

#include "base/tensor.h"

namespace copriv::bytecode {

// The operand is an input of [rows x features] keys, signed numbers of 32 bits. The result has, for each row
// and group, the sum of the leaves that the row reaches in the group's trees.
struct Forest {
  static constexpr int kMostDepth = 256, kMostIndexBits = 15;

  std::size_t features = 1;
  std::size_t groups = 1, trees = 1;  // the trees of each group
  std::size_t values = 1;             // of each leaf
  int depth = 1, leaf_bits = 1;       // no table has more than 2^leaf_bits slots
  bool chained = false;               // as in Rescale

  int feature_bits() const { return static_cast<int>(std::bit_width(features - 1)); }
  int index_bits(int level) const { return std::min(level, leaf_bits); }
  std::size_t all_trees() const { return groups * trees; }
  std::size_t leaves() const { return std::size_t{1} << leaf_bits; }
  std::size_t slots_above(int level) const;  // of one tree

  // The constants are the slots of all trees, and then their leaves.
  std::size_t slot_words() const { return 2 * all_trees() * slots_above(depth); }
  std::size_t leaf_words() const { return all_trees() * leaves() * values; }
  std::size_t first_slot_word(std::size_t tree, int level) const {
    return 2 * (tree * slots_above(depth) + slots_above(level));
  }
};

// The walk goes on to slot 2 * pair + ((key >= low) != (key >= high)).
struct Slot {
  static constexpr int kBoundBits = 33;
  static constexpr std::int64_t kLeastKey = -(std::int64_t{1} << 31), kPastKeys = std::int64_t{1} << 31;

  std::size_t feature = 0, pair = 0;
  std::int64_t low = 0, high = 0;

  // A slot is two words: `low` under `feature`, and `high` under `pair`.
  Word first_word() const { return (low & low_mask(kBoundBits)) | feature << kBoundBits; }
  Word second_word() const { return (high & low_mask(kBoundBits)) | pair << kBoundBits; }
};

// The leaf of one tree that a row reaches. Its time depends on both, so it is not for a private run.
std::size_t leaf_reached(const Forest& forest, std::span<const Word> slots, std::size_t tree,
                         std::span<const Word> keys);

// The forest's result in the clear, for any number of rows.
template <class Numbers>
Numbers sum_leaves(const Forest& forest, std::span<const Word> slots,
                   std::span<const typename Numbers::value_type> leaves, std::span<const Word> keys) {
  const std::size_t rows = keys.size() / forest.features;
  Numbers sums(rows * forest.groups * forest.values);
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t tree = 0; tree < forest.all_trees(); ++tree) {
      const std::size_t leaf =
          leaf_reached(forest, slots, tree, keys.subspan(row * forest.features, forest.features));
      for (std::size_t i = 0; i < forest.values; ++i) {
        sums[(row * forest.groups + tree / forest.trees) * forest.values + i] +=
            leaves[(tree * forest.leaves() + leaf) * forest.values + i];
      }
    }
  }
  return sums;
}

std::string describe_forest(const Forest& forest);

// Throws unless the functions above and the protocol can take it, on this many rows.
void validate(const Forest& forest, std::size_t rows);

}  // namespace copriv::bytecode
