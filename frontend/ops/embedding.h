#pragma once
#include "frontend/builder.h"

namespace copriv::frontend {

// Gather at private indices, as a product with their one-hot rows. The client forms the rows of indices that
// are its own input. Others cost a comparison for each row of the table, and one that is out of range is
// flagged.
Value gather_at_private(Builder& b, const Value& table, const Value& indices, std::size_t axis);

// Adds `count` to each negative index.
Value counted_from_start(Builder& b, const Value& index, double count);

// [indices, classes], if the indices are the client's own input. Negative ones count from the end.
std::optional<Value> one_hot_by_client(Builder& b, const Value& indices, std::size_t classes);

// Equal, if `list` is 0, 1, 2 and so on along its last axis and `x` is the client's own ids: TensorFlow's
// spelling of one-hot rows. The client then refuses an id beyond the list.
std::optional<Value> equal_to_each_id(Builder& b, const Value& x, const Value& list);

}  // namespace copriv::frontend
