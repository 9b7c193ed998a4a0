#pragma once
// The parameters and packing of a layer. Both parties derive them from the layer alone.
#include <bitset>

#include "bytecode/plan.h"
#include "vm/lattice/packing.h"
#include "vm/lattice/products.h"

namespace copriv::vm::lattice {

struct Plan {
  std::size_t set;  // in kParameters; the same for every batch size
  Packing packing;
  ReplyFormat reply;
  int dropped_bits;
  std::size_t top_bytes = 0;  // that a coefficient saves by defining an element of r

  const Parameters& parameters() const { return kParameters[set]; }
  RequestFormat format(std::span<const Pick> defining) const {
    return {packing.coefficients_read(), dropped_bits, top_bytes, defining};
  }
  // With no defining coefficient.
  std::size_t request_size() const {
    return request_bytes(parameters(), packing.coefficients_read(), dropped_bits);
  }
  std::size_t reply_size() const {
    return reply_bytes(parameters(), packing.merged * packing.results_per_reply(), reply);
  }
  // What travels for a round of `rows`, once merged. Its products go filter by filter, each for every row.
  std::size_t replies_sent(std::size_t rows) const {
    return ceil_div(rows * packing.replies(), packing.merged);
  }

  // The server holds this many rows of requests at once, and answers them before it reads more.
  std::size_t rows_per_round() const;
  LatticeCost cost() const;
};

std::optional<Plan> find_plan(const LatticeLayer& layer);

// The same, but throws if there is none.
Plan require_plan(const LatticeLayer& layer);

// The plans of one connection. A search takes milliseconds, so each is made once.
class Plans {
 public:
  // Throws if the layers have more results than the security bounds cover.
  explicit Plans(std::span<const LatticeLayer> layers);

  // The variants in use with one of kParameters. It needs a key if there are any, and each but 0 a merge key.
  std::bitset<kLatticeVariants> variants(std::size_t set) const { return variants_[set]; }

  // Throws if the keys do not serve it.
  Plan of(const LatticeLayer& layer);

 private:
  Plan remembered(const LatticeLayer& layer);

  std::array<std::bitset<kLatticeVariants>, kParameters.size()> variants_;
  std::vector<std::pair<LatticeLayer, Plan>> known_;
};

}  // namespace copriv::vm::lattice
