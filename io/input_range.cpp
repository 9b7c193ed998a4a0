#include "io/input_range.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace copriv::io {

std::string with_range_advice(std::string refusal, const std::vector<bytecode::InputPort>& ports,
                              const std::vector<Sample>& samples) {
  double largest = 0;
  bool passes_limit = false;
  for (const Sample& sample : samples) {
    for (std::size_t port = 0; port < sample.size(); ++port) {
      // No option changes the range of keys for trees.
      if (ports[port].is_whole && ports[port].limit == bytecode::Slot::kPastKeys) continue;
      for (const double value : sample[port].data) {
        if (!std::isfinite(value)) continue;
        largest = std::max(largest, std::abs(value));
        passes_limit = passes_limit || std::abs(value) > ports[port].limit;
      }
    }
  }
  if (!passes_limit || refusal.find("--input-range") == std::string::npos) return refusal;
  return fmt::format("{}. --input-range {} covers these inputs", refusal,
                     std::exp2(2 * std::ceil(std::log2(largest) / 2)));
}

}  // namespace copriv::io
