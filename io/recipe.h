#pragma once
#include "bytecode/program.h"
#include "io/picture.h"

namespace copriv::io {

// The picture as an input for `port`. The recipe is checked first, since it may come from a server.
Tensor apply_recipe(const Picture& picture, const ImageRecipe& image, const bytecode::InputPort& port);

}  // namespace copriv::io
