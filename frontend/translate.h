#pragma once
#include "frontend/builder.h"
#include "frontend/model.h"

namespace copriv::frontend {

// Walks the model's nodes, and gives the Value of each of its outputs. `inputs` has a Value for each of its
// inputs. It carries on past a node that it cannot take, and then throws one Error that lists them all.
std::vector<Value> translate(Builder& b, const Model& model, const std::vector<Value>& inputs);

}  // namespace copriv::frontend
