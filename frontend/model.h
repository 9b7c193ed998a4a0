#pragma once
// An ONNX model as plain structs, so that only model.cpp sees protobuf.
#include <array>
#include <map>

#include "frontend/budget.h"
#include "frontend/data_type.h"
#include "ir/graph.h"

namespace copriv::frontend {

struct StoredTensor {
  DataType type = DataType::kFloat;
  ir::Secret tensor;  // null for a type that we cannot read; strings are held as their positions
  std::vector<std::string> texts;
};

struct GraphSpec;

struct Attribute {
  std::vector<double> numbers;  // one or many, whole or real
  std::optional<std::string> text;
  std::optional<StoredTensor> tensor;
  std::shared_ptr<const GraphSpec> graph;
  std::string reference;  // inside a function: the caller's attribute that this one stands for
  std::vector<std::string> texts;
};

using Attributes = std::map<std::string, Attribute, std::less<>>;

struct NodeSpec {
  std::string name;                          // never empty
  std::string domain, op;                    // the standard domain is ""
  std::vector<std::string> inputs, outputs;  // "" is one left out
  Attributes attributes;
  std::string overload;  // picks among functions of one name
};

struct InputSpec {
  std::string name;
  DataType type = DataType::kFloat;
  std::optional<Shape> shape;  // 0 is an open dimension
};

// The main graph, a branch of an If, or the body of a loop or a function.
struct GraphSpec {
  std::vector<InputSpec> inputs;
  std::vector<std::string> outputs;
  std::map<std::string, StoredTensor> initializers;
  std::vector<NodeSpec> nodes;
};

struct FunctionSpec {
  GraphSpec body;
  std::int64_t opset = 0;  // of the standard domain, or 0 if the function does not import it
  Attributes defaults;
};

struct Model {
  std::int64_t opset = 0;  // of the standard domain
  GraphSpec graph;
  std::map<std::array<std::string, 3>, FunctionSpec> functions;  // by domain, name and overload
};

// Both throw unless the bytes are a well-formed model. Only a file, at `path`, may have external data.
Model read_model(Bytes bytes, const std::string& path, Budget& budget);
Model parse_model(ByteView bytes, Budget& budget);

}  // namespace copriv::frontend
