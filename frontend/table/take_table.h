#pragma once
// The first steps of a model for tables: encoders, imputers, scalers and the walks through trees. They need
// the cells themselves, texts and missing values included, and not fixed-point numbers.
#include <functional>

#include "frontend/builder.h"
#include "frontend/model.h"

namespace copriv::frontend {

// Builds those steps in an empty graph, with its inputs and its TableRecipe. Returns the rest of the model,
// and puts a Value for each of that one's inputs into `inputs`. There a tree ensemble reads the sums of its
// leaves. Returns nothing, and adds nothing, for a model that has no such steps.
std::optional<Model> take_table(Builder& b, const Model& model,
                                const std::function<Shape(const InputSpec&)>& shape_of,
                                std::vector<Value>& inputs);

// The texts that the first output picks from, in the order of ModelFacts::class_values. Or none.
std::vector<std::string> class_names_of(const GraphSpec& graph, const std::vector<double>& class_values);

}  // namespace copriv::frontend
