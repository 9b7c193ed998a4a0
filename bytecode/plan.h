#pragma once
// Choices that change what a program costs and never what it computes.
#include <cstdint>
#include <string>

#include "base/conv_shape.h"

namespace copriv {

enum class Role : std::uint8_t { kServer, kClient };
enum class Method : std::uint8_t { kOt, kLattice };
enum class Tiling : std::uint8_t { kDirect, kF2, kF4, kF2Stride2 };

inline constexpr int kMaxDigitBits = 8;
// The widest ring, with Winograd's extra bits: a field then spans at most 8 bytes wherever it starts.
inline constexpr int kMaxRing = 56;

inline constexpr int kLatticeVariants = 8;

// How the parties share one layer's product. A lattice product reads `method` and `lattice_variant` only.
struct ProductPlan {
  Method method = Method::kOt;
  Tiling tiling = Tiling::kDirect;
  Role chooser = Role::kServer;
  int digit_bits = 1;
  // The server merges 2^lattice_variant replies into one, so 0 leaves them as they are. Below
  // kLatticeVariants.
  int lattice_variant = 0;
  bool operator==(const ProductPlan&) const = default;
};

// Where correlated OTs for the non-linear layers come from. The number is Ferret's tree depth.
enum class OtSource : std::uint8_t { kExtension, kSilent11, kSilent12, kSilent13, kSilent9, kSilent10 };
inline constexpr OtSource kLastOtSource = OtSource::kSilent10;

struct OtPlan {
  int extension_bits = 4;  // SoftSpokenOT's k: 1 (IKNP), 2, 4 or 8. An OT costs 128 / k bits.
  OtSource client_chooses = OtSource::kExtension;
  OtSource server_chooses = OtSource::kExtension;
  bool operator==(const OtPlan&) const = default;
};

// Whether `tiling` can compute `conv` in a ring of `ring` bits.
bool tiling_fits(Tiling tiling, const ConvShape& conv, int ring);

// The most bits that any tile position needs beyond the layer's ring.
constexpr int tiling_growth(Tiling tiling) {
  return tiling == Tiling::kF4 ? 6 : tiling == Tiling::kF2 ? 2 : 0;
}

const char* to_string(Role role);
const char* to_string(Tiling tiling);
const char* to_string(OtSource source);
std::string to_string(const ProductPlan& plan);

}  // namespace copriv
