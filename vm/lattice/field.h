#pragma once
#include "base/tensor.h"
#include "base/wipe.h"
#include "vm/crypto/secret_pages.h"
#include "vm/lattice/kernels.h"

namespace copriv::vm::lattice {

__extension__ using Wide = unsigned __int128;

// Several polynomials of one degree, zero at first, aligned for vector loads, and wiped when they end.
class Polynomials {
 public:
  Polynomials() = default;
  Polynomials(std::size_t count, std::size_t degree) : degree_(degree), lines_(count * degree / 8) {}

  double* operator[](std::size_t i) { return reinterpret_cast<double*>(lines_.data()) + i * degree_; }
  const double* operator[](std::size_t i) const {
    return reinterpret_cast<const double*>(lines_.data()) + i * degree_;
  }

 private:
  struct alignas(64) Line {
    double values[8];
  };
  std::size_t degree_ = 0;
  SecretVector<Line> lines_;
};

// Working memory that only grows, because fresh pages and wiping cost more than filling them.
class Room {
 public:
  // Its values are arbitrary. A larger count than before moves it.
  double* make(std::size_t count) {
    if (count * sizeof(double) > pages_.size()) {
      pages_ = {};
      pages_ = SecretPages(count * sizeof(double));
    }
    return static_cast<double*>(pages_.data());
  }

 private:
  SecretPages pages_;
};

// Polynomials modulo X^degree + 1 and one prime that is 1 modulo 2 * degree. Kernels has the bounds.
class Field {
 public:
  Field(Word prime, std::size_t degree, const Kernels& kernels = kernel_variants().back());

  // For public numbers only: the time depends on the values.
  Word prime() const { return prime_; }
  Word multiply(Word a, Word b) const { return static_cast<Word>(Wide{a} * b % prime_); }
  Word power(Word base, Word exponent) const;
  Word invert(Word a) const { return power(a, prime_ - 2); }

  void forward(double* x) const { kernels_.forward(modulus_, roots_[0], x, degree_); }
  void multiply_to_lines(const double* x, const double* y, double* out, std::size_t pitch) const {
    kernels_.multiply_to_lines(modulus_, x, y, degree_, out, pitch);
  }
  std::size_t most_terms() const { return lattice::most_terms(modulus_.is_narrow); }
  void add_products(const SparseProducts& job) const { kernels_.add_products(modulus_, roots_[0], job); }
  void add_fraction(const double* x, Word factor, double high_unit, double low_unit, double* high,
                    double* low) const {
    kernels_.add_fraction(modulus_, x, centred(factor), high_unit, low_unit, high, low, degree_);
  }
  // From values within 8p to coefficients within p/2 + 1.
  void inverse(double* x) const;
  void multiply_add(const double* x, const double* y, double* sum) const {
    kernels_.multiply_add(modulus_, x, y, sum, degree_);
  }
  void scale_add(const double* x, Word factor, double* sum) const {
    kernels_.scale_add(modulus_, x, centred(factor), sum, degree_);
  }
  void scale(double* x, Word factor) const { kernels_.scale(modulus_, x, centred(factor), degree_); }
  void reduce(double* x) const { kernels_.reduce(modulus_, x, degree_); }

  // The representative in [0, p) of a residue within p, without a branch.
  Word canonical(double x) const {
    const auto value = static_cast<std::int64_t>(x);
    return static_cast<Word>(value) + (prime_ & static_cast<Word>(value >> 63));
  }

 private:
  double centred(Word x) const;

  Word prime_;
  std::size_t degree_;
  Kernels kernels_;
  Modulus modulus_;
  Polynomials roots_;  // forward, then inverse
};

// A word below 2^53 as a double. Going through a signed type avoids the branch of an unsigned conversion.
inline double to_double(Word x) { return static_cast<double>(static_cast<std::int64_t>(x)); }
// The way back, in two's complement.
inline Word to_word(double x) { return static_cast<Word>(static_cast<std::int64_t>(x)); }

}  // namespace copriv::vm::lattice
