#include <cmath>

#include "vm/lattice/kernel_loops.h"

namespace copriv::vm::lattice {
namespace {

// Plain loops, which compilers turn into vector code on ARM.
struct Lanes {
  double v[8];

  template <class Lane>
  static Lanes each(Lane lane) {
    Lanes result;
    for (int i = 0; i < 8; ++i) result.v[i] = lane(i);
    return result;
  }
  template <std::size_t kCount>
  static Lanes repeat(const double* from) {
    return each([&](int i) { return from[i % kCount]; });
  }
  void store(double* to) const {
    for (int i = 0; i < 8; ++i) to[i] = v[i];
  }

  Lanes operator+(const Lanes& b) const {
    return each([&](int i) { return v[i] + b.v[i]; });
  }
  Lanes operator-(const Lanes& b) const {
    return each([&](int i) { return v[i] - b.v[i]; });
  }
  Lanes operator*(const Lanes& b) const {
    return each([&](int i) { return v[i] * b.v[i]; });
  }
  static Lanes fma(const Lanes& a, const Lanes& b, const Lanes& c) {
    return each([&](int i) { return std::fma(a.v[i], b.v[i], c.v[i]); });
  }
  static Lanes fms(const Lanes& a, const Lanes& b, const Lanes& c) {
    return each([&](int i) { return std::fma(a.v[i], b.v[i], -c.v[i]); });
  }
  static Lanes fnma(const Lanes& a, const Lanes& b, const Lanes& c) {
    return each([&](int i) { return std::fma(-a.v[i], b.v[i], c.v[i]); });
  }

  static void zip(Lanes& a, Lanes& b) {
    const Lanes both[2] = {a, b};
    a = each([&](int i) { return both[i % 2].v[i / 2]; });
    b = each([&](int i) { return both[i % 2].v[4 + i / 2]; });
  }
  static void unzip(Lanes& a, Lanes& b) {
    const Lanes both[2] = {a, b};
    a = each([&](int i) { return both[i / 4].v[2 * (i % 4)]; });
    b = each([&](int i) { return both[i / 4].v[2 * (i % 4) + 1]; });
  }
};

}  // namespace

std::vector<Kernels> kernel_variants() {
  std::vector<Kernels> variants{KernelLoops<Lanes>::table("portable")};
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) variants.push_back(avx2_kernels());
  if (__builtin_cpu_supports("avx512f")) variants.push_back(avx512_kernels());
#endif
  return variants;
}

}  // namespace copriv::vm::lattice
