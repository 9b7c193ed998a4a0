#include "passes/fixed/tabulate.h"

#include <bit>
#include <cmath>

namespace copriv::passes {
namespace {

using bytecode::Lookup;
using Form = ir::FunctionFacts::Form;

constexpr std::size_t kCellsAtPole = 16;  // the next is read to within 3%
constexpr int kSqrtMarginCells = 4;       // rounding may push a square root's operand this far below 0
constexpr double kWidestProvenRange = 0x1p16;

bool has_useful_range(const ir::Lookup& lookup) {
  return lookup.least > 0 && lookup.most <= lookup.least * kWidestProvenRange;
}

TablePrecision adjusted(const ir::Lookup& lookup, TablePrecision precision) {
  precision.mantissa = std::clamp(precision.mantissa, 1, Lookup::kMaxMantissa);
  if (lookup.function == ir::Function::kAssertion) return {0, 1};
  if (has_useful_range(lookup))
    precision.index_fraction = std::max(precision.mantissa, 5) - std::ilogb(lookup.least);
  return precision;
}

int signed_width(double magnitude) { return std::ilogb(std::max(magnitude, 1.0)) + 2; }

class Tabulator {
 public:
  Tabulator(const ir::Lookup& lookup, const TablePrecision& precision, const ir::Format& operand,
            int result_scale, double result_bound)
      : lookup_(lookup),
        facts_(ir::facts_of(lookup.function)),
        operand_scale_(operand.scale),
        result_scale_(result_scale) {
    table_.bits = operand.bits;
    table_.shift = operand.scale - precision.index_fraction;
    set_form(result_bound);
    if (has_useful_range(lookup)) table_.bits = signed_width(std::ldexp(lookup.most, operand.scale) * 1.01);
    table_.bits = std::max(table_.bits, table_.shift + 2);
    table_.mantissa = std::min(precision.mantissa, table_.magnitude_bits());
    octaves_ = table_.magnitude_bits() - table_.mantissa + 1;
    if (facts_.has_pole) avoid_pole(precision.least_seen, result_bound);
  }

  Lookup finish() {
    table_.beyond = std::llround(entry(octaves_ - 1, table_.octave_cells() - 1));
    // An octave that is all `beyond` needs no place in the table. Only the last ones are, and they are
    // monotone.
    const auto is_beyond = [&](std::size_t octave) {
      return std::llround(entry(octave, 0)) == table_.beyond &&
             std::llround(entry(octave, table_.octave_cells() / 2)) == table_.beyond &&
             octave << table_.mantissa >= table_.first_cell;
    };
    while (octaves_ > 1 && is_beyond(octaves_ - 1)) --octaves_;
    for (std::size_t octave = 0; octave < octaves_; ++octave) table_.knots.push_back(fewest_knots(octave));
    return table_;
  }

 private:
  void set_form(double result_bound) {
    table_.negative = facts_.form == Form::kOdd        ? Lookup::Negative::kOdd
                      : facts_.form == Form::kOneSided ? Lookup::Negative::kOutside
                                                       : Lookup::Negative::kEven;
    if (facts_.form == Form::kOdd && !facts_.has_pole)
      table_.mirror = std::llround(std::ldexp(2 * facts_.value(0), result_scale_));
    if (facts_.form == Form::kRamp) {
      table_.ramp_shift = operand_scale_ - result_scale_;
      table_.origin = std::int64_t{1} << table_.ramp_shift >> 1;
      table_.bits = std::max(
          {table_.bits, operand_scale_ + 2, table_.ramp_shift + 3});  // a ramp wider than its entries
    }
    if (lookup_.function == ir::Function::kSqrt)
      table_.origin = std::int64_t{kSqrtMarginCells} << table_.shift;
    // A whole power of two, so that the origin shows no more than the result's width does.
    if (lookup_.function == ir::Function::kExpOfNegative)
      table_.origin =
          std::llround(std::ldexp(std::ceil(std::log2(result_bound)) * std::log(2), operand_scale_));
    if (table_.origin != 0 && !table_.has_ramp())
      table_.bits =
          signed_width(std::ldexp(1.0, table_.bits - 1) + std::abs(static_cast<double>(table_.origin)));
  }

  // The operand at the start of a cell, plus `part` of its width.
  double operand_at(std::size_t octave, std::size_t cell, double part) const {
    const double magnitude = octave == 0
                                 ? static_cast<double>(cell) + part
                                 : std::ldexp(static_cast<double>(table_.octave_cells() + cell) + part,
                                              static_cast<int>(octave) - 1);
    const double code = std::ldexp(magnitude, table_.shift);
    // A two-sided table serves x and -x - 1 alike, so its cells are centred between them.
    const bool is_one_sided = facts_.form == Form::kOneSided;
    return std::ldexp(is_one_sided ? code - part - static_cast<double>(table_.origin) : code,
                      -operand_scale_);
  }

  double operand_at(std::size_t cell, double part) const {
    return operand_at(cell >> table_.mantissa, cell & low_mask(table_.mantissa), part);
  }

  // In the result's last bits. Cells before the domain take its first entry, which keeps the table narrow.
  double entry(std::size_t octave, std::size_t cell) const {
    const bool is_outside = (octave << table_.mantissa) + cell < table_.first_cell;
    double x =
        lookup_.factor * (is_outside ? operand_at(table_.first_cell, 0.5) : operand_at(octave, cell, 0.5));
    if (lookup_.function == ir::Function::kSqrt || lookup_.function == ir::Function::kAssertion)
      x = std::max(x, 0.0);
    if (facts_.has_pole) x = std::max(x, lookup_.factor * std::ldexp(0.5, -operand_scale_));
    const double most = std::ldexp(1.0, Lookup::kMaxEntryBits - 2);
    return std::clamp(std::ldexp(facts_.value(table_.has_ramp() ? -x : x), result_scale_), -most, most);
  }

  // The domain starts at a power of two, so that it shows no more of the samples than a width does.
  void avoid_pole(double least_seen, double result_bound) {
    const auto next = [&](std::size_t cell) { return cell + std::min(cell, table_.octave_cells()); };
    const std::size_t last = (octaves_ - 1) << table_.mantissa;
    std::size_t first = 1;
    while (first < kCellsAtPole && next(first) <= last) first = next(first);
    const double least = has_useful_range(lookup_) ? lookup_.least : least_seen;
    if (operand_at(first, 0) > least) return;
    const auto is_too_large = [&](std::size_t cell) {
      const double x = operand_at(cell, 0);
      return x <= least &&
             (has_useful_range(lookup_) || std::abs(facts_.value(lookup_.factor * x)) > result_bound);
    };
    while (next(first) <= last && is_too_large(next(first))) first = next(first);
    table_.first_cell = first;
  }

  std::vector<std::int64_t> fewest_knots(std::size_t octave) const {
    const std::size_t cells = table_.octave_cells();
    std::vector<double> exact(cells + 1);
    for (std::size_t cell = 0; cell <= cells; ++cell) exact[cell] = entry(octave, cell);
    for (std::size_t step = cells;; step /= 2) {
      std::vector<std::int64_t> knots;
      for (std::size_t cell = 0; cell <= cells; cell += step)
        knots.push_back(std::llround(std::ldexp(exact[cell], Lookup::kKnotFraction)));
      const auto is_close = [&](std::size_t cell) {
        const double error =
            static_cast<double>(bytecode::interpolate(knots, table_.mantissa, cell)) - exact[cell];
        return std::abs(error) <= 0.75 + std::abs(exact[cell + 1] - exact[cell]) / 8;
      };
      std::size_t cell = 0;
      while (cell < cells && is_close(cell)) ++cell;
      if (cell == cells || step == 1) return knots;
    }
  }

  const ir::Lookup& lookup_;
  const ir::FunctionFacts& facts_;
  int operand_scale_, result_scale_;
  Lookup table_;
  std::size_t octaves_ = 0;
};

}  // namespace

TablePrecision usual_table_precision(ir::Function function, int fraction) {
  const int steepness = ir::facts_of(function).steepness;
  return {fraction - 4 + steepness, fraction - 5 + steepness};
}

int least_operand_scale(const ir::Lookup& lookup, const TablePrecision& precision, int result_scale) {
  const int index_fraction = adjusted(lookup, precision).index_fraction;
  return ir::facts_of(lookup.function).form == Form::kRamp ? std::max(index_fraction, result_scale)
                                                           : index_fraction;
}

Lookup tabulate(const ir::Lookup& lookup, TablePrecision precision, const ir::Format& operand,
                int result_scale, double result_bound) {
  return Tabulator(lookup, adjusted(lookup, precision), operand, result_scale, result_bound).finish();
}

}  // namespace copriv::passes
