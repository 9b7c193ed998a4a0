#pragma once
#include "frontend/builder.h"
#include "frontend/model.h"
#include "frontend/unsupported.h"

namespace copriv::frontend {

// Whole numbers from a model. They are clamped to +-2^31, so that sums and products of two cannot overflow.
using Integers = std::vector<std::int64_t>;

// One ONNX node as its operator sees it. Every accessor checks, and its error says what is wrong.
struct Call {
  Builder& b;
  const NodeSpec& node;
  std::int64_t opset;
  std::vector<std::optional<Value>> inputs;
  std::vector<Value> further_outputs;  // after the one that the operator returns
  bool is_last_step = true;  // only operators that take a pending softmax lie between it and the outputs
  // Lays out one turn of a loop's body, which may read the tensors around the node.
  std::function<std::vector<Value>(const GraphSpec& body, const std::vector<Value>& arguments)> run_body;

  bool has_input(std::size_t index) const { return index < inputs.size() && inputs[index]; }
  const Value& input(std::size_t index = 0) const;
  std::optional<Value> optional_input(std::size_t index) const {
    return has_input(index) ? inputs[index] : std::nullopt;
  }
  std::vector<Value> all_inputs() const;
  // An input that may not depend on the client's data. `role` is its name in ONNX.
  const Value& constant(std::size_t index, const char* role) const { return constant(input(index), role); }
  const Value& constant(const Value& x, const char* role) const;
  Integers constant_integers(std::size_t index, const char* role) const;

  bool has(std::string_view name) const { return node.attributes.contains(name); }
  const Attribute& attribute(std::string_view name) const;
  double real(std::string_view name, std::optional<double> fallback = {}) const;
  std::int64_t integer(std::string_view name, std::optional<double> fallback = {}) const;
  bool flag(std::string_view name, bool fallback = false) const { return integer(name, fallback) != 0; }
  // A text attribute that is one of `allowed`. The first is the default.
  std::string_view choice(std::string_view name, std::initializer_list<std::string_view> allowed) const;
  // `count` numbers of at least `least`, which is also their default.
  Shape extents(std::string_view name, std::size_t count, std::size_t least) const;

  // An argument that is an attribute in old opsets and input `index` in new ones.
  std::optional<Integers> list(const char* name, std::size_t index = SIZE_MAX) const;
  double number(const char* name, std::size_t index, double fallback) const;
};

// Negative axes count from the end. The axes of a list must differ.
std::size_t to_axis(std::int64_t axis, std::size_t rank);
Indices to_axes(const Integers& axes, std::size_t rank);

// 0, 1, ..., count - 1.
Indices indices_below(std::size_t count);

Shape to_shape(const Integers& extents, const char* role);

// The number of elements in the axes [begin, end).
std::size_t span_of(const Shape& shape, std::size_t begin, std::size_t end);

// A vector reshaped to run along `axis` of a tensor of rank `rank`.
Value along_axis(Builder& b, const Value& vector, std::size_t axis, std::size_t rank);

Value to_value(const StoredTensor& stored);

}  // namespace copriv::frontend
