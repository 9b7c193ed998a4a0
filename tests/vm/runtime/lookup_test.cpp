#include <bit>

#include "tests/vm/runtime/sketch.h"

namespace copriv::testing {
namespace {

using bytecode::Lookup;

Lookup random_table(SeededRandom& random) {
  const auto between = [&](int least, int most) { return static_cast<int>(random.between(least, most)); };
  Lookup table;
  table.mantissa = between(1, 7);
  table.shift = between(0, 6);
  table.bits = table.shift + table.mantissa + between(1, 6);
  table.origin = between(0, 9);
  table.negative = static_cast<Lookup::Negative>(between(0, 2));
  table.chained = between(0, 1) == 1;
  table.ramp_shift = between(0, 2) == 0 && table.bits > 4 ? between(0, table.bits - 4) : -1;
  const int entry_bits = table.has_ramp() ? table.bits - table.ramp_shift - 2 : between(1, 30);
  const auto entry = [&](int bits) { return static_cast<std::int64_t>(random.extremes(1, bits)[0]); };
  table.knots.resize(between(1, table.magnitude_bits() + 1 - table.mantissa));
  for (std::vector<std::int64_t>& knots : table.knots) {
    knots.resize((std::size_t{1} << between(0, table.mantissa)) + 1);
    for (std::int64_t& knot : knots) knot = entry(entry_bits + Lookup::kKnotFraction);
  }
  table.beyond = entry(entry_bits);
  table.mirror = entry(entry_bits);
  return table;
}

TEST(Lookup, RandomTablesAreExactAndPredicted) {
  SeededRandom random(1);
  Sketch sketch;
  std::vector<Lookup> tables;
  while (tables.size() < 150) {
    const Lookup& table = tables.emplace_back(random_table(random));
    const Shape shape = {random.between(1, 150)};
    Words values = random.extremes(2 * shape[0], table.bits);
    for (Word& value : values) {
      if (table.negative == Lookup::Negative::kOutside) value &= low_mask(table.bits - 1);
      value -= table.origin;
    }
    sketch.input(shape, table.operand_ring(), values);
  }
  for (std::size_t x = 0; x < tables.size(); ++x) {
    const auto [least, most] = bytecode::result_range(tables[x]);
    const std::size_t bits =
        std::bit_width(static_cast<Word>(std::max({-least - 1, most, std::int64_t{1}}))) + 1;
    const int ring = static_cast<int>(x % 2 == 0 ? bits : random.between(bits, kMaxRing));
    sketch.output(sketch.add(tables[x], {x}, sketch.program.inputs[x].shape, ring));
  }
  expect_exact_and_predicted(sketch.program, sketch.weights, sketch.inputs);
  expect_exact_and_predicted(sketch.program, sketch.weights, sketch.inputs, 2);
}

// Magnitudes 0, 1, 2, 3, 4 to 5 and 6 to 7 have the entries 10 to 60, and larger ones 70.
Lookup small_table() {
  return {.bits = 5, .mantissa = 1, .knots = {{40, 120}, {120, 200}, {200, 280}}, .beyond = 70};
}

vm::Batch looked_up(const Lookup& table, const Words& values) {
  Sketch sketch;
  sketch.output(sketch.add(table, {sketch.input({1}, 20, values)}, {1}, 20));
  return run_privately(sketch.program, sketch.weights, sketch.inputs).outputs;
}

TEST(Lookup, ReadsTheCellOfTheMagnitude) {
  Lookup table = small_table();
  EXPECT_EQ(looked_up(table, {0, 1, 2, 3, 4, 5, 6, 7, 8, 15, Word(-1), Word(-5), Word(-16)})[0],
            (Words{10, 20, 30, 40, 50, 50, 60, 60, 70, 70, 10, 50, 70}));
  table.negative = Lookup::Negative::kOdd;
  table.mirror = 100;
  EXPECT_EQ(looked_up(table, {0, 7, Word(-1), Word(-8), Word(-9)})[0], (Words{10, 60, 90, 40, 30}));
}

TEST(Lookup, FlagsExactlyTheOperandsOutsideItsDomainOrWidth) {
  for (const auto negative : {Lookup::Negative::kOutside, Lookup::Negative::kEven}) {
    for (const std::int64_t first : {0, 1, 3, 4}) {
      Lookup table = small_table();
      table.negative = negative;
      table.first_cell = first;
      table.guard = 2;
      table.checks_domain = table.has_domain();
      Words values, flags;
      for (std::int64_t x = -64; x < 64; ++x) {
        const std::int64_t magnitude = x < 0 ? -x - 1 : x;
        const bool is_inside =
            magnitude >= first && magnitude < 16 && (x >= 0 || negative == Lookup::Negative::kEven);
        values.push_back(x);
        flags.push_back(is_inside ? 0 : 1);
      }
      const vm::Batch outputs = looked_up(table, values);
      EXPECT_EQ(outputs.back(), flags) << first;
      for (std::size_t i = 0; i < flags.size(); ++i) EXPECT_EQ(outputs[0][i] == 0, flags[i] == 1);
    }
  }
}

}  // namespace
}  // namespace copriv::testing
