#include "api/state.h"
#include "api/tables.h"
#include "base/error.h"

namespace copriv {

InputFiles::InputFiles(const std::vector<std::string>& paths) : InputFiles(paths, TableOptions{}) {}

InputFiles::InputFiles(const std::vector<std::string>& paths, const TableOptions& tables)
    : state_(std::make_unique<State>(State{paths, table_options(tables)})) {
  state_->ahead = io::ReadAhead(paths, io::ReadAhead::kUsualMemory, state_->tables);
  state_->tables.defers_bad_cells = true;
}

InputFiles::InputFiles(const std::vector<std::string>& paths, const Program& program)
    : InputFiles(paths, program, {}) {}

InputFiles::InputFiles(const std::vector<std::string>& paths, const Program& program,
                       const TableOptions& tables)
    : state_(std::make_unique<State>(State{paths, table_options(tables)})) {
  const bytecode::ProgramFile& file = program.state_->file;
  state_->checked = state_->take(file);
  check_inputs(file.program, state_->checked);
  state_->checked_for = file.digest;
}

InputFiles::InputFiles(InputFiles&&) noexcept = default;
InputFiles& InputFiles::operator=(InputFiles&&) noexcept = default;
InputFiles::~InputFiles() = default;

io::Samples InputFiles::State::take(const bytecode::ProgramFile& file) {
  if (!checked_for) return io::read_inputs(paths, file.program, std::exchange(ahead, {}), tables);
  require(checked_for == file.digest, "the input files were read for another program");
  return std::move(checked);
}

}  // namespace copriv
