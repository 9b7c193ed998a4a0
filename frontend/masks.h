#pragma once
// A mask is not a number: -1e9 or minus infinity must not reach fixed point. The graph is first built as the
// model spells it. An operator that can do without the mask's size then asks for its input in parts, and the
// nodes that held the mask die.
#include "frontend/builder.h"

namespace copriv::frontend {

// From this size on, a mask outweighs all that fixed point can hold, so treating it as infinite is exact.
inline constexpr double kBeyondFixedPoint = 0x1p63;

// `x` as ordinary scores and masks, if it has any. The parts add up to it exactly.
std::optional<Masked> split_mask(Builder& b, const Value& x);

// The same, with no offsets if it has none.
Masked parts_of(Builder& b, const Value& x);

// The tensor that the parts stand for.
Value join_mask(Builder& b, const Masked& parts);

// The parts with their constant offsets moved into the level, in units of `size`. Nothing unless that is
// exact.
std::optional<Masked> as_levels(Builder& b, Masked parts, double size);

// relu(x), step(x) or an activation, if `x` holds infinities that decide the result where they stand.
std::optional<Value> relu_of_infinities(Builder& b, const Value& x);
std::optional<Value> step_of_infinities(Builder& b, const Value& x);
std::optional<Value> activation_of_infinities(Builder& b, ir::Function function, const Value& x);

}  // namespace copriv::frontend
