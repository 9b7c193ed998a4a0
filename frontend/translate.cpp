#include "frontend/translate.h"

#include <fmt/ranges.h>

#include "base/text.h"
#include "frontend/operators.h"
#include "frontend/schedule.h"
#include "frontend/whole_numbers.h"
#include "ir/needs_samples.h"

namespace copriv::frontend {
namespace {

constexpr std::int64_t kOldestOpset = 7;
constexpr int kMaxNesting = 32;
constexpr std::size_t kMostProblems = 10000;

// A tensor that follows from a refused node is guessed, so that the nodes after it can still be judged. Only
// whether it is a constant can be trusted.
struct Slot {
  Value value;
  bool guessed = false;
};
using Slots = std::vector<Slot>;

// A loop gives up at the first turn that has a fault, which is already listed.
struct BodyRefused {};

// The tensors of one graph, branch, turn of a loop or function call.
struct Scope {
  const GraphSpec& graph;
  std::int64_t opset = 0;
  const Scope* outer = nullptr;          // around a branch or a loop's body
  const Attributes* caller = nullptr;    // of the function call that this lies in
  const Attributes* defaults = nullptr;  // of that function
  std::string prefix;                    // for node names
  int depth = 0;
  std::map<std::string_view, Slot> values;
  std::set<std::string_view> omitted;  // the inputs that a function's caller left out
  bool has_last_outputs = true;        // nothing but a model's last steps reads the graph's outputs

  bool omits(const std::string& name) const {
    return name.empty() || omitted.contains(name) || (outer && outer->omits(name));
  }

  const Attribute* argument(const std::string& name) const {
    for (const Attributes* attributes : {caller, defaults}) {
      if (attributes && attributes->contains(name)) return &attributes->at(name);
    }
    return nullptr;
  }

  Slot find(const std::string& name) const {
    if (const auto value = values.find(name); value != values.end()) return value->second;
    if (const auto stored = graph.initializers.find(name); stored != graph.initializers.end()) {
      return {to_value(stored->second)};
    }
    if (!outer) fail("nothing defines tensor '{}'", printable(name));
    return outer->find(name);
  }
};

std::string operator_name(const NodeSpec& node) {
  return node.domain.empty() ? node.op : node.domain + "." + node.op;
}

std::string describe(const NodeSpec& node) {
  return fmt::format("'{}' ({})", printable(node.name), printable(operator_name(node)));
}

// Most operators give a tensor like their first private input.
Slot guess_result(const NodeSpec& node, const Scope& scope) {
  std::optional<Value> first;
  for (const std::string& name : node.inputs) {
    for (const Scope* around = &scope; around; around = around->outer) {
      const auto found = around->values.find(name);
      if (found == around->values.end()) continue;
      const Value& input = found->second.value;
      if (!input.constant) return {{input.shape, DataType::kFloat, nullptr, input.node}, true};
      if (!first) first = input;
    }
  }
  return {first.value_or(scalar(1, DataType::kFloat)), true};
}

const Operator& checked_operator(const NodeSpec& node) {
  const Operator* entry = find_operator(operator_name(node));
  require(node.domain != "com.microsoft.nchwc",
          "it is tied to one processor; have onnxruntime save the model with ORT_ENABLE_EXTENDED or less");
  if (!entry) fail("the operator is not supported");
  for (const auto& [name, attribute] : node.attributes) {
    if (!entry->honours(name)) fail("attribute '{}' is not supported", printable(name));
  }
  require(node.inputs.size() <= entry->most_inputs, "it has more than {} inputs", entry->most_inputs);
  return *entry;
}

// The tensors that are more than a model's last steps: the parties compute on them, or on what is made of
// them.
std::set<std::string_view> inner_tensors(const Schedule& order, const Scope& scope) {
  std::set<std::string_view> inner;
  if (!scope.has_last_outputs) inner.insert(scope.graph.outputs.begin(), scope.graph.outputs.end());
  for (auto at = order.nodes.rbegin(); at != order.nodes.rend(); ++at) {
    const NodeSpec* node = *at;
    const Operator* entry = find_operator(operator_name(*node));
    const unsigned traits = entry != nullptr ? entry->traits : 0;
    const bool feeds_inner =
        std::ranges::any_of(node->outputs, [&](const std::string& name) { return inner.contains(name); });
    const bool takes_pending = (traits & Operator::kEndsFinishing) == Operator::kEndsFinishing ||
                               ((traits & Operator::kTakesFinishing) != 0 && !feeds_inner);
    if (const auto reads = order.body_reads.find(node); reads != order.body_reads.end() && node->op != "If")
      inner.insert(reads->second.begin(), reads->second.end());
    for (std::size_t i = takes_pending ? 1 : 0; i < node->inputs.size(); ++i) inner.insert(node->inputs[i]);
  }
  return inner;
}

class Translator {
 public:
  Translator(Builder& b, const Model& model) : b_(b), model_(model) {}

  std::vector<std::string> problems;
  std::set<std::string> need_samples;  // operators

  Slots run(Scope& scope) {
    require(scope.depth <= kMaxNesting, "functions and branches nest more than {} deep", kMaxNesting);
    b_.budget.spend(1 + scope.graph.inputs.size() + scope.graph.outputs.size(), sizeof(Slot));
    const bool standard =
        std::ranges::any_of(scope.graph.nodes, [](const NodeSpec& node) { return node.domain.empty(); });
    require(!standard || scope.opset >= kOldestOpset,
            "its opset is {}, and the oldest supported is {}; export it again, or use onnx.version_converter",
            scope.opset, kOldestOpset);
    const Schedule order = schedule(scope.graph, b_.budget);
    const std::set<std::string_view> inner = inner_tensors(order, scope);
    for (const NodeSpec* spec : order.nodes) {
      const bool is_last_step =
          std::ranges::none_of(spec->outputs, [&](const std::string& name) { return inner.contains(name); });
      const NodeSpec node = in_scope(*spec, scope);
      Slots results;
      try {
        results = run_node(node, scope, is_last_step);
        for (std::size_t i = results.size(); !results.empty() && i < node.outputs.size(); ++i) {
          require(!order.needed.contains(node.outputs[i]), "its output {} ('{}') is not supported", i + 1,
                  printable(node.outputs[i]));
        }
      } catch (const Error& error) {
        if (problems.size() >= kMostProblems) throw;
        problems.push_back(fmt::format("{}: {}", describe(node), error.what()));
      }
      if (results.size() < spec->outputs.size())
        results.resize(spec->outputs.size(), guess_result(node, scope));
      for (std::size_t i = 0; i < spec->outputs.size(); ++i)
        scope.values[spec->outputs[i]] = std::move(results[i]);
    }
    Slots outputs;
    for (const std::string& name : scope.graph.outputs) outputs.push_back(scope.find(name));
    return outputs;
  }

 private:
  // The node under its full name, with the attributes that it takes from a function's caller.
  NodeSpec in_scope(const NodeSpec& spec, const Scope& scope) {
    NodeSpec node{
        scope.prefix + spec.name, spec.domain, spec.op, spec.inputs, spec.outputs, {}, spec.overload};
    b_.budget.spend(1, node.name.size() + node.domain.size() + node.op.size() + node.overload.size());
    for (const auto& [name, own] : spec.attributes) {
      const Attribute* attribute = own.reference.empty() ? &own : scope.argument(own.reference);
      if (!attribute) continue;
      b_.budget.spend(
          name.size() + attribute->numbers.size() + (attribute->text ? attribute->text->size() : 0),
          sizeof(double));
      for (const std::string& text : attribute->texts) b_.budget.spend(1, sizeof(std::string) + text.size());
      node.attributes[name] = *attribute;
    }
    return node;
  }

  // Gives no results if it could not run for a fault that is another node's.
  Slots run_node(const NodeSpec& node, const Scope& scope, bool is_last_step) {
    if (const auto function = model_.functions.find({node.domain, node.op, node.overload});
        function != model_.functions.end()) {
      return run_function(node, function->second, scope, is_last_step);
    }
    require(node.overload.empty(), "the model defines no overload '{}' of it", printable(node.overload));
    const Operator& entry = checked_operator(node);
    b_.name = node.name;
    b_.op = node.op;
    for (char& c : b_.op) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
    Call call{b_, node, scope.opset, {}, {}, is_last_step};
    bool guessed = false;
    for (const std::string& name : node.inputs) {
      const unsigned traits = call.inputs.empty() ? entry.traits : 0;
      std::optional<Value>& input = call.inputs.emplace_back();
      if (scope.omits(name)) continue;
      Slot slot = scope.find(name);
      if (slot.value.finishing && !(traits & Operator::kTakesFinishing)) {
        problems.push_back(
            fmt::format("{}: it is the model's last step in its own graph, but {} reads it from a branch",
                        slot.value.finishing->origin, describe(node)));
        slot.value.finishing.reset();
      }
      guessed = guessed || slot.guessed;
      input = traits & Operator::kTakesQuantized ? slot.value : b_.settle(slot.value);
    }
    if (!entry.translate) return guessed && call.input().constant ? Slots() : run_branch(call, scope);
    call.run_body = [&](const GraphSpec& body, const std::vector<Value>& arguments) {
      return run_body(body, arguments, guessed, scope);
    };
    return run_operator(entry, call, guessed);
  }

  Slots run_operator(const Operator& entry, Call& call, bool guessed) try {
    const auto earlier_nodes = std::ssize(b_.graph.nodes);
    const Value first = entry.translate(call);
    if (std::any_of(b_.graph.nodes.begin() + earlier_nodes, b_.graph.nodes.end(), ir::needs_samples))
      need_samples.insert(call.node.op);
    Slots results{{entry.traits & Operator::kMayWrap ? wrap_into_type(b_, first) : first, guessed}};
    for (const Value& further : call.further_outputs) results.push_back({further, guessed});
    return results;
  } catch (const BodyRefused&) {
    return {};
  } catch (const Unsupported&) {
    throw;
  } catch (const Error&) {
    if (!guessed) throw;
    return {};
  }

  Slots run_branch(const Call& call, const Scope& scope) {
    const Value& condition = call.constant(0, "cond");
    require(condition.size() == 1, "'cond' must be one value");
    const auto& branch =
        call.attribute(condition.constant->data[0] != 0 ? "then_branch" : "else_branch").graph;
    require(branch != nullptr && !branch->outputs.empty(), "a branch is no graph with an output");
    Scope inner{*branch, scope.opset, &scope, scope.caller, scope.defaults, scope.prefix, scope.depth + 1};
    inner.has_last_outputs = call.is_last_step;
    return run(inner);
  }

  std::vector<Value> run_body(const GraphSpec& body, const std::vector<Value>& arguments, bool guessed,
                              const Scope& scope) {
    Scope inner{body, scope.opset, &scope, scope.caller, scope.defaults, scope.prefix, scope.depth + 1};
    inner.has_last_outputs = false;
    for (std::size_t i = 0; i < arguments.size(); ++i)
      inner.values[body.inputs[i].name] = {arguments[i], guessed};
    const std::string name = b_.name, op = b_.op;
    const std::size_t earlier_problems = problems.size();
    const bool was_in_loop = std::exchange(b_.is_in_loop, true);
    const Slots results = run(inner);
    std::tie(b_.name, b_.op, b_.is_in_loop) = std::tie(name, op, was_in_loop);
    if (problems.size() > earlier_problems || std::ranges::any_of(results, &Slot::guessed))
      throw BodyRefused();
    std::vector<Value> values;
    for (const Slot& result : results) {
      if (result.value.finishing)
        fail("its body gives the result of {}, which is the model's last step",
             result.value.finishing->origin);
      values.push_back(b_.settle(result.value));
    }
    return values;
  }

  Slots run_function(const NodeSpec& node, const FunctionSpec& function, const Scope& scope,
                     bool is_last_step) {
    const GraphSpec& body = function.body;
    require(node.inputs.size() <= body.inputs.size(), "it has more than {} inputs", body.inputs.size());
    require(!body.outputs.empty(), "its function has no output");
    const std::int64_t opset = function.opset > 0 ? function.opset : scope.opset;
    Scope inner{body, opset, nullptr, &node.attributes, &function.defaults, node.name + "/", scope.depth + 1};
    inner.has_last_outputs = is_last_step;
    for (std::size_t i = 0; i < body.inputs.size(); ++i) {
      if (i < node.inputs.size() && !scope.omits(node.inputs[i])) {
        inner.values[body.inputs[i].name] = scope.find(node.inputs[i]);
      } else {
        inner.omitted.insert(body.inputs[i].name);
      }
    }
    return run(inner);
  }

  Builder& b_;
  const Model& model_;
};

}  // namespace

void refuse_nodes(const std::vector<std::string>& problems) {
  std::string list;
  for (const std::string& problem : problems) list += "\n  " + problem;
  require(list.empty(), "cannot compile these nodes (docs/operators.md lists what is supported):{}", list);
}

std::vector<Value> translate(Builder& b, const Model& model, const std::vector<Value>& inputs,
                             bool lacks_samples) {
  Scope scope{model.graph, model.opset};
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const std::string& name = model.graph.inputs[i].name;
    require(scope.values.emplace(name, Slot{inputs[i]}).second, "input '{}' is listed twice",
            printable(name));
  }
  Translator translator(b, model);
  const Slots results = translator.run(scope);
  if (lacks_samples && !translator.problems.empty() && !translator.need_samples.empty()) {
    translator.problems.push_back(
        fmt::format("also, the ranges of real inputs are needed for {}; add --calibrate",
                    fmt::join(translator.need_samples, ", ")));
  }
  refuse_nodes(translator.problems);
  std::vector<Value> outputs;
  for (const Slot& result : results) {
    require(!result.guessed, "an output is never computed");
    outputs.push_back(result.value);
  }
  return outputs;
}

}  // namespace copriv::frontend
