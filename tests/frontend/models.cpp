#include "tests/frontend/models.h"

#include <onnx/defs/parser.h>

#include "base/error.h"
#include "base/files.h"

namespace copriv::frontend {
namespace {

Bytes serialized(const onnx::ModelProto& model) {
  const std::string bytes = model.SerializeAsString();
  return {bytes.begin(), bytes.end()};
}

onnx::ModelProto parse_text(const std::string& graph, int opset) {
  onnx::ModelProto model;
  const std::string text = fmt::format("<ir_version: 8, opset_import: [\"\" : {}]> test {}", opset, graph);
  const auto status = onnx::OnnxParser::Parse(model, text.c_str());
  // No Error, so that a slip in a test cannot pass for a refusal.
  if (!status.IsOK()) throw std::invalid_argument(status.ErrorMessage());
  return model;
}

}  // namespace

Bytes model_from_text(const std::string& graph, int opset) { return serialized(parse_text(graph, opset)); }

Bytes model_with_external_data(const std::string& graph, const std::string& location,
                               const std::string& offset) {
  onnx::ModelProto model = parse_text(graph, 18);
  onnx::TensorProto& tensor = *model.mutable_graph()->mutable_initializer(0);
  tensor.clear_float_data();
  tensor.set_data_location(onnx::TensorProto::EXTERNAL);
  for (const auto& [key, value] : {std::pair("location", location), std::pair("offset", offset)}) {
    auto& field = *tensor.add_external_data();
    field.set_key(key);
    field.set_value(value);
  }
  return serialized(model);
}

std::string error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

std::string read_text(const std::string& path) {
  const Bytes bytes = read_file(path);
  return {bytes.begin(), bytes.end()};
}

NodeCase read_node_case(const std::string& folder, bool folded) {
  onnx::ModelProto model;
  require(model.ParseFromString(read_text(folder + "/model.onnx")), "{} holds no model", folder);
  onnx::GraphProto& graph = *model.mutable_graph();
  for (int i = folded ? 0 : 1; i < graph.input_size(); ++i) {
    if (!graph.input(i).type().has_tensor_type()) continue;
    onnx::TensorProto& tensor = *graph.add_initializer();
    require(tensor.ParseFromString(read_text(fmt::format("{}/test_data_set_0/input_{}.pb", folder, i))),
            "{} holds no input {}", folder, i);
    tensor.set_name(graph.input(i).name());
  }
  if (folded || graph.input_size() == 0) {
    *graph.add_input() = parse_text("(float unused) => (float y) { y = Relu(unused) }", 18).graph().input(0);
  }
  // A test names the opset in which its operator last changed, so it holds for later ones too.
  for (auto& opset : *model.mutable_opset_import())
    opset.set_version(std::max<std::int64_t>(opset.version(), 7));
  NodeCase result{serialized(model)};
  for (const auto& node : graph.node()) {
    result.operators.push_back(node.domain().empty() ? node.op_type() : node.domain() + "." + node.op_type());
  }
  return result;
}

}  // namespace copriv::frontend
