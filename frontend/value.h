#pragma once
#include <cmath>

#include "frontend/data_type.h"
#include "ir/graph.h"

namespace copriv::frontend {

struct Range {
  double least = -INFINITY, most = INFINITY;
};

// One ONNX tensor during import: a constant, or a node of the graph.
struct Value {
  // The tensor is node / scale + zero_point. A matching DequantizeLinear cancels that for free.
  struct Quantized {
    double scale = 1, zero_point = 0;
    bool operator==(const Quantized&) const = default;
  };
  // The tensor is the node after `finish`, which only an output can carry.
  struct Finishing {
    Finish finish;
    std::string origin;  // the softmax node, as messages name it
  };

  Shape shape;
  DataType type = DataType::kFloat;
  ir::Secret constant;  // of `shape`; an empty tensor is always a constant
  ir::NodeId node = 0;
  Range range;         // what is known of the node's elements
  bool whole = false;  // they are whole numbers, even if the type is a real one
  std::optional<Quantized> quantized;
  std::optional<Finishing> finishing;

  std::size_t rank() const { return shape.size(); }
  std::size_t size() const { return element_count(shape); }
  bool is_scalar_constant() const { return constant && size() == 1; }
};

inline Value constant_value(Tensor tensor, DataType type = DataType::kDouble) {
  Shape shape = tensor.shape;
  return {std::move(shape), type, ir::make_secret(std::move(tensor))};
}

inline Value scalar(double x, DataType type = DataType::kDouble) { return constant_value({{}, {x}}, type); }

}  // namespace copriv::frontend
