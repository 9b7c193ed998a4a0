#pragma once
#include "frontend/call.h"

namespace copriv::frontend {

struct Operator {
  // The annotations of its first input that an operator deals with. Otherwise a quantized Value is settled
  // before the call, and one that comes from a softmax is refused.
  static constexpr unsigned kTakesFinishing = 1, kTakesQuantized = 2, kTakesBoth = 3;
  // A whole result may leave its type, and is wrapped into it after the call.
  static constexpr unsigned kMayWrap = 4;
  // It takes a pending softmax, and its result is an ordinary tensor.
  static constexpr unsigned kEndsFinishing = 8 | kTakesFinishing;
  static constexpr std::size_t kAnyCount = SIZE_MAX;

  std::string_view name;  // with its domain, unless that is the standard one
  Value (*translate)(Call&);
  std::size_t most_inputs = 1;
  std::string_view attributes;  // all that it honours, between spaces; any other is refused
  unsigned traits = 0;

  bool honours(std::string_view attribute) const;
};

using Operators = std::vector<Operator>;

// Every supported operator, sorted by name. If has no `translate`: it belongs to the walk over the graph.
const Operators& all_operators();
const Operator* find_operator(std::string_view name);

// Runs a standard operator as a part of the node of `c`, which is a fusion of several.
Value apply_operator(const Call& c, std::string_view name, std::vector<std::optional<Value>> inputs,
                     Attributes attributes = {});

// One for each file of operators in ops/.
Operators activation_operators();
Operators arithmetic_operators();
Operators attention_operators();
Operators classifier_operators();
Operators constant_operators();
Operators conv_operators();
Operators fused_operators();
Operators index_operators();
Operators integer_operators();
Operators linear_model_operators();
Operators logic_operators();
Operators loop_operators();
Operators matrix_operators();
Operators normalization_operators();
Operators one_hot_operators();
Operators pool_operators();
Operators preprocessing_operators();
Operators quantize_operators();
Operators recurrent_operators();
Operators resize_operators();
Operators scatter_operators();
Operators shape_operators();
Operators tree_operators();

}  // namespace copriv::frontend
