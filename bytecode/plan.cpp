#include "bytecode/plan.h"

#include <fmt/core.h>

#include <array>

namespace copriv {

const char* to_string(Role role) { return role == Role::kServer ? "server" : "client"; }

const char* to_string(Tiling tiling) {
  return std::array{"direct", "F(2x2)", "F(4x4)", "F(2x2)/2"}.at(static_cast<std::size_t>(tiling));
}

const char* to_string(OtSource source) {
  return std::array{"softspoken", "ferret-11", "ferret-12", "ferret-13"}.at(static_cast<std::size_t>(source));
}

std::string to_string(const ProductPlan& plan) {
  if (plan.method == Method::kLattice) return "lattice";
  return fmt::format("ot {} chooser={} digits={}", to_string(plan.tiling), to_string(plan.chooser),
                     plan.digit_bits);
}

}  // namespace copriv
