#include "passes/fixed/tabulate.h"

#include <gtest/gtest.h>

#include <cmath>

namespace copriv::testing {
namespace {

using ir::Function;

// The table read as its header defines it, for an operand that is inside the domain.
std::int64_t read(const bytecode::Lookup& table, const std::vector<std::int64_t>& entries,
                  std::int64_t operand) {
  const std::int64_t x = operand + table.origin, entry = entries[bytecode::cell_of(table, x)];
  const bool is_mirrored = x < 0 && table.negative == bytecode::Lookup::Negative::kOdd;
  return (is_mirrored ? table.mirror - entry : entry) +
         (table.has_ramp() ? std::max<std::int64_t>(x >> table.ramp_shift, 0) : 0);
}

TEST(Tabulate, ActivationsAreWithinTheirStatedErrorForEveryOperand) {
  constexpr int kScale = 15, kBits = kScale + 6;
  for (const Function function :
       {Function::kSigmoid, Function::kTanh, Function::kErf, Function::kSilu, Function::kGelu,
        Function::kGeluTanh, Function::kSoftplus, Function::kDecay}) {
    for (const int fraction : {10, 12, 14}) {
      const bytecode::Lookup table = passes::tabulate(
          {function}, passes::usual_table_precision(function, fraction), {kScale, kBits}, fraction, 64);
      bytecode::validate(table);
      const std::vector<std::int64_t> entries = bytecode::entries_of(table);
      double worst = 0;
      for (std::int64_t x = -(31 << kScale); x < 31 << kScale; x += 13) {
        const double exact = ir::facts_of(function).value(std::ldexp(x, -kScale));
        worst = std::max(worst, std::abs(std::ldexp(read(table, entries, x), -fraction) - exact));
      }
      EXPECT_LE(worst, std::ldexp(0.0015, 12 - fraction)) << ir::facts_of(function).name << " " << fraction;
    }
  }
}

TEST(Tabulate, PowersKeepTheirRelativeErrorOverAllOctaves) {
  constexpr int kScale = 16, kResultScale = 22, kMantissa = 8;
  for (const Function function : {Function::kInverseSqrt, Function::kReciprocal, Function::kSqrt}) {
    const bytecode::Lookup table =
        passes::tabulate({function}, {kScale, kMantissa, 0.01}, {kScale, kScale + 11}, kResultScale, 1000);
    const std::vector<std::int64_t> entries = bytecode::entries_of(table);
    for (std::int64_t x = 600; x < 1000 << kScale; x += x / 200) {
      const double exact = ir::facts_of(function).value(std::ldexp(x, -kScale));
      ASSERT_NEAR(std::ldexp(read(table, entries, x), -kResultScale) / exact, 1, std::ldexp(0.75, -kMantissa))
          << ir::facts_of(function).name << " " << x;
    }
  }
}

}  // namespace
}  // namespace copriv::testing
