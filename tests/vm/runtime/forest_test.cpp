#include <gtest/gtest.h>

#include "tests/support/private_run.h"
#include "tests/vm/runtime/forest_sketch.h"

namespace copriv::testing {
namespace {

using bytecode::Forest;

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
    EXPECT_TRUE(std::search_n(view->begin(), view->end(), 12, 0) == view->end());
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
