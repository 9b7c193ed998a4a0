#pragma once
#include "frontend/data_type.h"
#include "frontend/known.h"

namespace copriv::frontend {

// One ONNX tensor during import: a constant, or a node of the graph.
struct Value {
  // An unrounded quantized tensor is node / scale + zero_point. A matching DequantizeLinear cancels that for
  // free.
  struct Quantized {
    double scale = 1, zero_point = 0;
    bool operator==(const Quantized&) const = default;
  };
  // The tensor is the node after `finish`, which only an output can carry.
  struct Finishing {
    Finish finish;
    std::string origin;        // the softmax node, as messages name it
    bool clamps_mask = false;  // a privately masked logit is only low enough for a chance of nearly 0
  };

  Shape shape;
  DataType type = DataType::kFloat;
  ir::Secret constant;  // of `shape`; an empty tensor is always a constant
  ir::NodeId node = 0;
  std::optional<Quantized> quantized;
  std::optional<Finishing> finishing;

  std::size_t rank() const { return shape.size(); }
  std::size_t size() const { return element_count(shape); }
  bool is_scalar_constant() const { return constant && size() == 1; }
};

// A tensor as scores + offsets + size * level. Each part has its rank and broadcasts to its shape.
struct Masked {
  Value scores;                // of ordinary size
  Value offsets;               // a constant: 0 wherever it is no mask
  std::optional<Value> level;  // a private mask, such as 0 to keep a score and -1 to push it out
  double size = 0;
  // The scores before a Where filled in the mask. They differ only where it applies, and cost no product.
  std::optional<Value> unfilled;
};

inline Value constant_value(Tensor tensor, DataType type = DataType::kDouble) {
  Shape shape = tensor.shape;
  return {std::move(shape), type, ir::make_secret(std::move(tensor))};
}

inline Value scalar(double x, DataType type = DataType::kDouble) { return constant_value({{}, {x}}, type); }

}  // namespace copriv::frontend
