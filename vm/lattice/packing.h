#pragma once
// Where a convolution's inputs, weights and results sit in polynomials, so that sums of polynomial products
// compute it. The image is cut into tiles and each channel into phases; one phase of one channel is a plane.
// A polynomial is a line of slots, each one tile of one plane. For replies that are to be merged, the planes
// take turns coefficient by coefficient instead.
#include <utility>

#include "base/conv_shape.h"
#include "vm/lattice/ring.h"

namespace copriv::vm::lattice {

// Tap t reads phase t % phases at stride 1, (t / phases) * step cells after its result's own.
struct AxisPacking {
  // With `unrolled`, every tap has a phase to itself. Otherwise there are as few as the stride allows.
  AxisPacking(const ConvAxis& axis, bool unrolled, std::size_t most_tiles);

  std::size_t phases, step;
  std::size_t tile, tiles;  // results in a tile, and tiles along the axis
  std::size_t overlap;      // cells of trailing padding that the next line's leading padding stands in for
  std::size_t taps;         // the most that read one phase
  std::size_t pitch;        // cells in a tile
  std::size_t covered = 0;  // positions of the input that some cell holds
};

// A row is a set of tiles. For each row the client sends requests() polynomials of `planes` planes each, and
// the server answers with replies() polynomials of `filters` filters each.
struct Packing {
  ConvShape conv;
  AxisPacking height, width;
  std::size_t degree;
  std::size_t slot = area();                       // cells from one slot to the next
  std::size_t planes = 1, filters = 1, tiles = 1;  // their product is at most degree / slot
  // This many tiles take turns coefficient by coefficient, which makes the weights a polynomial in X^spread.
  // It is a power of two that divides `tiles`.
  std::size_t spread = 1;
  // If not 1, results lie this far apart, so that this many products fill one reply. It is a power of two and
  // at least `planes`, and the spread is 1.
  std::size_t merged = 1;

  // Distances between coefficients.
  std::size_t cell_pitch() const { return spread * merged; }
  std::size_t plane_pitch() const { return merged > 1 ? 1 : slot * spread; }
  std::size_t filter_pitch() const { return slot * (merged > 1 ? merged : planes * spread); }

  std::size_t area() const { return height.pitch * width.pitch; }
  std::size_t phases() const { return height.phases * width.phases; }
  std::size_t all_planes() const { return conv.channels * phases(); }
  std::size_t all_tiles() const { return conv.batch * height.tiles * width.tiles; }
  std::size_t rows() const { return ceil_div(all_tiles(), tiles); }
  std::size_t requests() const { return ceil_div(all_planes(), planes); }
  std::size_t replies() const { return ceil_div(conv.filters, filters); }
  std::size_t results_per_reply() const { return tiles * filters * height.tile * width.tile; }

  std::size_t elements_held() const { return conv.batch * conv.channels * height.covered * width.covered; }
  // No result depends on a request's coefficients past this many.
  std::size_t coefficients_read() const;
  // The range of requests that hold a plane of some filter of `reply`.
  std::pair<std::size_t, std::size_t> requests_for(std::size_t reply) const;

  // Where a request holds which element of the input. Its other coefficients are zero.
  std::vector<Pick> cells(std::size_t row, std::size_t index) const;

  // The weights' polynomials are times X^weight_shift(), which leaves no exponent negative.
  std::size_t weight_shift() const;
  // The exponents at which any of them can have a weight, ascending.
  std::vector<std::size_t> weight_exponents() const;
  // The weights that multiply request `index` on its way into kRepliesAtOnce replies. That of X^e goes to
  // out[places[e] * pitch + reply - first_reply].
  void place_weights(const Words& weights, int weight_bits, std::size_t first_reply, std::size_t index,
                     const std::uint32_t* places, std::size_t pitch, double* out) const;

  // Appends where a product holds which result, with `offset` added to each coefficient.
  void add_picks(std::size_t row, std::size_t reply, std::size_t offset, std::vector<Pick>& picks) const;
};

}  // namespace copriv::vm::lattice
