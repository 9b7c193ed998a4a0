#pragma once
// Ferret's parameters and its public sparse matrix.
#include "base/tensor.h"
#include "bytecode/plan.h"
#include "vm/crypto/aes.h"

namespace copriv::vm {

// One iteration turns seed_ots() correlated OTs into trees * leaves().
struct FerretParameters {
  std::size_t trees;  // t, the weight of the noise
  int secret_bits;    // log2 of k, the length of the secret
  int depth;

  std::size_t leaves() const { return std::size_t{1} << depth; }
  std::size_t secret_size() const { return std::size_t{1} << secret_bits; }
  std::size_t seed_ots() const { return secret_size() + trees * depth; }
  // The trees of an iteration that seed the next, and those left for callers.
  std::size_t seed_trees() const { return ceil_div(seed_ots(), leaves()); }
  std::size_t free_trees() const { return trees - seed_trees(); }
  std::size_t tree_bytes() const { return (depth - 1) * sizeof(Block); }

  // The first trees only, enough for `ots`. An attacker sees part of the same instance, so it is no weaker.
  // Throws if that takes more trees than there are.
  FerretParameters prefix_for(std::size_t ots) const;
};

// Throws for OtSource::kExtension. docs/security.md gives the source of these and their estimated strength.
FerretParameters ferret_parameters(OtSource source);
// The small set that stands between OT extension and the others.
inline constexpr FerretParameters kFerretStarter{2400, 16, 9};

// Entries of the secret that each row of the matrix adds up.
inline constexpr std::size_t kFerretRowWeight = 10;

// Iterations that run side by side. Their secrets interleave, so one cache line holds a term of each. More
// would fetch no fewer lines, and push the secrets out of the last cache.
inline constexpr std::size_t kFerretLanes = 4;

// The matrix is applied in pieces of this many rows.
inline constexpr std::size_t kFerretPiece = 256;

// The secrets of `lanes` iterations, 1 or kFerretLanes. Entry i of a lane is keys[i * lanes + lane], and its
// choice is bit `lane` of choices[i]. The sender has no choices.
struct FerretSecret {
  std::size_t lanes;
  const Block* keys;
  const std::uint8_t* choices;
};

// Adds a piece of the matrix times each lane's secret to that lane's OTs, which start leaves() apart in
// `keys` and in the bits of `choices`.
using AddCodePiece = void (*)(const FerretParameters& parameters, const Aes& matrix, std::size_t first_row,
                              const FerretSecret& secret, Block* keys, Word* choices);

// The variants that this processor runs, from the portable one to the fastest. All give the same bits.
std::vector<AddCodePiece> ferret_code_variants();

}  // namespace copriv::vm
