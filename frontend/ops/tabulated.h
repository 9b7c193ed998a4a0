#pragma once
// Functions that a table gives. Each folds a constant exactly.
#include "frontend/builder.h"

namespace copriv::frontend {

Value tabulated(Builder& b, ir::Function function, const Value& x);

Value exponential(Builder& b, const Value& x);

// 1 / x. The reciprocal of a square root is one lookup.
Value reciprocal(Builder& b, const Value& x);

}  // namespace copriv::frontend
