#pragma once
#include "ir/graph.h"

namespace copriv::ir {

// What the text form calls an operation: "conv", "relu", "mix".
const char* mnemonic(const Operation& operation);

// One node a line, with its format, plan and note where it has them. Shows the shapes of secrets, never
// values.
std::string to_text(const Graph& graph);

// The same as a Graphviz file.
std::string to_dot(const Graph& graph);

}  // namespace copriv::ir
