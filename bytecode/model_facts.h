#pragma once
#include <string>
#include <vector>

#include "bytecode/table_recipe.h"

namespace copriv {

// An input that was given its value when compiling. One number stands for all its elements.
struct FixedInput {
  std::string name;
  std::vector<double> values;
  bool operator==(const FixedInput&) const = default;
};

// What the client must know of a model to feed it and to read its answer. All of it is public.
struct ModelFacts {
  // The first axis of every input and output is a batch, whose rows do not affect each other.
  bool separate_rows = false;
  // A classifier's value for each class, in the order of its scores. None means 0, 1, 2 and so on.
  std::vector<double> class_values;
  // The names of the columns of a model's only input. None means that a table is taken by position.
  std::vector<std::string> column_names;
  // The tokenizers library's JSON, which turns a text into the model's inputs. The VM only carries it.
  std::string tokenizer;
  // Of the sound that the model was trained on, in hertz. 0 means that it is not known.
  std::size_t sample_rate = 0;
  std::vector<FixedInput> fixed_inputs;
  TableRecipe table;

  bool operator==(const ModelFacts&) const = default;
};

}  // namespace copriv
