#pragma once
#include "frontend/builder.h"

namespace copriv::frontend {

// Gather at private indices, as a product with their one-hot rows. The client forms the rows of indices that
// are its own input. Others cost a comparison for each row of the table, and one that is out of range is
// flagged.
Value gather_at_private(Builder& b, const Value& table, const Value& indices, std::size_t axis);

}  // namespace copriv::frontend
