#pragma once
// Maxima and softmaxes of scores that may be masked. Only the scores with the highest mask compete, and the
// mask's size stays out of the graph. This takes a mask to outweigh the differences between scores.
#include "frontend/builder.h"

namespace copriv::frontend {

// The parts with every mask as a level of parts.size. Nothing if a mask is too small to decide a contest, or
// is of another size that matters.
std::optional<Masked> in_levels_of_one_size(Builder& b, Masked parts);

// Builder::max_along, for any `x`.
Value largest_along(Builder& b, const Value& x, std::size_t axis, std::vector<Indices> windows);

// Scores whose largest along an axis stands for the largest of a masked tensor.
struct Contenders {
  Value scores;
  std::optional<Value> positions;  // a constant: where each score was, if they have moved
};
Contenders contenders_of(Builder& b, const Value& x, std::size_t axis);

// Gives `x` the pending softmax `finishing`. A constant mask goes into its offsets.
Value pending_softmax(Builder& b, const Value& x, Value::Finishing finishing);

// Moves a constant mask of a model's output into the Finish, so that the client adds it.
Value with_final_mask(Builder& b, const Value& x);

}  // namespace copriv::frontend
