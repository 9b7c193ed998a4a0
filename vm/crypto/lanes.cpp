#include "vm/crypto/lanes.h"

#include <array>
#include <cstring>

#include "vm/crypto/target.h"

#ifdef __x86_64__
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace copriv::vm {
namespace {

// Where the eight numbers of a packed lane group lie. Each pair is inside one 16-byte window.
struct FieldLayout {
  Word order[kLaneGroup];   // for each byte of a lane, its place in the window
  Word shifts[kLaneGroup];  // the number's first bit in the lane
  std::size_t windows[kLaneGroup / 2];
};

constexpr auto kFieldLayouts = [] {
  std::array<FieldLayout, 57> layouts{};
  for (std::size_t width = 0; width < layouts.size(); ++width) {
    for (std::size_t lane = 0; lane < kLaneGroup; ++lane) {
      const std::size_t window = lane / 2 * 2 * width / 8;
      layouts[width].windows[lane / 2] = window;
      layouts[width].order[lane] = 0x0706050403020100 + (lane * width / 8 - window) * 0x0101010101010101;
      layouts[width].shifts[lane] = lane * width % 8;
    }
  }
  return layouts;
}();

namespace portable_lanes {
constexpr const char* kName = "portable";
constexpr std::size_t kLanes = 2;
using Vec = Word __attribute__((vector_size(16)));
inline Vec pick_bytes(const std::uint8_t* group, const std::size_t* windows, Vec order) {
  Word first = 0, second = 0;
  std::memcpy(&first, group + windows[0], sizeof first);
  std::memcpy(&second, group + windows[0] + (order[1] & 0xff), sizeof second);
  return Vec{first, second};
}
#include "vm/crypto/lanes.inc"
}  // namespace portable_lanes

#ifdef __x86_64__
inline __m128i load_window(const std::uint8_t* at) {
  return _mm_loadu_si128(reinterpret_cast<const __m128i*>(at));
}

COPRIV_BEGIN_TARGET("avx2,bmi2")
namespace avx2_lanes {
constexpr const char* kName = "avx2";
constexpr std::size_t kLanes = 4;
using Vec = Word __attribute__((vector_size(32)));
inline Vec pick_bytes(const std::uint8_t* group, const std::size_t* windows, Vec order) {
  const __m256i bytes = _mm256_set_m128i(load_window(group + windows[1]), load_window(group + windows[0]));
  return Vec(_mm256_shuffle_epi8(bytes, __m256i(order)));
}
#include "vm/crypto/lanes.inc"
#include "vm/crypto/lanes_narrow.inc"
}  // namespace avx2_lanes
COPRIV_END_TARGET

COPRIV_BEGIN_TARGET("avx512f,avx512bw,avx512dq,avx512vl,bmi2")
namespace avx512_lanes {
constexpr const char* kName = "avx512";
constexpr std::size_t kLanes = 8;
using Vec = Word __attribute__((vector_size(64)));
inline Vec pick_bytes(const std::uint8_t* group, const std::size_t* windows, Vec order) {
  __m512i bytes = _mm512_zextsi128_si512(load_window(group));
  bytes = _mm512_inserti32x4(bytes, load_window(group + windows[1]), 1);
  bytes = _mm512_inserti32x4(bytes, load_window(group + windows[2]), 2);
  bytes = _mm512_inserti32x4(bytes, load_window(group + windows[3]), 3);
  return Vec(_mm512_shuffle_epi8(bytes, __m512i(order)));
}
#include "vm/crypto/lanes.inc"
}  // namespace avx512_lanes
COPRIV_END_TARGET

#elif defined(__aarch64__)
namespace neon_lanes {
constexpr const char* kName = "neon";
constexpr std::size_t kLanes = 2;
using Vec = Word __attribute__((vector_size(16)));
inline Vec pick_bytes(const std::uint8_t* group, const std::size_t* windows, Vec order) {
  return Vec(vqtbl1q_u8(vld1q_u8(group + windows[0]), uint8x16_t(order)));
}
#include "vm/crypto/lanes.inc"
}  // namespace neon_lanes
#endif

}  // namespace

std::vector<LaneKernels> lane_variants() {
  std::vector<LaneKernels> variants = {portable_lanes::kKernels};
#ifdef __x86_64__
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return variants;
  variants.push_back(avx2_lanes::kKernelsWithNarrow);
  if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    variants.push_back(avx512_lanes::kKernels);
    // On the cores before VAES, 512-bit work slows the AES around it by a quarter. Only matrix products,
    // which run alone, gain from it there.
    if (!has_vaes()) {
      variants.push_back(avx2_lanes::kKernelsWithNarrow);
      variants.back().name = "avx2+avx512";
      variants.back().multiply = avx512_lanes::multiply;
    }
  }
#elif defined(__aarch64__)
  variants.push_back(neon_lanes::kKernels);
#endif
  return variants;
}

const LaneKernels& fastest_lanes() {
  static const LaneKernels fastest = lane_variants().back();
  return fastest;
}

}  // namespace copriv::vm
