#include "frontend/call.h"

#include <numeric>

#include "base/text.h"
#include "ir/edit.h"

namespace copriv::frontend {
namespace {

std::int64_t to_integer(double x, std::string_view role) {
  constexpr double kLimit = 2147483647;
  require(x == std::trunc(x), "'{}' must be whole", role);
  return static_cast<std::int64_t>(std::clamp(x, -kLimit, kLimit));
}

Integers to_integers(const std::vector<double>& numbers, std::string_view role) {
  Integers result;
  for (const double x : numbers) result.push_back(to_integer(x, role));
  return result;
}

// Names the inputs behind a node, if the model has others that would stay private.
std::string inputs_to_fix(Builder& b, ir::NodeId last) {
  b.budget.spend(last, 1);
  std::vector<bool> is_read(b.graph.nodes.size());
  is_read[last] = true;
  for (ir::NodeId id = last + 1; id-- > 0;) {
    if (!is_read[id]) continue;
    for (const ir::NodeId operand : b.graph.nodes[id].operands) is_read[operand] = true;
  }
  const std::vector<ir::NodeId> inputs = ir::input_nodes(b.graph);
  std::vector<std::string> names;
  for (const ir::NodeId id : inputs) {
    if (is_read[id]) names.push_back(b.graph.nodes[id].name);
  }
  if (names.empty() || names.size() == inputs.size()) return "the model's input";
  return fmt::format("{}; if that is no secret, give its value with --fix {}=VALUE", quoted_list(names),
                     printable(names[0]));
}

}  // namespace

const Value& Call::input(std::size_t index) const {
  if (index < inputs.size()) {
    if (const auto& value = inputs[index]) return *value;
  }
  fail("its input {} is missing", index + 1);
}

std::vector<Value> Call::all_inputs() const {
  std::vector<Value> values{input()};
  for (std::size_t i = 1; i < inputs.size(); ++i) values.push_back(input(i));
  return values;
}

const Value& Call::constant(const Value& x, const char* role) const {
  if (x.constant) return x;
  throw Unsupported(
      fmt::format("'{}' must be a constant, but it depends on {}", role, inputs_to_fix(b, x.node)));
}

Integers Call::constant_integers(std::size_t index, const char* role) const {
  const Value& value = constant(index, role);
  b.budget.spend(value.size(), sizeof(std::int64_t));
  return to_integers(value.constant->data, role);
}

const Attribute& Call::attribute(std::string_view name) const {
  const auto found = node.attributes.find(name);
  require(found != node.attributes.end(), "attribute '{}' is missing", name);
  return found->second;
}

double Call::real(std::string_view name, std::optional<double> fallback) const {
  if (fallback && !has(name)) return *fallback;
  const std::vector<double>& numbers = attribute(name).numbers;
  require(numbers.size() == 1 && !std::isnan(numbers[0]), "attribute '{}' must be one number", name);
  return numbers[0];
}

std::int64_t Call::integer(std::string_view name, std::optional<double> fallback) const {
  return to_integer(real(name, fallback), name);
}

std::string_view Call::choice(std::string_view name, std::initializer_list<std::string_view> allowed) const {
  if (!has(name)) return *allowed.begin();
  const std::string text = attribute(name).text.value_or("");
  // Some exporters write an empty text for the default.
  if (text.empty() && attribute(name).numbers.empty()) return *allowed.begin();
  const auto* found = std::find(allowed.begin(), allowed.end(), text);
  require_support(found != allowed.end(), "{}='{}' is not supported", name, printable(text));
  return *found;
}

Shape Call::extents(std::string_view name, std::size_t count, std::size_t least) const {
  Shape result(count, least);
  if (!has(name)) return result;
  const Integers given = to_integers(attribute(name).numbers, name);
  require(given.size() == count, "attribute '{}' has {} values, not {}", name, given.size(), count);
  for (std::size_t i = 0; i < count; ++i) {
    result[i] = given[i];
    require(result[i] >= least && result[i] <= kMaxElements, "{} in attribute '{}' is out of range", given[i],
            name);
  }
  return result;
}

std::optional<Integers> Call::list(const char* name, std::size_t index) const {
  require(!has(name) || !has_input(index), "'{}' is both an attribute and an input", name);
  if (has_input(index)) return constant_integers(index, name);
  if (has(name)) return to_integers(attribute(name).numbers, name);
  return std::nullopt;
}

double Call::number(const char* name, std::size_t index, double fallback) const {
  if (!has_input(index) || input(index).size() == 0) return real(name, fallback);
  require(!has(name), "'{}' is both an attribute and an input", name);
  require(constant(index, name).size() == 1, "'{}' must be one number", name);
  return input(index).constant->data[0];
}

std::size_t to_axis(std::int64_t axis, std::size_t rank) {
  const std::size_t index = axis < 0 ? axis + rank : axis;
  require(index < rank, "axis {} is out of range", axis);
  return index;
}

Indices to_axes(const Integers& axes, std::size_t rank) {
  Indices result;
  for (const std::int64_t given : axes) {
    const std::size_t axis = to_axis(given, rank);
    require(std::find(result.begin(), result.end(), axis) == result.end(), "axis {} is given twice", given);
    result.push_back(axis);
  }
  return result;
}

Indices indices_below(std::size_t count) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

Shape to_shape(const Integers& extents, const char* role) {
  require(extents.size() <= kMaxRank, "'{}' has more than {} dimensions", role, kMaxRank);
  for (const std::int64_t extent : extents) require(extent >= 0, "'{}' holds a negative size", role);
  return {extents.begin(), extents.end()};
}

std::size_t span_of(const Shape& shape, std::size_t begin, std::size_t end) {
  return element_count(Shape(shape.data() + begin, shape.data() + end));
}

Value along_axis(Builder& b, const Value& vector, std::size_t axis, std::size_t rank) {
  Shape shape(rank, 1);
  shape.at(axis) = vector.size();
  return b.reshape(vector, shape);
}

Value to_value(const StoredTensor& stored) {
  require(stored.tensor != nullptr, "tensors of type {} are not supported", type_name(stored.type));
  return {stored.tensor->shape, stored.type, stored.tensor};
}

}  // namespace copriv::frontend
