#if defined(__x86_64__)
#include <immintrin.h>

#include "vm/lattice/kernel_loops.h"

namespace copriv::vm::lattice {
namespace {

struct Lanes {
  __m256d low, high;

  template <std::size_t kCount>
  static Lanes repeat(const double* from) {
    if constexpr (kCount == 1) return {_mm256_set1_pd(*from), _mm256_set1_pd(*from)};
    if constexpr (kCount == 2) return {_mm256_loadu2_m128d(from, from), _mm256_loadu2_m128d(from, from)};
    return {_mm256_loadu_pd(from), _mm256_loadu_pd(from + kCount - 4)};
  }
  void store(double* to) const {
    _mm256_storeu_pd(to, low);
    _mm256_storeu_pd(to + 4, high);
  }

  Lanes operator+(Lanes b) const { return {low + b.low, high + b.high}; }
  Lanes operator-(Lanes b) const { return {low - b.low, high - b.high}; }
  Lanes operator*(Lanes b) const { return {low * b.low, high * b.high}; }
  static Lanes fma(Lanes a, Lanes b, Lanes c) {
    return {_mm256_fmadd_pd(a.low, b.low, c.low), _mm256_fmadd_pd(a.high, b.high, c.high)};
  }
  static Lanes fms(Lanes a, Lanes b, Lanes c) {
    return {_mm256_fmsub_pd(a.low, b.low, c.low), _mm256_fmsub_pd(a.high, b.high, c.high)};
  }
  static Lanes fnma(Lanes a, Lanes b, Lanes c) {
    return {_mm256_fnmadd_pd(a.low, b.low, c.low), _mm256_fnmadd_pd(a.high, b.high, c.high)};
  }

  static __m256d swap_middle(__m256d x) { return _mm256_permute4x64_pd(x, 0xd8); }
  static Lanes interleave(__m256d a, __m256d b) {
    return {_mm256_unpacklo_pd(swap_middle(a), swap_middle(b)),
            _mm256_unpackhi_pd(swap_middle(a), swap_middle(b))};
  }
  __m256d evens() const { return swap_middle(_mm256_unpacklo_pd(low, high)); }
  __m256d odds() const { return swap_middle(_mm256_unpackhi_pd(low, high)); }

  static void zip(Lanes& a, Lanes& b) {
    const Lanes old = a;
    a = interleave(old.low, b.low);
    b = interleave(old.high, b.high);
  }
  static void unzip(Lanes& a, Lanes& b) {
    const Lanes old = a;
    a = {old.evens(), b.evens()};
    b = {old.odds(), b.odds()};
  }
};

}  // namespace

Kernels avx2_kernels() { return KernelLoops<Lanes>::table("avx2"); }

}  // namespace copriv::vm::lattice
#endif
