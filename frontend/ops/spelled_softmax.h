#pragma once
#include "frontend/call.h"

namespace copriv::frontend {

// For a Div of Exp(x) by its own sum along one axis: the softmax of x, which at a model's end is the client's
// to run.
std::optional<Value> as_softmax(const Call& div);

}  // namespace copriv::frontend
