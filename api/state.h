#pragma once
// What the public classes hide.
#include <copriv/program.h>

#include "bytecode/format.h"
#include "io/samples.h"

namespace copriv {

struct Program::State {
  bytecode::ProgramFile file;
};

struct Model::Secrets {
  bytecode::Weights weights;
};

// Splits stacked arrays into one checked sample for each inference, and joins the results again.
std::vector<io::Sample> to_samples(const bytecode::Program& program, const Arrays& inputs);
Arrays to_arrays(const bytecode::Program& program, const std::vector<io::Sample>& results);

}  // namespace copriv
