#pragma once
// Loops over a tensor's elements, on several threads if there are `workers` and enough elements.
#include <algorithm>

#include "base/tensor.h"
#include "base/workers.h"

namespace copriv::vm {

// Fewer take less time than waking a thread. Runs start at its multiples, so no two share a word of a plane
// or a byte of packed numbers.
inline constexpr std::size_t kElementsPerRun = 16 << 10;

// Calls body(begin, end) on runs that cover [0, count).
template <class Body>
void for_each_run(Workers* workers, std::size_t count, const Body& body) {
  if (workers == nullptr || count < 2 * kElementsPerRun) return body(std::size_t{0}, count);
  workers->for_ranges(ceil_div(count, kElementsPerRun), [&](std::size_t begin, std::size_t end) {
    body(begin * kElementsPerRun, std::min(end * kElementsPerRun, count));
  });
}

template <class Body>
void for_each_element(Workers* workers, std::size_t count, const Body& body) {
  for_each_run(workers, count, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) body(i);
  });
}

}  // namespace copriv::vm
