#pragma once
// What the engine, the simulator and the cost prediction share: the walk over a program, the steps that need
// no traffic, and each instruction's shape for a batch.
#include <functional>

#include "bytecode/program.h"
#include "vm/lattice/products.h"
#include "vm/protocols/forest.h"
#include "vm/protocols/lookup.h"
#include "vm/protocols/multiply.h"
#include "vm/protocols/rescale.h"

namespace copriv::vm {

using Operands = std::vector<const Words*>;

// Calls step(index, operands) for each instruction, and returns the value of each output port. A value is
// dropped after its last reader.
std::vector<Words> walk_program(const bytecode::Program& program,
                                const std::function<Words(std::size_t, const Operands&)>& step);

// For each value, the last instruction that reads it; past the end for an output.
std::vector<std::size_t> last_readers(const bytecode::Program& program);

// Sum, Mix, Reshape, Transpose and Concat: linear in their operands, so each party applies them to its
// shares.
Words run_local(const bytecode::Program& program, const bytecode::Instruction& instruction,
                const Operands& operands);

Words add_constant(const bytecode::Instruction& instruction, const Words& constant, Words value);

// The rows of a OneHot, from the codes of its input for a whole batch.
Words one_hot_rows(const bytecode::Program& program, const bytecode::Instruction& instruction,
                   const Words& codes);

bytecode::Linear batched_linear(const bytecode::Instruction& instruction, std::size_t batch);
LatticeLayer batched_lattice(const bytecode::Program& program, std::size_t index, std::size_t batch);
LatticeLayer lattice_layer(const bytecode::Linear& linear, int ring, bool defines_r = false);
ForestShape batched_forest(const bytecode::Instruction& instruction, std::size_t batch);
LookupShape batched_lookup(const bytecode::Instruction& instruction, std::size_t batch);
RescaleShape batched_rescale(const bytecode::Instruction& instruction, std::size_t batch);
MultiplyShape batched_multiply(const bytecode::Program& program, const bytecode::Instruction& instruction,
                               std::size_t batch);

// Whether the client's share of the result is drawn anew, and the instruction ends in reshare().
bool reshares(const bytecode::Instruction& instruction);

// Whether instruction `index` is a lattice product of a value that was reshared just before it. Its requests
// then choose the client's share.
bool defines_its_operand(const bytecode::Program& program, std::size_t index);

// Whether the parties look for overflow.
bool has_guards(const bytecode::Program& program);

// Throws if one of them has no secure parameters.
std::vector<LatticeLayer> lattice_layers(const bytecode::Program& program);

}  // namespace copriv::vm
