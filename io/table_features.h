#pragma once
// Between a model's own inputs and those of a program with a TableRecipe.
#include "io/samples.h"

namespace copriv::io {

// The inputs as users know them: the recipe's, or else `ports`.
std::vector<bytecode::InputPort> model_inputs(const std::vector<bytecode::InputPort>& ports,
                                              const ModelFacts& facts);
std::vector<bytecode::InputPort> model_inputs(const bytecode::Program& program);

// The program's inputs for some rows of the model's own; without a recipe, the sample itself. Throws, naming
// `origin` and the column, for a cell that the model does not take.
Sample table_features(const ModelFacts& facts, Sample sample, const std::string& origin);

}  // namespace copriv::io
