#pragma once
#include "io/samples.h"

namespace copriv::io {

// `refusal` with the --input-range that covers all of `samples`, if it is about that option and some of them
// pass their port's limit. The range is a power of 4, so a log learns no more than an order of magnitude.
std::string with_range_advice(std::string refusal, const std::vector<bytecode::InputPort>& ports,
                              const std::vector<Sample>& samples);

}  // namespace copriv::io
