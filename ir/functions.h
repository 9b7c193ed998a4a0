#pragma once
// The functions that a Lookup node can apply.
#include <cstdint>

namespace copriv::ir {

enum class Function : std::uint8_t {
  kSigmoid,
  kTanh,
  kErf,
  kSilu,
  kGelu,
  kGeluTanh,
  kSoftplus,
  kDecay,  // exp(-|x|)
  kExpOfNegative,
  kLog,
  kSqrt,
  kInverseSqrt,
  kReciprocal,
  kAssertion,  // 0, and undefined below 0
};

struct FunctionFacts {
  enum class Form : std::uint8_t {
    kOdd,   // about its value at 0
    kRamp,  // relu(x) plus an even function
    kEven,
    kOneSided,
  };

  const char* name;
  double (*value)(double);
  Form form;
  // Its table is as good for every operand, so it needs no samples. This many bits more than a slope of 1/2
  // would need keep its index as accurate.
  bool is_activation = false;
  int steepness = 0;
  bool has_pole = false;  // at 0
};

const FunctionFacts& facts_of(Function function);

}  // namespace copriv::ir
