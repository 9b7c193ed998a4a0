// Loop and Scan. The number of turns is public, so the body is laid out once for each.
#include "frontend/operators.h"

namespace copriv::frontend {
namespace {

constexpr std::size_t kMostTurns = 10000;

// The body takes `inputs` values, and gives at least `least_outputs`.
const GraphSpec& body_of(const Call& c, std::size_t inputs, std::size_t least_outputs) {
  const auto& body = c.attribute("body").graph;
  require(body != nullptr, "its body is no graph");
  require(body->inputs.size() == inputs, "its body has {} inputs, not {}", body->inputs.size(), inputs);
  require(body->outputs.size() >= least_outputs, "its body has fewer than {} outputs", least_outputs);
  return *body;
}

// The values that pass from turn to turn, and those that each turn adds to a list.
class Turns {
 public:
  Turns(std::vector<Value> carried, std::size_t results)
      : carried_(std::move(carried)), lists_(results - carried_.size()) {}

  const std::vector<Value>& carried() const { return carried_; }

  void record(std::span<const Value> results) {
    std::copy_n(results.begin(), carried_.size(), carried_.begin());
    for (std::size_t i = 0; i < lists_.size(); ++i) lists_[i].push_back(results[carried_.size() + i]);
  }

  // Gives the node its outputs. Each list is stacked along its new axis, from the end where it is `reversed`.
  Value finish(Call& c, const Integers& axes, const Integers& reversed) {
    std::vector<Value> outputs = carried_;
    for (std::size_t i = 0; i < lists_.size(); ++i) {
      std::vector<Value>& list = lists_[i];
      if (reversed[i] != 0) std::ranges::reverse(list);
      const std::size_t axis = list.empty() ? 0 : to_axis(axes[i], list[0].rank() + 1);
      for (Value& item : list) {
        Shape shape = item.shape;
        shape.insert(shape.begin() + static_cast<std::ptrdiff_t>(axis), 1);
        item = c.b.reshape(item, shape);
      }
      outputs.push_back(list.empty() ? c.b.filled({0}, 0, DataType::kFloat) : c.b.concat(list, axis));
    }
    require(!outputs.empty(), "its body has no output");
    c.further_outputs.assign(outputs.begin() + 1, outputs.end());
    return outputs[0];
  }

 private:
  std::vector<Value> carried_;
  std::vector<std::vector<Value>> lists_;
};

std::vector<Value> inputs_between(const Call& c, std::size_t begin, std::size_t end) {
  std::vector<Value> values;
  for (std::size_t i = begin; i < end; ++i) values.push_back(c.input(i));
  return values;
}

bool goes_on(const Call& c, const Value& condition) {
  require(c.constant(condition, "cond").size() == 1, "'cond' must be one value");
  return condition.constant->data[0] != 0;
}

// As in onnxruntime, the body's condition also ends a loop that has none of its own.
Value loop(Call& c) {
  const std::vector<Value> first = inputs_between(c, 2, c.inputs.size());
  const GraphSpec& body = body_of(c, 2 + first.size(), 1 + first.size());
  const double count = c.number("M", 0, INFINITY);
  Value condition = c.optional_input(1).value_or(scalar(1, DataType::kBool));
  Turns turns(first, body.outputs.size() - 1);
  for (double turn = 0; turn < count && goes_on(c, condition); ++turn) {
    require_support(turn < kMostTurns, "it takes more than {} turns", kMostTurns);
    std::vector<Value> arguments = {scalar(turn, DataType::kInt64), condition};
    if (body.inputs[0].shape == Shape{1}) arguments[0] = c.b.with_rank(arguments[0], 1);
    arguments.insert(arguments.end(), turns.carried().begin(), turns.carried().end());
    const std::vector<Value> results = c.run_body(body, arguments);
    condition = results[0];
    turns.record(std::span(results).subspan(1));
  }
  const Integers zeros(body.outputs.size());
  return turns.finish(c, zeros, zeros);
}

Value scan(Call& c) {
  require_support(c.opset >= 9, "it is of opset 8, with a batch axis; use onnx.version_converter");
  const std::size_t scanned = c.integer("num_scan_inputs");
  require(scanned > 0 && scanned <= c.inputs.size(), "num_scan_inputs is out of range");
  const std::size_t states = c.inputs.size() - scanned;
  const GraphSpec& body = body_of(c, c.inputs.size(), states);
  const auto one_each = [&](const char* name, std::size_t count) {
    Integers values = c.list(name).value_or(Integers(count));
    require(values.size() == count, "attribute '{}' has {} values, not {}", name, values.size(), count);
    return values;
  };
  const Integers axes = one_each("scan_input_axes", scanned),
                 reversed = one_each("scan_input_directions", scanned);
  const std::vector<Value> sequences = inputs_between(c, states, c.inputs.size());
  const std::size_t count = sequences[0].shape[to_axis(axes[0], sequences[0].rank())];
  require_support(count <= kMostTurns, "it takes more than {} turns", kMostTurns);

  Turns turns(inputs_between(c, 0, states), body.outputs.size());
  for (std::size_t turn = 0; turn < count; ++turn) {
    std::vector<Value> arguments = turns.carried();
    for (std::size_t i = 0; i < scanned; ++i) {
      Shape shape = sequences[i].shape;
      const std::size_t axis = to_axis(axes[i], shape.size());
      require(shape[axis] == count, "its scanned inputs differ in length: {} and {}", count, shape[axis]);
      shape.erase(shape.begin() + static_cast<std::ptrdiff_t>(axis));
      arguments.push_back(
          c.b.reshape(c.b.slice(sequences[i], axis, reversed[i] != 0 ? count - 1 - turn : turn, 1), shape));
    }
    turns.record(c.run_body(body, arguments));
  }
  const std::size_t lists = body.outputs.size() - states;
  return turns.finish(c, one_each("scan_output_axes", lists), one_each("scan_output_directions", lists));
}

}  // namespace

Operators loop_operators() {
  return {
      {"Loop", loop, Operator::kAnyCount, "body"},
      {"Scan", scan, Operator::kAnyCount,
       "body num_scan_inputs scan_input_axes scan_input_directions scan_output_axes scan_output_directions"},
  };
}

}  // namespace copriv::frontend
