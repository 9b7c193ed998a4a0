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
};

// Throws for OtSource::kExtension.
FerretParameters ferret_parameters(OtSource source);

// Iterations that run side by side. Their secrets interleave, so one cache line serves a term of all four.
inline constexpr std::size_t kFerretLanes = 4;

// Adds rows [tree * leaves, (tree + 1) * leaves) of the matrix times each lane's secret to that lane's tree.
// Entry i of a lane's secret is secret[i * lanes + lane], and its choice is bit `lane` of secret_choices[i].
// The trees follow one another in `keys` and `choices`. The sender passes null for both kinds of choices.
// `lanes` is 1 or kFerretLanes.
void add_code_rows(const FerretParameters& parameters, const Aes& matrix, std::size_t tree, std::size_t lanes,
                   const Block* secret, const std::uint8_t* secret_choices, Block* keys, Word* choices);

}  // namespace copriv::vm
