#include "bytecode/forest.h"

#include "base/error.h"

namespace copriv::bytecode {

std::size_t Forest::slots_above(int level) const {
  const int growing = index_bits(level);
  return (std::size_t{1} << growing) - 1 + static_cast<std::size_t>(level - growing) * leaves();
}

std::size_t leaf_reached(const Forest& forest, std::span<const Word> slots, std::size_t tree,
                         std::span<const Word> keys) {
  std::size_t slot = 0;
  for (int level = 0; level < forest.depth; ++level) {
    const Word* words = &slots[forest.first_slot_word(tree, level) + 2 * slot];
    const std::size_t feature = words[0] >> Slot::kBoundBits & (std::bit_ceil(forest.features) - 1);
    const Word key = feature < keys.size() ? keys[feature] : 0;
    const Word signs = ((key - words[0]) ^ (key - words[1])) >> (Slot::kBoundBits - 1) & 1;
    slot = (2 * (words[1] >> Slot::kBoundBits) + signs) & low_mask(forest.index_bits(level + 1));
  }
  return slot;
}

std::string describe_forest(const Forest& forest) {
  return fmt::format("{} x {} trees of {} levels and {} leaves; {} values{}", forest.groups, forest.trees,
                     forest.depth, forest.leaves(), forest.values, forest.chained ? "; chained" : "");
}

void validate(const Forest& forest, std::size_t rows) {
  constexpr std::size_t kMostValues = 1 << 12;
  require(forest.depth <= Forest::kMostDepth && forest.leaf_bits >= 1 &&
              forest.leaf_bits <= std::min(forest.depth, Forest::kMostIndexBits),
          "a tree may have {} levels and {} leaves at most", Forest::kMostDepth, 1 << Forest::kMostIndexBits);
  require(
      forest.features > 0 && forest.feature_bits() <= Forest::kMostIndexBits && forest.values <= kMostValues,
      "trees may read {} columns and give {} values at most", 1 << Forest::kMostIndexBits, kMostValues);
  const std::size_t words = 2 * forest.slots_above(forest.depth) + forest.leaves() * forest.values;
  require(element_count({forest.groups, forest.trees, words}) > 0 && forest.values > 0, "it has no trees");
  const std::size_t walks =
      element_count({rows, forest.groups, forest.trees, forest.values + 1}) / (forest.values + 1);
  // It keeps every byte count within 64 bits.
  constexpr std::size_t kMostEntries = std::size_t{1} << 36;
  require(words + static_cast<std::size_t>(forest.depth) * forest.features <=
              kMostEntries / std::max<std::size_t>(walks, 1),
          "its trees are too large");
}

}  // namespace copriv::bytecode
