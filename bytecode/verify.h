#pragma once
#include "bytecode/program.h"

namespace copriv::bytecode {

// Throws unless the program is safe to run, whoever wrote it: operands, shapes, widths and plans are
// consistent, and every operand's ring is wide enough for its reader.
//
// No instruction opens a value to the server: the instruction set has none, and outputs go to the client.
void verify(const Program& program);

// Elements in the instruction's entry of Weights::constants.
std::size_t constant_count(const Instruction& instruction);

}  // namespace copriv::bytecode
