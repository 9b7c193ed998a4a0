#pragma once
#include <array>

#include "tests/vm/runtime/sketch.h"

namespace copriv::testing {

// Few distinct keys, so that many lie on a bound, and the ends of their range among them.
inline std::int64_t random_key(SeededRandom& random) {
  constexpr std::array<std::int64_t, 6> kKeys = {bytecode::Slot::kLeastKey,    -7, -1, 0, 1,
                                                 bytecode::Slot::kPastKeys - 1};
  return kKeys[random.words(1)[0] % kKeys.size()];
}

inline Words random_tables(const bytecode::Forest& forest, SeededRandom& random) {
  Words tables;
  for (std::size_t tree = 0; tree < forest.all_trees(); ++tree) {
    for (int level = 0; level < forest.depth; ++level) {
      for (std::size_t i = 0; i < std::size_t{1} << forest.index_bits(level); ++i) {
        const Words choices = random.words(2);
        const bytecode::Slot slot = {choices[0] % forest.features,
                                     choices[1] & low_mask(forest.index_bits(level + 1) - 1),
                                     random_key(random), random_key(random) + 1};
        tables.insert(tables.end(), {slot.first_word(), slot.second_word()});
      }
    }
  }
  std::ranges::copy(random.extremes(forest.leaf_words(), 20), std::back_inserter(tables));
  return tables;
}

inline Sketch forest_sketch(const bytecode::Forest& forest, std::size_t rows, std::size_t batch,
                            std::uint64_t seed) {
  SeededRandom random(seed);
  Words keys(batch * rows * forest.features);
  for (Word& key : keys) key = random_key(random);
  Sketch sketch;
  const std::size_t input = sketch.input({rows, forest.features}, 1, std::move(keys));
  sketch.output(
      sketch.add(forest, {input}, {rows, forest.groups * forest.values}, 32, random_tables(forest, random)));
  return sketch;
}

}  // namespace copriv::testing
