#pragma once
#include <functional>
#include <map>

#include "frontend/budget.h"
#include "frontend/value.h"

namespace copriv::frontend {

using Binary = std::function<double(double, double)>;
using Indices = std::vector<std::size_t>;

// An index for gather() that gives zero.
inline constexpr std::size_t kNoIndex = SIZE_MAX;

// A node as an element-wise function of two others, which may be the same.
struct Formula {
  Binary apply;
  ir::NodeId left = 0, right = 0;
};

// The shape that NumPy's broadcasting gives.
Shape broadcast_shape(const Shape& a, const Shape& b);

// Tensor algebra that grows a graph. Whatever reads constants alone is folded into a constant.
class Builder {
 public:
  explicit Builder(Budget& budget) : budget(budget) {}

  Budget& budget;
  ir::Graph graph;
  std::string name, op;                                     // given to every new node
  std::map<ir::NodeId, Formula> formulas;                   // for spotting an activation that is spelled out
  std::map<ir::NodeId, std::optional<Masked>> split_nodes;  // what split_mask has found so far
  std::map<ir::NodeId, std::size_t> class_counts;           // for each result of an ArgMax
  std::map<ir::NodeId, ir::NodeId> cast_from;               // for each real number that a Cast made whole
  std::map<ir::NodeId, Value> undefined_rows;  // for a softmax: flags of the rows where a float would be NaN
  std::map<ir::NodeId, ir::NodeId> nan_tests;  // the softmax that each such IsNaN reads
  std::function<bool(const std::string& name)> rounds_quantized;  // whether this QuantizeLinear rounds
  bool is_in_loop = false;  // then all turns share each reshaped or transposed constant

  Value input(const std::string& input_name, const Shape& shape, DataType type, const Known& known);
  Value value_of(ir::NodeId node) const { return {graph.nodes[node].shape, DataType::kFloat, nullptr, node}; }
  Known known(const Value& x) const { return x.constant ? known_of(*x.constant) : known_[x.node]; }
  // Notes a range that the caller can prove, where that of known() is too wide.
  Value bounded(const Value& x, const Range& range);

  // The operands are all constants or all nodes.
  Value emit(ir::Operation operation, const std::vector<Value>& operands, const Shape& shape);
  Value filled(const Shape& shape, double x, DataType type);
  Value counting(const Shape& shape, double first, DataType type);  // first, first + 1 and so on
  // `x` as a node, even if it is a constant.
  Value as_node(const Value& x);
  // Pays for a table of `rows` rows of `terms` indices each, before it is built.
  void reserve_rows(std::size_t rows, std::size_t terms);

  // Moving data, in builder.cpp. None of it costs traffic. reshape and transpose keep a Value's annotations.
  Value reshape(Value x, const Shape& shape);
  Value with_rank(const Value& x, std::size_t rank);  // adds leading axes
  Value transpose(Value x, const Indices& order);
  Value mix(const Value& x, std::size_t axis, SparseRows<double> rows);
  Value gather(const Value& x, std::size_t axis, const Indices& indices);
  Value slice(const Value& x, std::size_t axis, std::size_t begin, std::size_t count);
  Value broadcast(const Value& x, const Shape& shape);
  // What `x` is a broadcast of, as far as the graph shows, with the same rank. Axis `kept` stays as it is.
  Value unbroadcast(const Value& x, std::size_t kept = SIZE_MAX) const;
  Value concat(const std::vector<Value>& parts, std::size_t axis);
  Value sum_along(const Value& x, std::size_t axis);  // keeps the axis

  // Arithmetic with broadcasting, in builder_arithmetic.cpp. A constant Value stays secret; a factor is
  // public.
  Value fold(const Value& a, const Value& b, const Binary& function);
  Value fold(const Value& x, const std::function<double(double)>& function);
  Value weighted_sum(const std::vector<double>& factors, const std::vector<Value>& terms);  // of one shape
  Value times(const Value& x, double factor);
  Value add(const Value& a, const Value& b);
  Value subtract(const Value& a, const Value& b);
  Value multiply(const Value& a, const Value& b);
  Value affine(const Value& x, const Value& scale, const Value& shift);  // two constants that fit into x
  Value shifted(const Value& x, double shift);                           // leaves out a shift of zero
  Value relu(const Value& x);
  Value step(const Value& x);
  Value round(const Value& x);  // halves go up
  Value maximum(const Value& a, const Value& b);
  Value minimum(const Value& a, const Value& b);
  Value max_along(Value x, std::size_t axis, std::vector<Indices> windows);  // keeps annotations
  Value clip(const Value& x, Range range);
  // The whole numbers that a quantized Value stands for.
  Value settle(Value x);

 private:
  ir::Secret fitted(const Value& constant, const Shape& shape);
  Value rearranged(const Value& x, const Shape& shape, const Indices& order);

  std::map<std::tuple<ir::Secret, Shape, Indices>, ir::Secret> rearranged_;  // in loops
  std::vector<Known> known_;                                                 // for each node
};

}  // namespace copriv::frontend
