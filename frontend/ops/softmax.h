#pragma once
// Softmax inside a network, where the parties compute it. As a model's last step it is the client's: see
// contest.h. Each function works on the last axis.
#include "frontend/builder.h"

namespace copriv::frontend {

// A row whose scores are all masked by minus infinity gives zeros, where floating point gives NaN.
Value inner_softmax(Builder& b, const Value& x);

Value inner_log_softmax(Builder& b, const Value& x);

// Keeps the axis.
Value log_sum_exp(Builder& b, const Value& x);

// `apply` on the axes [begin, end) of `x` as one last axis. It must keep the shape.
Value along_last_axis(Builder& b, const Value& x, std::size_t begin, std::size_t end,
                      const std::function<Value(const Value&)>& apply);

}  // namespace copriv::frontend
