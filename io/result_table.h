#pragma once
#include "io/samples.h"

namespace copriv::io {

// The results as CSV: a header, and a row for each input with its origin, its class and every output's
// numbers.
std::string results_csv(const bytecode::Program& program, const std::vector<Sample>& results,
                        const std::vector<std::string>& origins);

}  // namespace copriv::io
