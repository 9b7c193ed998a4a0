#include "io/classes.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace copriv::io {
namespace {

// The place among the classes of the one that a classifier chose, or -1.
double class_index(double value, const std::vector<double>& class_values) {
  if (class_values.empty()) return value;
  constexpr double kRounding = 1e-3;  // a value that is no whole number has been through fixed point
  const auto distance = [&](double known) { return std::abs(known - value); };
  const auto nearest = std::ranges::min_element(class_values, {}, distance);
  const bool found = distance(*nearest) <= kRounding * std::max(1.0, std::abs(value));
  return found ? static_cast<double>(nearest - class_values.begin()) : -1;
}

}  // namespace

std::optional<std::string> label_of_value(const bytecode::Program& program, double value) {
  const double index = class_index(value, program.facts.class_values);
  if (index >= 0 && index < static_cast<double>(program.labels.size()) && index == std::floor(index))
    return program.labels[static_cast<std::size_t>(index)];
  return std::nullopt;
}

bool is_whole_number(double value) { return value == std::floor(value) && std::abs(value) < 1e15; }

std::string describe_number(double value) {
  return is_whole_number(value) ? fmt::format("{:.0f}", value) : fmt::format("{:.6g}", value);
}

}  // namespace copriv::io
