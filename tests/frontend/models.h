#pragma once
// ONNX models for the tests. Only models.cpp sees protobuf.
#include <functional>

#include "frontend/import.h"

namespace copriv::frontend {

// A model from a graph in ONNX's text syntax, without the graph's name: "(float[2] x) => (float y) {...}".
Bytes model_from_text(const std::string& graph, int opset = 18);

// The same, with its first initializer's data in the file `location`, from `offset` on.
Bytes model_with_external_data(const std::string& graph, const std::string& location,
                               const std::string& offset);

inline ir::Graph import_text(const std::string& graph, int opset = 18, const ImportOptions& options = {}) {
  return import_bytes(model_from_text(graph, opset), "test.onnx", options);
}

// The message of the Error that `action` throws, or "".
std::string error_of(const std::function<void()>& action);

std::string read_text(const std::string& path);

// One of ONNX's own operator tests. The first input stays an input, and the others become initializers.
// With `folded` they all do, and the model gets an unused scalar input.
struct NodeCase {
  Bytes model;
  std::vector<std::string> operators;
};
NodeCase read_node_case(const std::string& folder, bool folded);

template <class Operation>
std::size_t count_nodes(const ir::Graph& graph) {
  return std::count_if(graph.nodes.begin(), graph.nodes.end(), [](const ir::Node& node) {
    return std::holds_alternative<Operation>(node.operation);
  });
}

}  // namespace copriv::frontend
