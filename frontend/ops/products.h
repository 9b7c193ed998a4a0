#pragma once
#include "frontend/builder.h"

namespace copriv::frontend {

// NumPy's matmul, for operands of at least two dimensions. Either or both may be private.
Value matrix_product(Builder& b, const Value& left, const Value& right);

Value swap_last_axes(Builder& b, const Value& x);

}  // namespace copriv::frontend
