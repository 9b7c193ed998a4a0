#include "frontend/table/take_table.h"

#include <algorithm>
#include <set>

#include "frontend/operators.h"
#include "frontend/schedule.h"
#include "frontend/table/cell_operators.h"
#include "frontend/table/ensemble.h"
#include "frontend/table/features.h"
#include "frontend/translate.h"

namespace copriv::frontend {
namespace {

constexpr std::size_t kMostBinarizedColumns = 128;  // each test by key costs by the number of columns

bool is_encoder(const NodeSpec& node) {
  return node.domain == "ai.onnx.ml" &&
         (node.op == "Imputer" || node.op == "LabelEncoder" || node.op == "OneHotEncoder");
}

bool is_binarizer(const NodeSpec& node) { return node.domain == "ai.onnx.ml" && node.op == "Binarizer"; }

bool moves_cells(const std::string& op) {
  constexpr std::array<std::string_view, 11> kMoves = {"ArrayFeatureExtractor",
                                                       "Concat",
                                                       "Flatten",
                                                       "Gather",
                                                       "Identity",
                                                       "Reshape",
                                                       "Slice",
                                                       "Split",
                                                       "Squeeze",
                                                       "Transpose",
                                                       "Unsqueeze"};
  return std::ranges::find(kMoves, op) != kMoves.end();
}

std::string fault_in(const NodeSpec& node, const Error& error) {
  return fmt::format("'{}' ({}{}{}): {}", printable(node.name), printable(node.domain),
                     node.domain.empty() ? "" : ".", printable(node.op), error.what());
}

class TableFront {
 public:
  TableFront(Builder& b, const Model& model, const std::vector<Shape>& shapes)
      : b_(b),
        model_(model),
        order_(schedule(model.graph, b.budget).nodes),
        sheet_(b.budget, model.graph.inputs, shapes),
        constants_(model.graph.initializers) {
    for (const NodeSpec* node : order_) {
      try {
        follow(*node);
      } catch (const Error& error) {
        problems_.push_back(fault_in(*node, error));
      }
    }
    refuse_nodes(problems_);
  }

  bool is_needed() const { return is_needed_; }

  Model build(std::vector<Value>& inputs) {
    const std::vector<const NodeSpec*> kept = find_border();
    std::vector<Features::Row> rows;
    rows.reserve(border_.size());
    for (const auto& [name, row] : border_) rows.push_back(row);
    b_.op = "columns";
    Features features(b_, sheet_, rows, std::ranges::any_of(kept, [&](const NodeSpec* node) {
                        return reads_cells(*node).has_value();
                      }));
    Model rest{model_.opset, {{}, model_.graph.outputs, model_.graph.initializers}, model_.functions};
    for (const auto& [name, row] : border_) {
      const Value& cells = sheet_.tensors.at(name);
      b_.name = name;
      b_.op = "columns";
      inputs.emplace_back(b_.reshape(features.compute(row), cells.shape)).type = cells.type;
      rest.graph.inputs.push_back({name});
    }
    for (const NodeSpec* node : kept) {
      NodeSpec& copy = rest.graph.nodes.emplace_back(*node);
      const std::optional<Features::Row> row = reads_cells(*node);
      if (!row) continue;
      inputs.push_back(walk_trees(*node, features.keys(), *row));
      copy.inputs[0] = fmt::format("sums of trees {}", inputs.size());
      rest.graph.inputs.push_back({copy.inputs[0]});
    }
    b_.graph.facts.table = std::move(sheet_.recipe);
    return rest;
  }

 private:
  // Notes the node's results in the sheet, if they are made of single cells or are a Constant.
  void follow(const NodeSpec& node) {
    is_needed_ = is_needed_ || reads_cells(node);
    const Operator* entry = find_operator(node.domain.empty() ? node.op : node.domain + "." + node.op);
    if (entry == nullptr || !(node.domain.empty() || node.domain == "ai.onnx.ml") || node.outputs.empty() ||
        node.inputs.size() > entry->most_inputs ||
        !std::ranges::all_of(node.attributes, [&](const auto& named) { return entry->honours(named.first); }))
      return;
    Call call{b_, node, model_.opset};
    if (node.op == "Constant") {
      const Value value = entry->translate(call);
      const auto stored = call.has("value") ? call.attribute("value").tensor : std::nullopt;
      constants_[node.outputs[0]] = stored.value_or(StoredTensor{value.type, value.constant});
      return;
    }
    const bool moves = moves_cells(node.op);
    if (!(moves || works_on_cells(node.op)) || !find_operands(call, moves)) return;
    const std::optional<Value> result = moves ? entry->translate(call) : apply_to_cells(sheet_, call);
    if (!result) return;
    call.further_outputs.insert(call.further_outputs.begin(), *result);
    for (std::size_t i = 0; i < std::min(node.outputs.size(), call.further_outputs.size()); ++i)
      sheet_.tensors[node.outputs[i]] = call.further_outputs[i];
    is_needed_ =
        is_needed_ || (is_encoder(node) && sheet_.tensors.contains(node.inputs[0])) ||
        (is_binarizer(node) && result->rank() == 2 && sheet_.column_count() <= kMostBinarizedColumns);
  }

  // An operator that moves cells takes its indices and shapes as the numbers that they are.
  bool find_operands(Call& call, bool moves) {
    const NodeSpec& node = call.node;
    const auto is_data = [&](std::size_t i) { return !moves || i == 0 || node.op == "Concat"; };
    bool reads_sheet = is_encoder(node);  // skl2onnx spells a constant text as a LabelEncoder
    for (std::size_t i = 0; i < node.inputs.size(); ++i) {
      const bool is_in_sheet = is_data(i) && sheet_.tensors.contains(node.inputs[i]);
      if (!is_in_sheet && !constants_.contains(node.inputs[i]) && !node.inputs[i].empty()) return false;
      reads_sheet = reads_sheet || is_in_sheet;
    }
    for (std::size_t i = 0; reads_sheet && i < node.inputs.size(); ++i) {
      const std::string& name = node.inputs[i];
      std::optional<Value>& input = call.inputs.emplace_back();
      if (name.empty()) continue;
      input = !is_data(i)                     ? to_value(constants_.at(name))
              : sheet_.tensors.contains(name) ? sheet_.tensors.at(name)
                                              : sheet_.references(constants_.at(name));
      if (is_data(i) && node.op == "Concat")
        require((input->type == DataType::kString) == (call.input().type == DataType::kString),
                "it joins texts and numbers");
    }
    return reads_sheet;
  }

  // The features of a tree ensemble, if each is made of one cell.
  std::optional<Features::Row> reads_cells(const NodeSpec& node) const {
    if (!is_ensemble(node) || node.inputs.empty() || !sheet_.tensors.contains(node.inputs[0]))
      return std::nullopt;
    const Value& x = sheet_.tensors.at(node.inputs[0]);
    const bool has_rows = x.rank() == 1 ? sheet_.rows == 1 : x.rank() == 2 && x.shape[0] == sheet_.rows;
    return has_rows && x.type != DataType::kString ? sheet_.row_of(x) : std::nullopt;
  }

  // Whether the graph can take this tensor straight from the features.
  bool joins_border(const std::string& name) {
    const auto found = sheet_.tensors.find(name);
    if (found == sheet_.tensors.end() || found->second.type == DataType::kString) return false;
    const std::optional<Features::Row> row = sheet_.row_of(found->second);
    if (!row || !std::ranges::all_of(*row, [](const Cell* cell) { return is_computable(*cell); }))
      return false;
    border_[name] = *row;
    return true;
  }

  // Goes back from the outputs as far as the sheet. Returns the nodes on the way.
  std::vector<const NodeSpec*> find_border() {
    std::set<std::string> wanted;
    const auto want = [&](const std::string& name) {
      if (!joins_border(name)) wanted.insert(name);
    };
    std::ranges::for_each(model_.graph.outputs, want);
    std::vector<const NodeSpec*> kept;
    for (auto at = order_.rbegin(); at != order_.rend(); ++at) {
      const NodeSpec& node = **at;
      if (std::ranges::none_of(node.outputs, [&](const std::string& name) { return wanted.contains(name); }))
        continue;
      kept.push_back(&node);
      for (const std::string& name : node.outputs) border_.erase(name);
      if (!reads_cells(node)) std::ranges::for_each(node.inputs, want);
    }
    for (const InputSpec& input : model_.graph.inputs) {
      require(!wanted.contains(input.name),
              "input '{}' is text, which only OneHotEncoder, LabelEncoder and Equal can read",
              printable(input.name));
    }
    std::ranges::reverse(kept);
    return kept;
  }

  Value walk_trees(const NodeSpec& node, const KeyInput& keys, const Features::Row& row) try {
    b_.name = node.name;
    b_.op = "trees";
    const DataType type = sheet_.tensors.at(node.inputs[0]).type;
    return sum_trees(b_, keys, read_ensemble({b_, node, model_.opset}), row, type);
  } catch (const Error& error) {
    refuse_nodes({fault_in(node, error)});
    throw;
  }

  Builder& b_;
  const Model& model_;
  std::vector<const NodeSpec*> order_;
  Sheet sheet_;
  std::map<std::string, StoredTensor> constants_;
  std::map<std::string, Features::Row> border_;  // the tensors of the sheet that the rest of the model reads
  std::vector<std::string> problems_;
  bool is_needed_ = false;
};

std::vector<std::string> texts_of_first_output(const GraphSpec& graph) {
  std::string name = graph.outputs[0];
  for (auto node = graph.nodes.rbegin(); node != graph.nodes.rend(); ++node) {
    if (node->outputs.empty() || node->outputs[0] != name) continue;
    for (const auto& [key, attribute] : node->attributes) {
      if (key == "classlabels_strings" || key == "values_strings") return attribute.texts;
      if (key == "value" && attribute.tensor) return attribute.tensor->texts;
    }
    if (node->inputs.empty()) return {};
    name = node->inputs[0];
  }
  return graph.initializers.contains(name) ? graph.initializers.at(name).texts : std::vector<std::string>();
}

}  // namespace

std::optional<Model> take_table(Builder& b, const Model& model,
                                const std::function<Shape(const InputSpec&)>& shape_of,
                                std::vector<Value>& inputs) {
  const GraphSpec& graph = model.graph;
  if (std::ranges::none_of(graph.nodes, [](const NodeSpec& node) {
        return is_ensemble(node) || is_encoder(node) || is_binarizer(node);
      }))
    return std::nullopt;
  std::vector<Shape> shapes;
  std::size_t columns = 0;
  for (const InputSpec& input : graph.inputs) {
    const Shape& shape = shapes.emplace_back(shape_of(input));
    columns += shape.size() > 1 ? stride_of(shape, 0) : element_count(shape);
  }
  if (columns > std::size_t{1} << bytecode::Forest::kMostIndexBits) return std::nullopt;
  TableFront front(b, model, shapes);
  return front.is_needed() ? std::optional(front.build(inputs)) : std::nullopt;
}

std::vector<std::string> class_names_of(const GraphSpec& graph, const std::vector<double>& class_values) {
  std::vector<std::string> texts = texts_of_first_output(graph), names;
  if (class_values.empty()) return texts;
  for (const double place : class_values) {
    if (place < 0 || place >= static_cast<double>(texts.size())) return {};
    names.push_back(texts[static_cast<std::size_t>(place)]);
  }
  return names;
}

}  // namespace copriv::frontend
