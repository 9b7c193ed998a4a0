#pragma once
#include <algorithm>

#include "bytecode/disassemble.h"
#include "tests/support/private_run.h"
#include "tests/support/seeded_random.h"

namespace copriv::testing {

// A program built by hand, with its weights and inputs. Many cases share one program, and so one set-up.
struct Sketch {
  bytecode::Program program;
  bytecode::Weights weights;
  vm::Batch inputs;

  std::size_t add(bytecode::Operation operation, std::vector<std::size_t> operands, Shape shape, int ring,
                  Words constant = {}) {
    program.layers.push_back({"layer " + std::to_string(program.code.size()), "test"});
    program.code.push_back(
        {std::move(operation), std::move(operands), std::move(shape), ring, 0, program.code.size()});
    weights.constants.push_back(std::move(constant));
    return program.code.size() - 1;
  }

  std::size_t input(const Shape& shape, int ring, Words values) {
    program.inputs.push_back({"x", shape, 0, 1});
    inputs.push_back(std::move(values));
    return add(bytecode::Input{}, {}, shape, ring);
  }

  void output(std::size_t value) {
    program.outputs.push_back({program.layers[value].name, value, program.code[value].ring, {}});
  }
};

// Convolution, bias, ReLU, a product of secrets and a truncation.
inline Sketch small_network(std::uint64_t seed) {
  SeededRandom random(seed);
  const ConvShape conv = {1, 2, 4, 1, {6, 3, 1, 1, 1, 1}, {6, 3, 1, 1, 1, 1}};
  const Shape shape = conv.output_shape();
  Sketch sketch;
  std::size_t x = sketch.input(conv.input_shape(), 30, random.extremes(72, 8));
  x = sketch.add(bytecode::Linear{conv, 12, {Method::kOt, Tiling::kF2, Role::kServer, 3}}, {x}, shape, 30,
                 random.extremes(72, 12));
  x = sketch.add(bytecode::AddConstant{{1, 4, 1, 1}}, {x}, shape, 30, random.extremes(4, 16));
  x = sketch.add(bytecode::Rescale{bytecode::Rescale::Kind::kRelu, 30, 11}, {x}, shape, 36);
  x = sketch.add(bytecode::Multiply{2}, {x, x}, shape, 36);
  sketch.output(sketch.add(bytecode::Rescale{bytecode::Rescale::Kind::kTruncate, 36, 10}, {x}, shape, 26));
  return sketch;
}

// An embedding, attention scores and a guarded table with a ramp.
inline Sketch small_attention(std::uint64_t seed) {
  SeededRandom random(seed);
  const ProductSize embed = {1, 8, 4, 8}, scores = {1, 8, 8, 8};
  Sketch sketch;
  Words ids(8);
  for (Word& id : ids) id = random.between(0, 3);
  std::size_t x =
      sketch.add(bytecode::OneHot{4, {0, 1, 2, 3, 4, 5, 6, 7}}, {sketch.input({8}, 24, ids)}, {8, 4}, 24);
  x = sketch.add(bytecode::Linear{embed.as_convolution(), 4, {}}, {x}, {8, 8}, 24, random.extremes(32, 4));
  x = sketch.add(bytecode::SecretProduct{.size = scores}, {x, x}, {8, 8}, 24);
  const bytecode::Lookup table = {.bits = 16,
                                  .shift = 2,
                                  .mantissa = 3,
                                  .knots = {{40, 80, 120}, {120, 200}, {200, 280}},
                                  .beyond = 70,
                                  .ramp_shift = 1,
                                  .guard = 2};
  sketch.output(sketch.add(table, {x}, {8, 8}, 24));
  return sketch;
}

}  // namespace copriv::testing
