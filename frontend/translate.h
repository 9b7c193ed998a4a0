#pragma once
#include "frontend/builder.h"
#include "frontend/model.h"

namespace copriv::frontend {

// Throws one Error that lists `problems`, one for each node, unless there are none.
void refuse_nodes(const std::vector<std::string>& problems);

// Walks the model's nodes, and gives the Value of each of its outputs. `inputs` has a Value for each of its
// inputs. It carries on past a node that it cannot take, and then throws one Error that lists them all.
std::vector<Value> translate(Builder& b, const Model& model, const std::vector<Value>& inputs,
                             bool lacks_samples);

}  // namespace copriv::frontend
