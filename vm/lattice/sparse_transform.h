#pragma once
// The steps of a transform for polynomials that are zero but at some public exponents. A 3x3 kernel then
// takes under two butterflies a coefficient in place of six, and a polynomial in X^s stops log2(s) levels
// early.
#include <vector>

#include "vm/lattice/kernels.h"

namespace copriv::vm::lattice {

class SparseTransform {
 public:
  // `exponents` ascend and are below `degree`. The coefficients are given in that order.
  SparseTransform(std::size_t degree, std::vector<std::size_t> exponents);
  SparseTransform(const SparseTransform&) = delete;
  SparseTransform& operator=(const SparseTransform&) = delete;

  std::size_t coefficients() const { return coefficients_; }
  // For each of the exponents, the number of its coefficient.
  const std::uint32_t* places() const { return places_.data(); }
  const std::vector<SparseLevel>& levels() const { return levels_; }
  // What SparseProducts::room must hold.
  std::size_t room(std::size_t terms) const { return (2 * sources_.size() + 1) * terms * kRepliesAtOnce; }

 private:
  std::size_t coefficients_;
  std::vector<std::uint32_t> places_;
  std::vector<SparseLevel::Source> sources_;
  std::vector<SparseLevel> levels_;  // they point into sources_
};

}  // namespace copriv::vm::lattice
