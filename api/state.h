#pragma once
// What the public classes hide.
#include <copriv/program.h>

#include "api/job.h"
#include "bytecode/format.h"
#include "io/read_ahead.h"
#include "service/shared_weights.h"

namespace copriv {

struct Program::State {
  bytecode::ProgramFile file;
};

struct Model::Secrets {
  vm::SharedWeights weights;
};

struct InputFiles::State {
  // A sample for each input. It moves them out of `checked`.
  io::Samples take(const bytecode::ProgramFile& file);

  std::vector<std::string> paths;
  io::TableOptions tables;
  io::ReadAhead ahead;
  std::optional<Digest> checked_for;
  io::Samples checked;
};

struct Results::State {
  std::shared_ptr<const bytecode::Program> program;
  Job::Answers answers;
};

}  // namespace copriv
