#pragma once
#include "base/conv_shape.h"

namespace copriv::ir {

// The convolution of `input` with `weight`, with no bias. The sizes are those that a valid `shape` gives.
std::vector<double> convolve(const ConvShape& shape, const std::vector<double>& input,
                             const std::vector<double>& weight);

}  // namespace copriv::ir
