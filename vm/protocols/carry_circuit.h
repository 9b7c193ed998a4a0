#pragma once
#include <cstddef>
#include <vector>

namespace copriv::vm {

// A tree that finds carries of m + r. A group of adjacent bits generates a carry (g) or passes one on (p).
// Two groups merge as g = g_high ^ (p_high & g_low) and p = p_high & p_low. A group that starts at bit 0 has
// no use for p. Groups are numbered: leaves, then merges in order.
struct CarryCircuit {
  struct Leaf {
    int first, bits;  // one or two bits
    bool needs_p() const { return first > 0; }
  };
  struct Merge {
    std::size_t high, low;
    bool needs_p;
    std::size_t operands() const { return needs_p ? 3 : 2; }
  };

  // Over bits [0, total), with one group on the way that covers exactly [0, low) if low > 0.
  CarryCircuit(int low, int total);

  int bits;
  std::vector<Leaf> leaves;
  std::vector<std::vector<Merge>> levels;
  std::size_t root = 0;       // the group of all bits, if there are any
  std::size_t low_group = 0;  // ready after `low_levels` levels
  std::size_t low_levels = 0;
};

}  // namespace copriv::vm
