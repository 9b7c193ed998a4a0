#pragma once
// What the model's owner adds to the program for its clients.
#include "bytecode/program.h"

namespace copriv {

// The text of a tokenizer.json. Throws unless it is one, within the size that a program may carry.
std::string read_tokenizer(const std::string& path);

// Throws UsageError unless `names` name each column of the model's only input once.
void check_column_names(const std::vector<std::string>& names, const std::vector<bytecode::InputPort>& ports);

}  // namespace copriv
