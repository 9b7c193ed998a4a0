#include "frontend/import.h"

#include <set>

#include "base/files.h"
#include "base/text.h"
#include "frontend/facts.h"
#include "frontend/ops/contest.h"
#include "frontend/table/take_table.h"
#include "frontend/translate.h"
#include "frontend/whole_numbers.h"
#include "ir/edit.h"
#include "ir/verify.h"

namespace copriv::frontend {
namespace {

// "?x3x?x?".
std::string with_open_dimensions(const Shape& shape) {
  std::string text;
  for (const std::size_t extent : shape)
    text += (text.empty() ? "" : "x") + (extent ? std::to_string(extent) : "?");
  return text.empty() ? "scalar" : text;
}

void check_option_names(const std::vector<InputSpec>& inputs, const ImportOptions& options) {
  std::vector<std::string> names(inputs.size());
  std::ranges::transform(inputs, names.begin(), &InputSpec::name);
  const auto expect_input = [&](const char* option, const std::string& name) {
    if (std::ranges::find(names, name) != names.end()) return;
    throw UsageError(
        fmt::format("{} names '{}', but the inputs are {}", option, printable(name), quoted_list(names)));
  };
  for (const auto& entry : options.fixed_inputs) expect_input("--fix", entry.first);
  const std::size_t private_inputs = inputs.size() - options.fixed_inputs.size();
  if (private_inputs == 0) throw UsageError("--fix leaves the model no private input");
  for (const auto& entry : options.input_shapes) {
    if (!entry.first.empty()) expect_input("--input-shape", entry.first);
    if (entry.first.empty() && private_inputs > 1) {
      throw UsageError(
          fmt::format("--input-shape needs NAME= before the shape: the inputs are {}", quoted_list(names)));
    }
  }
}

bool fits_declaration(const Shape& shape, const InputSpec& input) {
  const auto fits = [](std::size_t extent, std::size_t fixed) {
    return extent > 0 && (fixed == 0 || fixed == extent);
  };
  return !input.shape || std::ranges::equal(shape, *input.shape, fits);
}

Shape input_shape(const InputSpec& input, const ImportOptions& options) {
  const std::string name = printable(input.name);
  auto given = options.input_shapes.find(input.name);
  if (given == options.input_shapes.end() && !options.fixed_inputs.contains(input.name))
    given = options.input_shapes.find("");
  if (given != options.input_shapes.end()) {
    const Shape& shape = given->second;
    if (!fits_declaration(shape, input)) {
      throw UsageError(fmt::format("--input-shape gives {}, but input '{}' has shape {}", to_string(shape),
                                   name, with_open_dimensions(input.shape.value_or(shape))));
    }
    return shape;
  }
  if (!input.shape) fail("input '{0}' has no shape; give it with --input-shape {0}=SHAPE", name);
  Shape shape = *input.shape;
  if (!shape.empty() && shape[0] == 0) shape[0] = 1;
  require(std::find(shape.begin(), shape.end(), 0) == shape.end(),
          "input '{0}' has open dimensions; fix them with --input-shape {0}={1}, with a size for each ?",
          name, with_open_dimensions(shape));
  return shape;
}

// An array may give the open dimensions itself. Its numbers go into the program, for a client to compare
// with.
Value fix_input(Builder& b, const InputSpec& input, Tensor given, const ImportOptions& options) {
  const std::string name = printable(input.name);
  for (double& x : given.data) {
    const double held = convert_number(x, input.type);
    if (!std::isfinite(held) || (is_whole(input.type) && held != x))
      throw UsageError(fmt::format("--fix {}: {} is no value of type {}", name, x, type_name(input.type)));
    x = held;
  }
  const bool has_shape = !options.input_shapes.contains(input.name) && fits_declaration(given.shape, input);
  const Shape shape = has_shape ? given.shape : input_shape(input, options);
  const bool is_list = given.shape.size() == 1 && given.data.size() == element_count(shape);
  if (given.data.size() != 1 && !is_list && given.shape != shape) {
    throw UsageError(fmt::format("--fix {} has shape {}, but the input has {}", name, to_string(given.shape),
                                 to_string(shape)));
  }
  b.graph.facts.fixed_inputs.push_back({input.name, given.data});
  b.budget.grant_for_file(given.data.size());
  return given.data.size() == 1 ? b.filled(shape, given.data[0], input.type)
                                : b.reshape(constant_value(std::move(given), input.type), shape);
}

Value add_input(Builder& b, const InputSpec& input, const ImportOptions& options) {
  const std::string name = printable(input.name);
  require(number_format(input.type).has_value(), "input '{}' is not a tensor of numbers: its type is {}",
          name, type_name(input.type));
  if (const auto fixed = options.fixed_inputs.find(input.name); fixed != options.fixed_inputs.end())
    return fix_input(b, input, fixed->second, options);
  const Shape shape = input_shape(input, options);
  require(shape.size() <= kMaxRank, "input '{}' has more than {} dimensions", name, kMaxRank);
  element_count(shape);
  return b.input(input.name, shape, input.type, known_of_input(input.type));
}

void add_output(Builder& b, const std::string& name, const Value& value) {
  require(value.size() > 0, "output '{}' is empty", printable(name));
  b.name = name;
  b.op = "output";
  const Value result = b.as_node(with_final_mask(b, b.settle(value)));
  b.graph.outputs.push_back({name, result.node, result.finishing ? result.finishing->finish : Finish{}});
}

void refuse_infinities(const ir::Graph& graph) {
  const auto is_finite = [](const ir::Secret& x) {
    return !x || std::isfinite(known_of(*x).range.magnitude());
  };
  std::vector<std::string> problems;
  for (const ir::Node& node : graph.nodes) {
    const auto* affine = std::get_if<ir::Affine>(&node.operation);
    const auto* conv = std::get_if<ir::Conv>(&node.operation);
    if ((affine && !(is_finite(affine->scale) && is_finite(affine->shift))) ||
        (conv && !is_finite(conv->bias))) {
      problems.push_back(
          fmt::format("'{}' ({}): it computes with NaN or infinity, and no maximum or softmax masks that out",
                      printable(node.name), printable(node.op)));
    }
  }
  problems.erase(std::unique(problems.begin(), problems.end()), problems.end());
  refuse_nodes(problems);
}

// The names of the roundings from which an output is reached without passing a layer of weights.
std::set<std::string> final_roundings(const ir::Graph& graph) {
  std::set<std::string> names;
  std::vector<bool> is_final(graph.nodes.size());
  for (const ir::Output& output : graph.outputs) is_final[output.node] = true;
  for (ir::NodeId id = graph.nodes.size(); id-- > 0;) {
    const ir::Node& node = graph.nodes[id];
    if (!is_final[id] || std::holds_alternative<ir::Conv>(node.operation)) continue;
    if (std::holds_alternative<ir::Round>(node.operation)) names.insert(node.name);
    for (const ir::NodeId operand : node.operands) is_final[operand] = true;
  }
  return names;
}

// Ids and masks must stay exact. With rows that run apart, each row has the strictest limits of any.
void settle_whole_inputs(ir::Graph& graph) {
  const bool has_ids_or_masks =
      !graph.facts.table.empty() || std::ranges::any_of(graph.nodes, [](const ir::Node& node) {
        return std::holds_alternative<ir::OneHot>(node.operation) ||
               std::holds_alternative<ir::Shortfall>(node.operation);
      });
  for (const ir::NodeId id : ir::input_nodes(graph)) {
    auto& input = std::get<ir::Input>(graph.nodes[id].operation);
    std::vector<std::size_t>& classes = input.classes;
    const bool is_all_ids = !classes.empty() && std::ranges::min(classes) > 0;
    input.is_exact = has_ids_or_masks && (input.values != ir::Input::Values::kReal || is_all_ids);
    if (classes.empty()) continue;
    const std::size_t row = classes.size() / (graph.facts.separate_rows ? graph.nodes[id].shape[0] : 1);
    for (std::size_t i = row; i < classes.size(); ++i) {
      std::size_t& own = classes[i % row];
      if (classes[i] > 0) own = own == 0 ? classes[i] : std::min(own, classes[i]);
    }
    classes.resize(row);
    if (std::ranges::min(classes) == std::ranges::max(classes)) classes.resize(1);
  }
}

ir::Graph translate_model(const Model& model, Budget budget, const ImportOptions& options,
                          std::function<bool(const std::string&)> rounds_quantized) {
  const GraphSpec& graph = model.graph;
  require(!graph.inputs.empty(), "the model has no input");
  require(!graph.outputs.empty(), "the model has no output");
  check_option_names(graph.inputs, options);

  Builder b(budget);
  b.rounds_quantized = std::move(rounds_quantized);
  std::vector<Value> inputs;
  const std::optional<Model> rest = take_table(
      b, model, [&](const InputSpec& input) { return input_shape(input, options); }, inputs);
  if (rest && !options.fixed_inputs.empty())
    throw UsageError(
        "--fix does not apply to a model with trees, encoders or imputers; give that column in the table");
  for (std::size_t i = 0; !rest && i < graph.inputs.size(); ++i)
    inputs.push_back(add_input(b, graph.inputs[i], options));
  const std::vector<Value> outputs = translate(b, rest ? *rest : model, inputs, options.lacks_samples);
  for (std::size_t i = 0; i < outputs.size(); ++i) add_output(b, graph.outputs[i], outputs[i]);
  b.graph.facts.class_values = class_values_of(b);
  if (outputs[0].type == DataType::kString && outputs[0].size() == 1)
    b.graph.class_names = class_names_of(graph, b.graph.facts.class_values);
  ir::remove_dead_nodes(b.graph);
  refuse_infinities(b.graph);
  ir::verify(b.graph);
  b.graph.facts.separate_rows = has_separate_rows(b.graph);
  settle_whole_inputs(b.graph);
  return std::move(b.graph);
}

ir::Graph build_graph(const Model& model, const Budget& budget, const ImportOptions& options) {
  ir::Graph graph = translate_model(model, budget, options, [](const std::string&) { return true; });
  if (options.round_quantized) return graph;
  const std::set<std::string> rounded = final_roundings(graph);
  graph = {};
  return translate_model(model, budget, options,
                         [&](const std::string& name) { return rounded.contains(name); });
}

// Runs `import`, and puts the file's name before its errors.
ir::Graph naming(const std::string& source, const std::function<ir::Graph(Budget&)>& import) try {
  Budget budget;
  return import(budget);
} catch (const UsageError& error) {
  throw UsageError(fmt::format("{}: {}", printable(source), error.what()));
} catch (const Error& error) {
  fail("{}: {}", printable(source), error.what());
}

}  // namespace

ir::Graph import_file(const std::string& path, const ImportOptions& options) {
  Bytes bytes = read_file(path, std::size_t{1} << 31);
  return naming(path, [&](Budget& budget) {
    return build_graph(read_model(std::move(bytes), path, budget), budget, options);
  });
}

ir::Graph import_bytes(ByteView model, const std::string& source, const ImportOptions& options) {
  return naming(source,
                [&](Budget& budget) { return build_graph(parse_model(model, budget), budget, options); });
}

}  // namespace copriv::frontend
