#pragma once
// Smooth activations, each one table lookup, and the spellings of them that exporters write.
#include "frontend/builder.h"

namespace copriv::frontend {

Value smooth(Builder& b, ir::Function kind, const Value& x);

// x where x > 0, otherwise alpha * (exp(x) - 1). The error scales with alpha.
Value elu(Builder& b, const Value& x, double alpha);

// Notes that `result` is function(left, right), if each of those is a node of its shape or a single number.
void record_formula(Builder& b, const Value& result, const Value& left, const Value& right,
                    const Binary& function);

// `y`, or a cheaper and closer equivalent if the recorded formulas make it a SiLU or GELU of an earlier node.
// It compares values, not structure, so the order in which an exporter multiplies does not matter.
Value recognize_activation(Builder& b, const Value& y);

}  // namespace copriv::frontend
