#include "frontend/masks.h"

#include <set>

namespace copriv::frontend {
namespace {

bool all_zero(const Value& x) {
  return x.constant && std::ranges::all_of(x.constant->data, [](double element) { return element == 0; });
}

Value zero_like(const Value& x) { return constant_value({Shape(x.rank(), 1), {0}}, x.type); }

Value plus(Builder& b, const Value& x, const Value& y) {
  return all_zero(y) ? x : all_zero(x) ? y : b.add(x, y);
}

// A mask that is switched off adds nothing, however large it is.
Value scaled_offsets(Builder& b, const Value& offsets, const Value& scale) {
  return b.fold(offsets, scale, [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; });
}

Masked split_constant(Builder& b, const Value& x) {
  if (mask_size(*x.constant) == 0) return {x, zero_like(x)};
  return {b.fold(x, [](double element) { return is_mask_number(element) ? 0 : element; }),
          b.fold(x, [](double element) { return is_mask_number(element) ? element : 0; })};
}

// The one value of a constant.
std::optional<double> only_value(const Tensor& constant) {
  const auto [least, most] = std::ranges::minmax(constant.data);
  return least == most ? std::optional(least) : std::nullopt;
}

// Splits one node, given the parts of its operands. Nothing means that the masks stay ordinary numbers.
class NodeSplitter {
 public:
  NodeSplitter(Builder& b, const ir::Node& node) : b_(b), node_(node) {}

  std::optional<Masked> operator()(const ir::Conv& conv) const {
    const Masked bias = split_constant(b_, constant_value(*conv.bias));
    return Masked{b_.emit(ir::Conv{conv.shape, conv.weight, bias.scores.constant}, {operand(0)}, node_.shape),
                  bias.offsets};
  }

  std::optional<Masked> operator()(const ir::Affine& affine) const {
    std::optional<Masked> result = parts(0);
    if (affine.scale) {
      const std::optional<double> factor = only_value(*affine.scale);
      const Known known = b_.known(operand(0));
      if (factor && is_mask_number(*factor) && known.flag_like && known.mask == 0) {
        const Value zero = zero_like(operand(0));
        result = {zero, zero, b_.times(operand(0), std::copysign(1, *factor)), std::abs(*factor)};
      } else if (!result->level || factor) {
        const Value scale = constant_value(*affine.scale);
        result->scores = b_.multiply(result->scores, scale);
        scale_masks(*result, scale);
      } else {
        return std::nullopt;
      }
    }
    return affine.shift ? added(*result, split_constant(b_, constant_value(*affine.shift))) : result;
  }

  std::optional<Masked> operator()(const ir::Sum& sum) const {
    std::optional<Masked> total;
    for (std::size_t i = 0; i < sum.factors.size(); ++i) {
      Masked term = parts(i);
      term.scores = b_.times(term.scores, sum.factors[i]);
      scale_masks(term, scalar(sum.factors[i]));
      total = total ? added(*total, term) : term;
      if (!total) break;
    }
    return total;
  }

  std::optional<Masked> operator()(const ir::Mix& mix) const {
    const Masked x = parts(0);
    const auto copies = [](const auto& row) {
      return row.empty() || (row.size() == 1 && row[0].factor == 1);
    };
    if (x.level && !std::ranges::all_of(mix.rows, copies)) return std::nullopt;
    return moved(x, [&](const Value& part) {
      Shape shape = part.shape;
      shape[mix.axis] = operand(0).shape[mix.axis];
      b_.reserve_rows(mix.rows.size(), 1);
      return b_.mix(b_.broadcast(part, shape), mix.axis, mix.rows);
    });
  }

  std::optional<Masked> operator()(const ir::Reshape&) const {
    return moved(parts(0), [&](const Value& part) {
      if (part.size() == 1) return b_.reshape(part, Shape(node_.shape.size(), 1));
      return b_.reshape(b_.broadcast(part, operand(0).shape), node_.shape);
    });
  }

  std::optional<Masked> operator()(const ir::Transpose& transpose) const {
    return moved(parts(0), [&](const Value& part) { return b_.transpose(part, transpose.order); });
  }

  std::optional<Masked> operator()(const ir::Concat& concat) const {
    std::vector<Value> scores, offsets, levels;
    double size = 0;
    for (std::size_t i = 0; i < node_.operands.size(); ++i) {
      const Masked part = parts(i);
      if (part.level && size != 0 && size != part.size) return std::nullopt;
      if (part.level) size = part.size;
      const Shape shape = operand(i).shape;
      scores.push_back(b_.broadcast(part.scores, shape));
      offsets.push_back(b_.broadcast(part.offsets, shape));
      levels.push_back(b_.broadcast(part.level.value_or(zero_like(part.scores)), shape));
    }
    Masked result{b_.concat(scores, concat.axis), b_.concat(offsets, concat.axis), {}, size};
    if (size != 0) result.level = b_.concat(levels, concat.axis);
    return result;
  }

  template <class Operation>
  std::optional<Masked> operator()(const Operation&) const {
    return std::nullopt;
  }

 private:
  Value operand(std::size_t i) const { return b_.value_of(node_.operands[i]); }

  Masked parts(std::size_t i) const {
    const auto found = b_.split_nodes.find(node_.operands[i]);
    const std::optional<Masked> split = found == b_.split_nodes.end() ? std::nullopt : found->second;
    return split.value_or(Masked{operand(i), zero_like(operand(i))});
  }

  // With a level, the scale has one value.
  void scale_masks(Masked& x, const Value& scale) const {
    x.offsets = scaled_offsets(b_, x.offsets, scale);
    const double factor = scale.constant->data[0];
    if (scale.size() > 1 || factor != 1) x.unfilled.reset();
    if (factor == 0) x.level.reset();
    if (!x.level) return;
    x.level = b_.times(*x.level, std::copysign(1, factor));
    x.size *= std::abs(factor);
  }

  std::optional<Masked> added(Masked x, const Masked& y) const {
    if (x.level && y.level && x.size != y.size) return std::nullopt;
    if (x.unfilled || y.unfilled)
      x.unfilled = plus(b_, x.unfilled.value_or(x.scores), y.unfilled.value_or(y.scores));
    x.scores = plus(b_, x.scores, y.scores);
    x.offsets = plus(b_, x.offsets, y.offsets);
    if (y.level) {
      x.level = x.level ? b_.add(*x.level, *y.level) : *y.level;
      x.size = y.size;
    }
    return x;
  }

  static Masked moved(Masked x, const std::function<Value(const Value&)>& move) {
    x.scores = move(x.scores);
    x.offsets = move(x.offsets);
    if (x.level) x.level = move(*x.level);
    if (x.unfilled) x.unfilled = move(*x.unfilled);
    return x;
  }

  Builder& b_;
  const ir::Node& node_;
};

// Splits `last` and the masked nodes before it, each once and under its own name.
void split_up_to(Builder& b, ir::NodeId last) {
  std::set<ir::NodeId> waiting;
  for (std::vector<ir::NodeId> open{last}; !open.empty();) {
    const ir::NodeId id = open.back();
    open.pop_back();
    if (b.known(b.value_of(id)).mask == 0 || b.split_nodes.contains(id) || !waiting.insert(id).second)
      continue;
    const ir::Node& node = b.graph.nodes[id];
    if (!std::holds_alternative<ir::Conv>(node.operation))
      open.insert(open.end(), node.operands.begin(), node.operands.end());
  }
  const std::string name = b.name, op = b.op;
  for (const ir::NodeId id : waiting) {
    const ir::Node node = b.graph.nodes[id];  // a copy, since the graph grows
    b.name = node.name;
    b.op = node.op;
    b.split_nodes[id] = std::visit(NodeSplitter(b, node), node.operation);
  }
  b.name = name;
  b.op = op;
}

// `apply` of the scores where there is no infinity, 0 at minus infinity, and `at_infinity` of the others.
std::optional<Value> apply_beside_infinities(Builder& b, const Value& x, const ir::Operation& apply,
                                             double (*at_infinity)(double)) {
  if (x.constant || b.known(x).mask < kBeyondFixedPoint) return std::nullopt;
  const std::optional<Masked> parts = split_mask(b, x);
  if (!parts) return std::nullopt;
  const auto decides = [](double offset) { return offset == 0 || std::abs(offset) >= kBeyondFixedPoint; };
  if (!std::ranges::all_of(parts->offsets.constant->data, decides)) return std::nullopt;
  const double masked = at_infinity(-kBeyondFixedPoint);
  Value result = b.emit(apply, {b.broadcast(parts->scores, x.shape)}, x.shape);
  if (masked != 0) result = b.shifted(result, -masked);
  if (parts->level) {
    const Known level = b.known(*parts->level);
    if (parts->size < kBeyondFixedPoint || !level.whole || level.range.most > 0) return std::nullopt;
    result = b.multiply(result, b.step(*parts->level));
  }
  if (!all_zero(parts->offsets)) {
    result = b.multiply(result, b.fold(parts->offsets, [](double offset) { return offset == 0; }));
    result = plus(b, result,
                  b.fold(parts->offsets, [=](double y) { return y > 0 ? at_infinity(y) - masked : 0; }));
  }
  if (masked != 0) result = b.shifted(result, masked);
  result.type = x.type;
  return result;
}

}  // namespace

std::optional<Masked> split_mask(Builder& b, const Value& x) {
  if (b.known(x).mask == 0) return std::nullopt;
  if (x.constant) return split_constant(b, x);
  split_up_to(b, x.node);
  std::optional<Masked> parts = b.split_nodes.at(x.node);
  if (!parts || std::ranges::any_of(parts->offsets.constant->data, [](double y) { return std::isnan(y); }))
    return std::nullopt;
  parts->scores.type = x.type;
  return parts;
}

Masked parts_of(Builder& b, const Value& x) { return split_mask(b, x).value_or(Masked{x, zero_like(x)}); }

Value join_mask(Builder& b, const Masked& parts) {
  const Value constant_part = all_zero(parts.offsets) ? parts.scores : b.add(parts.scores, parts.offsets);
  Value result =
      parts.level ? b.add(constant_part, b.multiply(*parts.level, scalar(parts.size))) : constant_part;
  result.type = parts.scores.type;
  return result;
}

std::optional<Masked> as_levels(Builder& b, Masked parts, double size) {
  const auto fits = [&](double offset) { return offset == 0 || std::abs(offset) == size; };
  if ((parts.level && parts.size != size) || !std::ranges::all_of(parts.offsets.constant->data, fits))
    return std::nullopt;
  const Value signs = b.fold(parts.offsets, [](double offset) { return (offset > 0) - (offset < 0); });
  parts.level = parts.level ? plus(b, *parts.level, signs) : signs;
  parts.offsets = zero_like(parts.offsets);
  parts.size = size;
  return parts;
}

std::optional<Value> relu_of_infinities(Builder& b, const Value& x) {
  return apply_beside_infinities(b, x, ir::Relu{}, [](double offset) { return std::max(offset, 0.0); });
}

std::optional<Value> step_of_infinities(Builder& b, const Value& x) {
  return apply_beside_infinities(b, x, ir::Step{}, [](double offset) { return offset > 0 ? 1.0 : 0.0; });
}

std::optional<Value> activation_of_infinities(Builder& b, ir::Function function, const Value& x) {
  return apply_beside_infinities(b, x, ir::Lookup{function}, ir::facts_of(function).value);
}

}  // namespace copriv::frontend
