#include "tests/vm/runtime/sketch.h"

namespace copriv::testing {
namespace {

ProductPlan random_plan(SeededRandom& random) {
  return {.method = random.between(0, 2) == 0 ? Method::kLattice : Method::kOt,
          .chooser = random.between(0, 1) == 0 ? Role::kServer : Role::kClient,
          .digit_bits = static_cast<int>(random.between(1, 4))};
}

TEST(SecretProduct, RandomSizesAndPlansAreExactAndPredicted) {
  SeededRandom random(2);
  Sketch sketch;
  std::vector<bytecode::Instruction> products;
  for (int i = 0; i < 24; ++i) {
    const bool is_square = i % 4 == 0;
    const ProductSize size = {random.between(1, 3), is_square ? 1 : random.between(1, 9),
                              random.between(1, 12), is_square ? 1 : random.between(1, 9)};
    const int ring = static_cast<int>(random.between(10, 40));
    const auto operand = [&](const Shape& shape) {
      return sketch.input(shape, ring, random.extremes(2 * element_count(shape), ring / 2 - 2));
    };
    const std::size_t x = operand(size.left_shape()), y = is_square ? x : operand(size.right_shape());
    products.push_back({bytecode::SecretProduct{size, is_square, random_plan(random), random_plan(random)},
                        {x, y},
                        size.result_shape(),
                        ring});
  }
  for (const bytecode::Instruction& product : products)
    sketch.output(sketch.add(product.operation, product.operands, product.shape, product.ring));
  expect_exact_and_predicted(sketch.program, sketch.weights, sketch.inputs);
}

TEST(SecretProduct, MultipliesMatrices) {
  Sketch sketch;
  const std::size_t x = sketch.input({2, 3}, 16, {1, 2, 3, 4, 5, 6});
  const std::size_t y = sketch.input({3, 2}, 16, {1, 0, 0, 1, 10, Word(-10)});
  sketch.output(sketch.add(bytecode::SecretProduct{.size = {1, 2, 3, 2}}, {x, y}, {2, 2}, 16));
  EXPECT_EQ(run_privately(sketch.program, sketch.weights, sketch.inputs).outputs[0],
            (Words{31, Word(-28), 64, Word(-55)}));
}

TEST(OneHot, MarksEachClassAndCountsNegativeOnesFromTheEnd) {
  Sketch sketch;
  const std::size_t ids = sketch.input({3}, 8, {2, Word(-3), 1});
  sketch.output(sketch.add(bytecode::OneHot{3, {2, 0, 1}}, {ids}, {3, 3}, 8));
  EXPECT_EQ(run_privately(sketch.program, sketch.weights, sketch.inputs).outputs[0],
            (Words{0, 1, 0, 0, 0, 1, 1, 0, 0}));
  expect_exact_and_predicted(sketch.program, sketch.weights, sketch.inputs);
}

}  // namespace
}  // namespace copriv::testing
