#pragma once
// How a classifier's answer is put into words.
#include <optional>

#include "bytecode/program.h"

namespace copriv::io {

// The name of the class that a final ArgMax or a classifier gave as `value`, if the program has one.
std::optional<std::string> label_of_value(const bytecode::Program& program, double value);

// Whole numbers, such as class values, keep all their digits.
bool is_whole_number(double value);
std::string describe_number(double value);

}  // namespace copriv::io
