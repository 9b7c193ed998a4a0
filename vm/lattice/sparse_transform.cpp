#include "vm/lattice/sparse_transform.h"

#include <map>

namespace copriv::vm::lattice {

SparseTransform::SparseTransform(std::size_t degree, std::vector<std::size_t> exponents)
    : coefficients_(exponents.size()), places_(degree) {
  for (std::uint32_t i = 0; i < exponents.size(); ++i) places_[exponents[i]] = i;
  for (std::size_t half = degree / 2; exponents.back() > 0; half /= 2) {
    if (exponents.back() < half) {
      levels_.push_back({nullptr, 0});
      continue;
    }
    std::map<std::size_t, SparseLevel::Source> folded;
    for (std::uint32_t i = 0; i < exponents.size(); ++i) {
      auto& [lower, upper] =
          folded.try_emplace(exponents[i] % half, SparseLevel::Source{SparseLevel::kNone, SparseLevel::kNone})
              .first->second;
      (exponents[i] < half ? lower : upper) = i;
    }
    exponents.clear();
    for (const auto& [exponent, source] : folded) {
      exponents.push_back(exponent);
      sources_.push_back(source);
    }
    levels_.push_back({nullptr, folded.size()});
  }
  const SparseLevel::Source* next = sources_.data();
  for (SparseLevel& level : levels_) {
    level.sources = next;
    next += level.count;
  }
}

}  // namespace copriv::vm::lattice
