// Normalizations by statistics of the input itself.
#include "frontend/operators.h"
#include "frontend/ops/softmax.h"
#include "frontend/ops/tabulated.h"

namespace copriv::frontend {
namespace {

Value row_mean(Builder& b, const Value& x) {
  return b.times(b.sum_along(x, x.rank() - 1), 1 / static_cast<double>(x.shape.back()));
}

Value inverse_deviation(const Call& c, const Value& centred) {
  Builder& b = c.b;
  const Value variance = b.shifted(row_mean(b, b.multiply(centred, centred)), c.real("epsilon", 1e-5F));
  return tabulated(b, ir::Function::kInverseSqrt, variance);
}

// Each run of the axes from `first` on, divided by its root mean square, with or without its mean.
// The statistics become the node's further outputs.
Value standardized(Call& c, const Value& x, std::size_t first, bool centres) {
  Builder& b = c.b;
  require(x.size() > 0, "its input is empty");
  return along_last_axis(b, x, first, x.rank(), [&](const Value& rows) {
    const Value mean = row_mean(b, rows), centred = centres ? b.subtract(rows, mean) : rows;
    const Value factor = inverse_deviation(c, centred);
    Shape shape = x.shape;
    std::fill(shape.begin() + static_cast<std::ptrdiff_t>(first), shape.end(), 1);
    if (centres) c.further_outputs.push_back(b.reshape(mean, shape));
    c.further_outputs.push_back(b.reshape(factor, shape));
    return b.multiply(centred, factor);
  });
}

Value scaled(Builder& b, const Value& x, const Value& gain, const std::optional<Value>& shift) {
  require(broadcast_shape(x.shape, gain.shape) == x.shape &&
              (!shift || broadcast_shape(x.shape, shift->shape) == x.shape),
          "its scale or bias does not broadcast to {}", to_string(x.shape));
  const Value product = b.multiply(x, gain);
  return shift ? b.add(product, *shift) : product;
}

template <bool kCentres>
Value layer_normalization(Call& c) {
  const Value& x = c.input();
  const Value y = standardized(c, x, to_axis(c.integer("axis", -1), x.rank()), kCentres);
  return scaled(c.b, y, c.input(1), c.optional_input(2));
}

// onnxruntime's fusion with the residual sum before it, which is its fourth output.
template <bool kCentres>
Value skip_normalization(Call& c) {
  Value sum = c.b.add(c.input(0), c.input(1));
  if (const std::optional<Value> bias = c.optional_input(kCentres ? 4 : 3)) sum = c.b.add(sum, *bias);
  require(sum.rank() > 0, "its input is a scalar");
  const Value y = standardized(c, sum, sum.rank() - 1, kCentres);
  for (std::size_t i = 1; i < std::min<std::size_t>(c.node.outputs.size(), 3); ++i)
    require_support(c.node.outputs[i].empty(), "its mean and deviation are not supported as outputs");
  c.further_outputs.assign(3, sum);
  return scaled(c.b, y, c.input(2), kCentres ? c.optional_input(3) : std::nullopt);
}

// `parameters_by_group` is GroupNormalization before opset 21.
Value normalize_groups(Call& c, std::size_t groups, bool parameters_by_group) {
  const Value& x = c.input();
  require(groups > 0 && x.shape[1] % groups == 0, "its {} channels do not make {} groups", x.shape[1],
          groups);
  const Value y =
      standardized(c, c.b.reshape(x, {x.shape[0], groups, span_of(x.shape, 1, x.rank()) / groups}), 2, true);
  const Value by_parameter = parameters_by_group ? y : c.b.reshape(y, x.shape);
  const auto parameter = [&](std::size_t index) {
    return along_axis(c.b, c.input(index), 1, by_parameter.rank());
  };
  return c.b.reshape(scaled(c.b, by_parameter, parameter(1), parameter(2)), x.shape);
}

std::size_t channels_of(const Call& c) {
  require(c.input().rank() >= 2, "its input has no channel axis");
  return c.input().shape[1];
}

Value group_normalization(Call& c) {
  const std::size_t channels = channels_of(c), groups = c.integer("num_groups");
  return normalize_groups(c, groups, c.input(1).size() != channels);
}

}  // namespace

Operators normalization_operators() {
  return {
      {"GroupNormalization", group_normalization, 3, "epsilon num_groups stash_type"},
      {"InstanceNormalization", [](Call& c) { return normalize_groups(c, channels_of(c), false); }, 3,
       "epsilon"},
      {"LayerNormalization", layer_normalization<true>, 3, "axis epsilon stash_type"},
      {"RMSNormalization", layer_normalization<false>, 2, "axis epsilon stash_type"},
      {"SimplifiedLayerNormalization", layer_normalization<false>, 2, "axis epsilon stash_type"},
      {"com.microsoft.SkipLayerNormalization", skip_normalization<true>, 5, "epsilon"},
      {"com.microsoft.SkipSimplifiedLayerNormalization", skip_normalization<false>, 4, "epsilon"},
  };
}

}  // namespace copriv::frontend
