#pragma once
// Exact Winograd convolution on shares. Per axis, scale * y = At ((G g) * (Bt d)) with integer matrices, so
// the products run in a ring with room for the scale's power of two, which is then divided out exactly.
// All tiles are aggregated: each tile position is one [filters x channels] by [channels x tiles] product.
// Source: Lavin and Gray, arXiv 1509.09308; Zeng et al., "CoPriv", NeurIPS 2023.
#include "base/conv_shape.h"
#include "bytecode/plan.h"

namespace copriv::vm {

struct WinogradMatrices;

class Winograd {
 public:
  // `tiling` is not kDirect, and fits `conv`.
  Winograd(Tiling tiling, const ConvShape& conv);

  std::size_t positions() const;
  std::size_t tiles() const { return conv_.batch * tile_rows_ * tile_columns_; }

  // Bits that the product at `position` needs beyond the layer's ring, and beyond the weights' width.
  int ring_growth(std::size_t position) const;
  int weight_growth(std::size_t position) const;

  // For each position: [filters x group channels], and [channels x tiles].
  std::vector<Words> transform_weights(const Words& weights) const;
  std::vector<Words> transform_input(const Words& input) const;

  // From one party's [filters x tiles] share for each position to its share of the output. The server rounds
  // down and the client up, which is exact because their sum is a multiple of the divisor.
  Words transform_output(const std::vector<Words>& products, Role role) const;

 private:
  const WinogradMatrices& matrices_;
  ConvShape conv_;
  std::size_t tile_rows_, tile_columns_;
};

}  // namespace copriv::vm
