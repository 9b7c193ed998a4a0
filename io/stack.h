#pragma once
// Between one inference's tensors and arrays that hold many.
#include "bytecode/program.h"

namespace copriv::io {

// Splits an array into tensors for `port`. It may have the port's shape, lack its leading axes of 1, or hold
// several inputs along axis 0 or along a new axis before it. Otherwise the error shows both shapes.
std::vector<Tensor> unstack(const Tensor& array, const bytecode::InputPort& port, const std::string& source);

// The same for a table: each row is one input, or the rows of one input follow one another.
bool table_fits(const Shape& table, const Shape& port);
std::vector<Tensor> unstack_table(const Tensor& table, const bytecode::InputPort& port,
                                  const std::string& source);

// "'a', 'b'", for messages.
std::string port_names(const std::vector<bytecode::InputPort>& ports);

// Turns each port's tensors into one sample for each inference. Throws unless all ports have equally many.
std::vector<std::vector<Tensor>> pair_up(std::vector<std::vector<Tensor>> columns,
                                         const std::vector<bytecode::InputPort>& ports);

// Output `output` of every result, joined on the batch axis, or on a new axis 0 where it has none.
Tensor stack_results(const bytecode::Program& program, const std::vector<std::vector<Tensor>>& results,
                     std::size_t output);

}  // namespace copriv::io
