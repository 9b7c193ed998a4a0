#include "frontend/translate.h"

#include "base/text.h"
#include "frontend/operators.h"
#include "frontend/schedule.h"

namespace copriv::frontend {
namespace {

constexpr int kMaxNesting = 32;
constexpr std::size_t kMostProblems = 10000;

// No Value: the tensor follows from a node that was refused.
using Slot = std::optional<Value>;
using Slots = std::vector<Slot>;

// The tensors of one graph, branch or function call.
struct Scope {
  const GraphSpec& graph;
  const Scope* outer = nullptr;        // around a branch
  const Attributes* caller = nullptr;  // of the function call that this lies in
  std::string prefix;                  // for node names
  int depth = 0;
  std::map<std::string_view, Slot> values;
  std::set<std::string_view> omitted;  // the inputs that a function's caller left out

  bool omits(const std::string& name) const {
    return name.empty() || omitted.contains(name) || (outer && outer->omits(name));
  }

  Slot find(const std::string& name) const {
    if (const auto value = values.find(name); value != values.end()) return value->second;
    if (const auto stored = graph.initializers.find(name); stored != graph.initializers.end()) {
      return to_value(stored->second);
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

class Translator {
 public:
  Translator(Builder& b, const Model& model) : b_(b), model_(model) {}

  std::vector<std::string> problems;

  Slots run(Scope& scope) {
    require(scope.depth <= kMaxNesting, "functions and branches nest more than {} deep", kMaxNesting);
    b_.budget.spend(1 + scope.graph.inputs.size() + scope.graph.outputs.size(), sizeof(Slot));
    const Schedule order = schedule(scope.graph, b_.budget);
    for (const NodeSpec* spec : order.nodes) {
      const NodeSpec node = in_scope(*spec, scope);
      Slots results;
      try {
        results = run_node(node, scope);
        for (std::size_t i = results.size(); i < node.outputs.size(); ++i) {
          require(!order.needed.contains(node.outputs[i]), "its output {} ('{}') is not supported", i + 1,
                  printable(node.outputs[i]));
        }
      } catch (const Error& error) {
        if (problems.size() >= kMostProblems) throw;
        problems.push_back(fmt::format("{}: {}", describe(node), error.what()));
      }
      results.resize(spec->outputs.size());
      for (std::size_t i = 0; i < results.size(); ++i) scope.values[spec->outputs[i]] = std::move(results[i]);
    }
    Slots outputs;
    for (const std::string& name : scope.graph.outputs) outputs.push_back(scope.find(name));
    return outputs;
  }

 private:
  // The node under its full name, with the attributes that it takes from a function's caller.
  NodeSpec in_scope(const NodeSpec& spec, const Scope& scope) {
    NodeSpec node{scope.prefix + spec.name, spec.domain, spec.op, spec.inputs, spec.outputs};
    b_.budget.spend(1, node.name.size() + node.domain.size() + node.op.size());
    for (const auto& [name, own] : spec.attributes) {
      const Attribute* attribute = &own;
      if (!own.reference.empty()) {
        if (!scope.caller || !scope.caller->contains(own.reference)) continue;
        attribute = &scope.caller->at(own.reference);
      }
      b_.budget.spend(
          name.size() + attribute->numbers.size() + (attribute->text ? attribute->text->size() : 0),
          sizeof(double));
      node.attributes[name] = *attribute;
    }
    return node;
  }

  Slots run_node(const NodeSpec& node, const Scope& scope) {
    if (const auto function = model_.functions.find({node.domain, node.op});
        function != model_.functions.end()) {
      return run_function(node, function->second, scope);
    }
    const Operator* entry = find_operator(operator_name(node));
    if (!entry) fail("the operator is not supported");
    for (const auto& [name, attribute] : node.attributes) {
      if (!entry->honours(name)) fail("attribute '{}' is not supported", printable(name));
    }
    require(node.inputs.size() <= entry->most_inputs, "it has more than {} inputs", entry->most_inputs);

    b_.name = node.name;
    b_.op = node.op;
    for (char& c : b_.op) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
    Call call{b_, node, model_.opset};
    for (const std::string& name : node.inputs) {
      const unsigned takes = call.inputs.empty() ? entry->takes : 0;
      Slot& input = call.inputs.emplace_back();
      if (scope.omits(name)) continue;
      input = scope.find(name);
      if (!input) return Slots(node.outputs.size());
      if (input->finishing && !(takes & Operator::kTakesFinishing)) {
        problems.push_back(fmt::format("{}: it is supported only as the model's last step, but {} reads it",
                                       input->finishing->origin, describe(node)));
        return Slots(node.outputs.size());
      }
      if (!(takes & Operator::kTakesQuantized)) input = b_.settle(*input);
    }
    if (!entry->translate) return run_branch(call, scope);
    Slots results{entry->translate(call)};
    results.insert(results.end(), call.further_outputs.begin(), call.further_outputs.end());
    return results;
  }

  Slots run_branch(const Call& call, const Scope& scope) {
    const Value& condition = call.constant(0, "cond");
    require(condition.size() == 1, "'cond' must be one value");
    const auto& branch =
        call.attribute(condition.constant->data[0] != 0 ? "then_branch" : "else_branch").graph;
    require(branch != nullptr, "a branch is no graph");
    Scope inner{*branch, &scope, scope.caller, scope.prefix, scope.depth + 1};
    return run(inner);
  }

  Slots run_function(const NodeSpec& node, const GraphSpec& body, const Scope& scope) {
    require(node.inputs.size() <= body.inputs.size(), "it has more than {} inputs", body.inputs.size());
    Scope inner{body, nullptr, &node.attributes, node.name + "/", scope.depth + 1};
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

std::vector<Value> translate(Builder& b, const Model& model, const std::vector<Value>& inputs) {
  Scope scope{model.graph};
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const std::string& name = model.graph.inputs[i].name;
    require(scope.values.emplace(name, inputs[i]).second, "input '{}' is listed twice", printable(name));
  }
  Translator translator(b, model);
  const Slots results = translator.run(scope);

  std::string list;
  for (const std::string& problem : translator.problems) list += "\n  " + problem;
  require(list.empty(), "cannot compile these nodes (docs/operators.md lists what is supported):{}", list);
  std::vector<Value> outputs;
  for (const Slot& result : results) {
    if (!result) fail("an output is never computed");
    outputs.push_back(*result);
  }
  return outputs;
}

}  // namespace copriv::frontend
