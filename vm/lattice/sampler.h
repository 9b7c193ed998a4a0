#pragma once
#include "base/tensor.h"
#include "vm/crypto/aes.h"

namespace copriv::vm::lattice {

// Random polynomials from AES in counter mode. Each pair of seed and stream must be used once.
// Counts are even.
class Sampler {
 public:
  Sampler(Block seed, std::uint64_t stream) : aes_(make_aes(seed)), stream_(stream) {}

  // Valid until the next call of any method.
  const std::vector<Block>& blocks(std::size_t count);

  // Uniform on -1, 0 and 1.
  void ternary(double* out, std::size_t count);
  // Centred binomial.
  void errors(double* out, std::size_t count);
  // Uniform within prime / 2. It rejects draws, so it is for public values only.
  void uniform(Word prime, double* out, std::size_t count);

 private:
  std::unique_ptr<Aes> aes_;
  std::uint64_t stream_, counter_ = 0;
  std::vector<Block> blocks_;
};

}  // namespace copriv::vm::lattice
