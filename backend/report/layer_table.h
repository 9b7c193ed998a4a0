#pragma once
#include "backend/report/layers.h"

namespace copriv::backend {

// The page's section on layers. Shares are of `total_bytes`.
std::string layer_section(const std::vector<LayerReport>& layers, std::uint64_t total_bytes);

}  // namespace copriv::backend
