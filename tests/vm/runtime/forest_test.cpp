#include <gtest/gtest.h>

#include "tests/support/private_run.h"
#include "tests/vm/runtime/sketch.h"

namespace copriv::testing {
namespace {

using bytecode::Forest;

// Few distinct keys, so that many lie on a bound, and the ends of their range among them.
std::int64_t random_key(SeededRandom& random) {
  constexpr std::array<std::int64_t, 6> kKeys = {bytecode::Slot::kLeastKey,    -7, -1, 0, 1,
                                                 bytecode::Slot::kPastKeys - 1};
  return kKeys[random.words(1)[0] % kKeys.size()];
}

Words random_tables(const Forest& forest, SeededRandom& random) {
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

Sketch forest_sketch(const Forest& forest, std::size_t rows, std::size_t batch, std::uint64_t seed) {
  SeededRandom random(seed);
  Words keys(batch * rows * forest.features);
  for (Word& key : keys) key = random_key(random);
  Sketch sketch;
  const std::size_t input = sketch.input({rows, forest.features}, 1, std::move(keys));
  sketch.output(
      sketch.add(forest, {input}, {rows, forest.groups * forest.values}, 32, random_tables(forest, random)));
  return sketch;
}

TEST(Forest, EqualsTheSimulationAndCostsWhatIsPredicted) {
  for (const Forest& forest :
       {Forest{}, Forest{5, 3, 4, 1, 3, 3}, Forest{16, 1, 7, 3, 6, 2, true}, Forest{600, 1, 30, 1, 2, 2}}) {
    SCOPED_TRACE(bytecode::describe_forest(forest));
    const Sketch sketch = forest_sketch(forest, 2, 3, forest.features);
    expect_exact_and_predicted(sketch.program, sketch.weights, sketch.inputs, 2);
  }
}

// With keys and tables of zeros, a message that lacked its mask would be a run of zeros.
TEST(Forest, BothViewsLookRandomAndHaveOneSize) {
  Sketch sketch = forest_sketch({8, 1, 40, 2, 4, 4}, 1, 4, 1);
  const PrivateRun usual = run_privately(sketch.program, sketch.weights, sketch.inputs);
  std::ranges::fill(sketch.inputs[0], 0);
  std::ranges::fill(sketch.weights.constants[1], 0);
  const PrivateRun zeros = run_privately(sketch.program, sketch.weights, sketch.inputs);
  EXPECT_EQ(zeros.server_view.size(), usual.server_view.size());
  EXPECT_EQ(zeros.client_view.size(), usual.client_view.size());
  for (const Bytes* view : {&zeros.server_view, &zeros.client_view})
    EXPECT_TRUE(std::ranges::search_n(*view, 12, 0).empty());
}

TEST(Forest, TheVerifierRefusesSizesThatDoNotFit) {
  for (const Forest& forest :
       {Forest{4, 1, 1, 1, 2, 3}, Forest{5, 1, 1, 1, 1, 1}, Forest{4, 2, 1, 1, 1, 1},
        Forest{4, 1, 0, 1, 1, 1}, Forest{4, 1, 1, 1, -1, 1}, Forest{4, 1, 1, 1, 300, 1}}) {
    Sketch sketch = forest_sketch({4}, 1, 1, 1);
    sketch.program.code[1].operation = forest;
    EXPECT_THROW(bytecode::verify(sketch.program), Error);
  }
}

}  // namespace
}  // namespace copriv::testing
