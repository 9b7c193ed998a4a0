#include "ir/functions.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "ir/graph.h"

namespace copriv::ir {
namespace {

using Form = FunctionFacts::Form;

double gelu_by_tanh(double x) {
  return x / 2 * (1 + std::tanh(std::sqrt(2 / std::numbers::pi) * (x + 0.044715 * x * x * x)));
}

// A masked score gives exactly 0, as it does in a table.
double decay(double x) { return std::abs(x) >= Shortfall::kFar ? 0 : std::exp(-std::abs(x)); }

constexpr std::array<FunctionFacts, 14> kFunctions = {{
    {"sigmoid", [](double x) { return 1 / (1 + std::exp(-x)); }, Form::kOdd, true},
    {"tanh", [](double x) { return std::tanh(x); }, Form::kOdd, true, 1},
    {"erf", [](double x) { return std::erf(x); }, Form::kOdd, true, 1},
    {"silu", [](double x) { return x / (1 + std::exp(-x)); }, Form::kRamp, true},
    {"gelu", [](double x) { return x / 2 * (1 + std::erf(x / std::numbers::sqrt2)); }, Form::kRamp, true},
    {"gelu-tanh", gelu_by_tanh, Form::kRamp, true},
    {"softplus", [](double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }, Form::kRamp,
     true},
    {"decay", decay, Form::kEven, true, 1},
    {"exp-of-negative", [](double x) { return std::exp(-x); }, Form::kOneSided},
    {"log", [](double x) { return std::log(x); }, Form::kOneSided, false, 0, true},
    {"sqrt", [](double x) { return std::sqrt(x); }, Form::kOneSided},
    {"inverse-sqrt", [](double x) { return 1 / std::sqrt(x); }, Form::kOneSided, false, 0, true},
    {"reciprocal", [](double x) { return 1 / x; }, Form::kOdd, false, 0, true},
    {"assertion", [](double x) { return x >= 0 ? 0.0 : std::nan(""); }, Form::kOneSided},
}};

}  // namespace

const FunctionFacts& facts_of(Function function) { return kFunctions.at(static_cast<std::size_t>(function)); }

}  // namespace copriv::ir
