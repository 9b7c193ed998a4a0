#pragma once
// Made-up inputs for a model with a TableRecipe. Any row may hold any category or a missing value, whatever
// the samples show.
#include <random>

#include "bytecode/table_recipe.h"
#include "io/samples.h"

namespace copriv::numbers {

// Copies of samples, in which every flag is set that none of them sets.
std::vector<io::Sample> with_unseen_flags(const TableRecipe& table, const std::vector<io::Sample>& samples);

// Draws a probe's flags anew, so that they agree with each other and with its values.
void draw_flags(const TableRecipe& table, io::Sample& probe, std::mt19937_64& generator);

}  // namespace copriv::numbers
