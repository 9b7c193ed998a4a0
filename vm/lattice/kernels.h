#pragma once
// Exact arithmetic modulo a prime p < 2^48 on arrays of doubles that hold integers. A residue may be any
// representative within the stated multiple of p. All variants give the same bits.
#include <cstddef>
#include <cstdint>
#include <vector>

namespace copriv::vm::lattice {

struct Modulus {
  double prime, reciprocal;
  bool is_narrow;  // the prime times the degree is at most 2^48, which leaves room to reduce less often
};

// Replies that are built side by side, one in each lane of a line of 8 values.
inline constexpr std::size_t kRepliesAtOnce = 8;

// The most products that one sum takes between two reductions.
constexpr std::size_t most_terms(bool is_narrow) { return is_narrow ? 32 : 16; }

// One level of a transform that skips the coefficients known to be zero. Each that is left comes from one in
// the lower half of its block, one in the upper half, or both.
struct SparseLevel {
  static constexpr std::uint32_t kNone = ~std::uint32_t{0};
  struct Source {
    std::uint32_t lower, upper;
  };
  const Source* sources;
  std::size_t count;  // 0 if the upper half is all zeros, so that nothing changes
};

// For every row, half and lane: sums += the sum over the terms of transform(weights) * requests.
// A line is 8 values of a transform. After the last level, the weights are one constant for each block.
struct SparseProducts {
  const SparseLevel* levels;
  std::size_t depth, degree, terms, rows;
  const double* weights;   // [coefficient][term][lane], within p/2
  const double* requests;  // [line][row][request_pitch terms][half][8], within p/2 + 1
  std::size_t request_pitch;
  double* sums;  // [value][row][half][lane], within p/2 + 1
  bool starts;   // the sums are taken as zeros
  double* room;  // for terms * 8 values, times one more than twice the levels' counts
};

// Counts are multiples of 8. A transform's degree is a power of two from 64 to 8192, and roots[i] is the
// bit-reversed power i of a root of X^degree + 1 (of its inverse, going back), within p/2.
struct Kernels {
  const char* name;
  // Coefficients within p to values within 10p, in bit-reversed order, but each 16 with its even ones first.
  void (*forward)(Modulus, const double* roots, double* x, std::size_t degree);
  // Values within 8p to `degree` times the coefficients, within p, or 2^51 if p is narrow.
  void (*inverse)(Modulus, const double* roots, double* x, std::size_t degree);
  // sum[i] += x[i] * y[i], with x within 10p and y within p/2 + 1. The sum grows by less than p.
  void (*multiply_add)(Modulus, const double* x, const double* y, double* sum, std::size_t count);
  // sum[i] += x[i] * factor, with x below 2^51 and the factor within p/2. The sum grows by less than p.
  void (*scale_add)(Modulus, const double* x, double factor, double* sum, std::size_t count);
  // x[i] *= factor, from within 32p or 2^51 to within p/2 + 1.
  void (*scale)(Modulus, double* x, double factor, std::size_t count);
  // From within 32p to within p/2 + 1.
  void (*reduce)(Modulus, double* x, std::size_t count);
  // x[i] * y[i] as in multiply_add, but within p/2 + 1, and with `pitch` from one line of 8 to the next.
  void (*multiply_to_lines)(Modulus, const double* x, const double* y, std::size_t count, double* out,
                            std::size_t pitch);
  // Adds x[i] * factor / p, modulo 1, to (high[i] + low[i] / low_unit) / high_unit. The units are powers of
  // two up to 2^33, and high[i] stays whole.
  void (*add_fraction)(Modulus, const double* x, double factor, double high_unit, double low_unit,
                       double* high, double* low, std::size_t count);
  void (*add_products)(Modulus, const double* roots, const SparseProducts&);
};

// The variants that this processor runs, from the portable one to the fastest.
std::vector<Kernels> kernel_variants();

}  // namespace copriv::vm::lattice
