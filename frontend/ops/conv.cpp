// Convolution and its transpose, in one to three dimensions.
#include "frontend/operators.h"
#include "frontend/ops/windows.h"

namespace copriv::frontend {
namespace {

// The spatial extents of the weight.
Shape kernel_of(const Call& c) {
  const Value &x = c.input(), &weight = c.constant(1, "W");
  require_support(weight.rank() <= 5,
                  "only 1-D, 2-D and 3-D convolutions are supported, but its weight has shape {}",
                  to_string(weight.shape));
  require(x.rank() >= 3, "its input of shape {} has no spatial axis", to_string(x.shape));
  require(weight.rank() == x.rank() && weight.size() > 0 && x.size() > 0,
          "a weight of shape {} does not fit an input of shape {}", to_string(weight.shape),
          to_string(x.shape));
  Shape kernel(weight.shape.begin() + 2, weight.shape.end());
  require(!c.has("kernel_shape") || c.extents("kernel_shape", kernel.size(), 1) == kernel,
          "kernel_shape differs from the weight's shape {}", to_string(weight.shape));
  return kernel;
}

// `bias` is null or has a number for each filter.
Value convolve(Builder& b, const Value& x, const Value& weight, const ir::Secret& bias, std::size_t groups,
               std::span<const ConvAxis> axes);

// A 1-D convolution is a 2-D one of height 1.
Value convolve_lines(Builder& b, const Value& x, const Value& weight, const ir::Secret& bias,
                     std::size_t groups, const ConvAxis& axis) {
  const auto as_image = [&](const Value& v) { return b.reshape(v, {v.shape[0], v.shape[1], 1, v.shape[2]}); };
  const Value y = convolve(b, as_image(x), as_image(weight), bias, groups, std::array{ConvAxis{}, axis});
  return b.reshape(y, {y.shape[0], y.shape[1], y.shape[3]});
}

// Each depth of the result is one picture of a batch, whose channels are the slices under the kernel.
Value convolve_volumes(Builder& b, const Value& x, const Value& weight, const ir::Secret& bias,
                       std::size_t groups, std::span<const ConvAxis> axes) {
  const ConvAxis& depth = axes[0];
  require(depth.reach() <= depth.padded(), "its window ({}) is larger than its padded input ({})",
          depth.reach(), depth.padded());
  const std::size_t batch = x.shape[0], channels = x.shape[1], outputs = depth.output();
  b.reserve_rows(outputs, depth.kernel);
  Indices slices;
  for (std::size_t position = 0; position < outputs; ++position) {
    for (std::size_t tap = 0; tap < depth.kernel; ++tap) {
      const std::size_t source = depth.source(position, tap);
      slices.push_back(source < depth.input ? source : kNoIndex);
    }
  }
  const Indices swapped = {0, 2, 1, 3, 4};
  const Value windows =
      b.reshape(b.gather(x, 2, slices), {batch, channels, outputs, depth.kernel * x.shape[3], x.shape[4]});
  const Value pictures = b.reshape(b.transpose(windows, swapped),
                                   {batch * outputs, channels * depth.kernel, x.shape[3], x.shape[4]});
  const Shape& w = weight.shape;
  const Value y = convolve(b, pictures, b.reshape(weight, {w[0], w[1] * w[2], w[3], w[4]}), bias, groups,
                           axes.subspan(1));
  return b.transpose(b.reshape(y, {batch, outputs, w[0], y.shape[2], y.shape[3]}), swapped);
}

Value convolve(Builder& b, const Value& x, const Value& weight, const ir::Secret& bias, std::size_t groups,
               std::span<const ConvAxis> axes) {
  require(weight.shape[1] * groups == x.shape[1],
          "a weight of shape {} does not fit {} channels in {} groups", to_string(weight.shape), x.shape[1],
          groups);
  if (axes.size() == 1) return convolve_lines(b, x, weight, bias, groups, axes[0]);
  if (axes.size() == 3) return convolve_volumes(b, x, weight, bias, groups, axes);
  const ConvShape shape{x.shape[0], x.shape[1], weight.shape[0], groups, axes[0], axes[1]};
  validate(shape);
  return b.emit(ir::Conv{shape, weight.constant, bias}, {x}, shape.output_shape());
}

Value bias_of(const Call& c, std::size_t filters, std::size_t rank) {
  return along_axis(c.b, c.b.reshape(c.constant(2, "B"), {filters}), 1, rank);
}

Value conv(Call& c) {
  const std::vector<ConvAxis> axes = window_axes(c, kernel_of(c));
  const ir::Secret bias = c.has_input(2) ? bias_of(c, c.input(1).shape[0], 4).constant : nullptr;
  return convolve(c.b, c.input(), c.input(1), bias, c.extents("group", 1, 1)[0], axes);
}

// Tap k takes input i to output i * stride + k * dilation - crop.
struct TransposedAxis {
  std::int64_t input = 1, kernel = 1, stride = 1, dilation = 1, crop = 0, output = 1;
};

// The outputs at one remainder modulo the stride. They are a plain convolution with some of the taps, so no
// product is spent on the zeros that the usual formulation inserts.
struct Phase {
  std::size_t remainder = 0, first_input = 0;
  Indices taps;
  ConvAxis axis;
};

std::vector<TransposedAxis> transposed_axes(const Call& c, const Shape& kernel) {
  const std::size_t count = kernel.size();
  const auto numbers = [&](const char* name, std::size_t size, std::size_t least) {
    const Shape values = c.extents(name, size, least);
    return Integers(values.begin(), values.end());
  };
  const Integers strides = numbers("strides", count, 1), dilations = numbers("dilations", count, 1);
  const Integers pads = numbers("pads", 2 * count, 0), extra = numbers("output_padding", count, 0);
  const Integers wanted = c.list("output_shape").value_or(Integers{});
  require(wanted.empty() || wanted.size() == count || wanted.size() == count + 2,
          "output_shape has the wrong length");
  const std::string_view rule = padding_rule(c);
  std::vector<TransposedAxis> axes;
  for (std::size_t i = 0; i < count; ++i) {
    TransposedAxis axis{static_cast<std::int64_t>(c.input().shape[2 + i]),
                        static_cast<std::int64_t>(kernel[i]), strides[i], dilations[i], pads[i]};
    const std::int64_t full =
        (axis.input - 1) * axis.stride + (axis.kernel - 1) * axis.dilation + 1 + extra[i];
    axis.output = full - pads[i] - pads[count + i];
    if (!wanted.empty() || rule.starts_with("SAME")) {
      axis.output =
          wanted.empty() ? std::min(full, axis.input * axis.stride) : wanted[wanted.size() - count + i];
      const std::int64_t total = std::max<std::int64_t>(full - axis.output, 0);
      axis.crop = rule == "SAME_UPPER" ? total / 2 : total - total / 2;
    }
    require(axis.output > 0 && full <= static_cast<std::int64_t>(kMaxElements),
            "its output size is out of range");
    axes.push_back(axis);
  }
  return axes;
}

// Leaves out the phases that no input reaches.
std::vector<Phase> phases_of(const TransposedAxis& axis) {
  std::map<std::int64_t, Indices> taps;
  for (std::int64_t tap = axis.kernel; tap-- > 0;) {
    taps[((tap * axis.dilation - axis.crop) % axis.stride + axis.stride) % axis.stride].push_back(tap);
  }
  std::vector<Phase> phases;
  for (const auto& entry : taps) {
    const std::int64_t remainder = entry.first,
                       outputs = (axis.output - remainder + axis.stride - 1) / axis.stride;
    const Indices& used = entry.second;
    // Output j of the phase reads input j + offset(tap).
    const auto offset = [&](std::size_t tap) {
      return (remainder + axis.crop - static_cast<std::int64_t>(tap) * axis.dilation) / axis.stride;
    };
    const std::int64_t begin = offset(used.front()), end = offset(used.back()) + outputs;
    const std::int64_t first = std::max<std::int64_t>(begin, 0), last = std::min(end, axis.input);
    if (outputs <= 0 || first >= last) continue;
    const auto size = [](std::int64_t n) { return static_cast<std::size_t>(n); };
    const std::size_t dilation = used.size() > 1 ? size(offset(used[1]) - begin) : 1;
    phases.push_back({size(remainder),
                      size(first),
                      used,
                      {size(last - first), used.size(), 1, dilation, size(first - begin), size(end - last)}});
  }
  require(!phases.empty(), "no input reaches its output");
  return phases;
}

Value interleave(Builder& b, const std::vector<Value>& parts, std::size_t along,
                 const std::vector<Phase>& phases, const TransposedAxis& axis) {
  b.budget.spend(axis.output, sizeof(std::size_t));
  Indices sources(axis.output, kNoIndex);
  std::size_t source = 0;
  for (const Phase& phase : phases) {
    for (std::size_t i = phase.remainder; i < sources.size(); i += axis.stride) sources[i] = source++;
  }
  return b.gather(b.concat(parts, along), along, sources);
}

// From [channels, filters of a group, kernel] to a convolution's order.
Value filters_first(Builder& b, const Value& weight, std::size_t groups) {
  Shape s = weight.shape;
  require(s[0] % groups == 0, "{} channels do not split into {} groups", s[0], groups);
  const Value split = b.reshape(weight, {groups, s[0] / groups, s[1], span_of(s, 2, s.size())});
  s[0] = groups * split.shape[2];
  s[1] = split.shape[1];
  return b.reshape(b.transpose(split, {0, 2, 1, 3}), s);
}

// `chosen` has the phase of each axis that `x` and `weight` have been narrowed to so far.
Value convolve_phases(Builder& b, const Value& x, const Value& weight, std::size_t groups,
                      const std::vector<TransposedAxis>& axes, std::vector<ConvAxis> chosen = {}) {
  if (chosen.size() == axes.size()) return convolve(b, x, weight, nullptr, groups, chosen);
  const TransposedAxis& axis = axes[chosen.size()];
  const std::size_t along = 2 + chosen.size();
  const std::vector<Phase> phases = phases_of(axis);
  std::vector<Value> parts;
  chosen.emplace_back();
  for (const Phase& phase : phases) {
    chosen.back() = phase.axis;
    const Value part = b.slice(x, along, phase.first_input, phase.axis.input);
    parts.push_back(convolve_phases(b, part, b.gather(weight, along, phase.taps), groups, axes, chosen));
  }
  return interleave(b, parts, along, phases, axis);
}

Value conv_transpose(Call& c) {
  const std::vector<TransposedAxis> axes = transposed_axes(c, kernel_of(c));
  const std::size_t groups = c.extents("group", 1, 1)[0];
  const Value y = convolve_phases(c.b, c.input(), filters_first(c.b, c.input(1), groups), groups, axes);
  return c.has_input(2) ? c.b.add(y, bias_of(c, y.shape[1], y.rank())) : y;
}

}  // namespace

Operators conv_operators() {
  return {
      {"Conv", conv, 3, "auto_pad dilations group kernel_shape pads strides"},
      {"ConvTranspose", conv_transpose, 3,
       "auto_pad dilations group kernel_shape output_padding output_shape pads strides"},
  };
}

}  // namespace copriv::frontend
