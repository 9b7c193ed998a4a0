#include "vm/protocols/carry_circuit.h"

#include <algorithm>

namespace copriv::vm {

CarryCircuit::CarryCircuit(int low, int total) : bits(total) {
  using Groups = std::vector<std::size_t>;
  const auto add_leaves = [&](int begin, int end) {
    Groups groups;
    for (int first = begin; first < end; first += 2) {
      groups.push_back(leaves.size());
      leaves.push_back({first, std::min(2, end - first)});
    }
    return groups;
  };
  Groups lower = add_leaves(0, low), upper = add_leaves(low, total);

  std::size_t next = leaves.size();
  const auto merge_pairs = [&](Groups& groups, bool starts_at_zero) {
    Groups merged;
    for (std::size_t i = 0; i < groups.size(); i += 2) {
      if (i + 1 < groups.size())
        levels.back().push_back({groups[i + 1], groups[i], i > 0 || !starts_at_zero});
      merged.push_back(i + 1 < groups.size() ? next++ : groups[i]);
    }
    groups = merged;
  };

  for (; lower.size() > 1; ++low_levels) {
    levels.emplace_back();
    merge_pairs(lower, true);
    merge_pairs(upper, false);
  }
  if (!lower.empty()) upper.insert(upper.begin(), low_group = lower[0]);
  while (upper.size() > 1) {
    levels.emplace_back();
    merge_pairs(upper, true);
  }
  if (!upper.empty()) root = upper[0];
}

}  // namespace copriv::vm
