#if defined(__x86_64__)
// GCC 12 takes the deliberately undefined operands inside its own intrinsics for mistakes.
#pragma GCC diagnostic ignored "-Wuninitialized"
#include <immintrin.h>

#include "vm/lattice/kernel_loops.h"

namespace copriv::vm::lattice {
namespace {

struct Lanes {
  __m512d v;

  template <std::size_t kCount>
  static Lanes repeat(const double* from) {
    if constexpr (kCount == 1) return {_mm512_set1_pd(*from)};
    if constexpr (kCount == 2) {
      return {_mm512_castps_pd(_mm512_broadcast_f32x4(_mm_castpd_ps(_mm_loadu_pd(from))))};
    }
    if constexpr (kCount == 4) return {_mm512_broadcast_f64x4(_mm256_loadu_pd(from))};
    return {_mm512_loadu_pd(from)};
  }
  void store(double* to) const { _mm512_storeu_pd(to, v); }

  Lanes operator+(Lanes b) const { return {v + b.v}; }
  Lanes operator-(Lanes b) const { return {v - b.v}; }
  Lanes operator*(Lanes b) const { return {v * b.v}; }
  static Lanes fma(Lanes a, Lanes b, Lanes c) { return {_mm512_fmadd_pd(a.v, b.v, c.v)}; }
  static Lanes fms(Lanes a, Lanes b, Lanes c) { return {_mm512_fmsub_pd(a.v, b.v, c.v)}; }
  static Lanes fnma(Lanes a, Lanes b, Lanes c) { return {_mm512_fnmadd_pd(a.v, b.v, c.v)}; }

  static void shuffle(Lanes& a, Lanes& b, __m512i first, __m512i second) {
    const __m512d old = a.v;
    a.v = _mm512_permutex2var_pd(old, first, b.v);
    b.v = _mm512_permutex2var_pd(old, second, b.v);
  }
  static void zip(Lanes& a, Lanes& b) {
    shuffle(a, b, __m512i{0, 8, 1, 9, 2, 10, 3, 11}, __m512i{4, 12, 5, 13, 6, 14, 7, 15});
  }
  static void unzip(Lanes& a, Lanes& b) {
    shuffle(a, b, __m512i{0, 2, 4, 6, 8, 10, 12, 14}, __m512i{1, 3, 5, 7, 9, 11, 13, 15});
  }
};

}  // namespace

Kernels avx512_kernels() { return KernelLoops<Lanes>::table("avx512"); }

}  // namespace copriv::vm::lattice
#endif
