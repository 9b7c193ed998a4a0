#pragma once
#include "bytecode/program.h"

namespace copriv::bytecode {

// The program as text, one instruction a line.
std::string disassemble(const Program& program);

}  // namespace copriv::bytecode
