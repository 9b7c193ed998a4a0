#pragma once
// Small seeded graphs over every operation of a float graph. For inputs within 1, values stay near 1.
#include "tests/support/graph_builder.h"

namespace copriv::testing {

struct RandomGraphOptions {
  std::size_t steps = 6;     // each adds a layer or a block
  bool linear_only = false;  // only convolutions, affines and sums of them
};

class RandomGraph : private GraphBuilder {
 public:
  RandomGraph(std::uint64_t seed, const RandomGraphOptions& options)
      : GraphBuilder(seed), options_(options) {}

  ir::Graph build() {
    Id x = input({pick(1, 2), pick(1, 4), pick(3, 9), pick(3, 9)});
    std::vector<Id> outputs;
    for (std::size_t i = 0; i < options_.steps; ++i) {
      x = options_.linear_only || one_in(2) ? linear_step(x) : other_step(x);
      if (one_in(16)) outputs.push_back(x);
    }
    if (one_in(3)) x = head(x);
    if (outputs.empty() || outputs.back() != x) outputs.push_back(x);
    return finish(outputs);
  }

 private:
  std::size_t divisor_of(std::size_t n) {
    std::size_t divisor = pick(1, n);
    while (n % divisor != 0) --divisor;
    return divisor;
  }

  ConvAxis any_axis(std::size_t extent) {
    if (one_in(3)) return {extent};
    ConvAxis axis{extent, pick(1, 3), one_in(3) ? pick(2, 3) : 1, one_in(4) ? 2U : 1U};
    if (one_in(2)) {
      axis.pad_begin = pick(0, 2);
      axis.pad_end = pick(0, 2);
    }
    while (axis.reach() > axis.padded()) --axis.kernel;
    return axis;
  }

  Id any_conv(Id x) {
    const Shape in = shape(x);
    const std::size_t groups = divisor_of(in[1]),
                      filters = groups * pick(1, std::max<std::size_t>(6 / groups, 1));
    const ConvShape any{in[0], in[1], filters, groups, any_axis(in[2]), any_axis(in[3])};
    return conv(x, any, !one_in(3));
  }

  Id same_size_conv(Id x, std::size_t stride) {
    const std::size_t reach = pick(0, 1), dilation = pick(1, 2);
    return conv(x, shape(x)[1], {2 * reach + 1, stride, reach * dilation, divisor_of(shape(x)[1]), dilation});
  }

  Id any_affine(Id x) {
    const auto constant = [&](double least) {
      Shape extents = shape(x);
      for (std::size_t axis = 0; axis < extents.size(); ++axis) {
        if (axis == 1 ? one_in(4) : !one_in(6)) extents[axis] = 1;
      }
      return ir::make_secret(tensor(extents, least, 1.25));
    };
    const std::size_t kind = pick(0, 3);
    return affine(
        x, {kind == 0 ? nullptr : constant(one_in(3) ? -1.25 : 0.5), kind == 1 ? nullptr : constant(-1.25)});
  }

  Id inverted_residual(Id x) {
    const std::size_t channels = shape(x)[1], stride = pick(1, 2);
    Id y = norm(conv(x, 2 * channels));
    y = norm(conv(y, 2 * channels, {.kernel = 3, .stride = stride, .pad = 1, .groups = 2 * channels}));
    y = norm(conv(y, channels));
    return stride == 1 ? sum({x, y}, {0.5, 0.5}) : y;
  }

  Id linear_step(Id x) {
    const std::size_t stride = pick(1, 2);
    switch (pick(0, 6)) {
      case 0:
        return any_affine(x);
      case 1:
        return inverted_residual(x);
      case 2:
        return sum({same_size_conv(x, stride), same_size_conv(x, stride)}, {1, one_in(2) ? -1 : 0.3});
      case 3:
        return sum({same_size_conv(x, 1), any_affine(x)}, {0.7, 0.7});
      default:
        return any_conv(x);
    }
  }

  Id activation(Id x) { return one_in(2) ? relu(x) : clip(x, one_in(2) ? 0 : -0.5, 1); }

  Id shuffle(Id x) {
    const std::size_t axis = pick(1, 3), extent = shape(x)[axis];
    SparseRows<double> rows(pick(1, extent + 1));
    for (auto& row : rows) {
      row.push_back({pick(0, extent - 1), 1});
      if (row[0].index > 0 && one_in(8)) row = {{0, 0.25}, {row[0].index, 0.75}};
    }
    return mix(x, axis, rows);
  }

  Id channels_last(Id x) {
    x = transpose(x, {0, 2, 3, 1});
    if (one_in(2)) x = any_affine(x);
    if (one_in(2)) x = relu(x);
    if (one_in(2)) x = pad(x, pick(1, 2), 1, 0);
    return transpose(x, {0, 3, 1, 2});
  }

  Id other_step(Id x) {
    const Shape in = shape(x);
    const std::size_t kernel = pick(2, 3), stride = pick(1, 2), axis = pick(1, 3);
    switch (pick(0, 11)) {
      case 0:
        return max_pool(one_in(4) ? x : activation(x), kernel, stride);
      case 1:
        return average_pool(x, kernel, stride);
      case 2:
        return pad(x, axis, stride - 1, kernel - 2);
      case 3:
        return shuffle(x);
      case 4:
        return channels_last(x);
      case 5:
        return reshape(one_in(2) ? flatten(x) : x, {in[0], in[2], in[1], in[3]});
      case 6:
        return concat({any_affine(same_size_conv(x, 1)), one_in(2) ? x : same_size_conv(x, 1)}, axis);
      case 7:
        return add(ir::Mul{}, {x, clip(x, 0, 1)}, in, "mul");
      case 8:
        return any_affine(activation(x));
      case 9:
        // Shifted, because many elements are exactly 0, where rounding decides.
        return sum({x, add(ir::Step{}, {shift(x, -0.377)}, in, "step")}, {1, -1});
      default:
        return activation(x);
    }
  }

  Id head(Id x) {
    x = flatten(one_in(2) ? average_pool(x, 64, 1) : x);
    for (std::size_t i = pick(1, 3); i > 0; --i) {
      x = gemm(x, pick(1, 6));
      if (one_in(2)) x = any_affine(x);
      if (one_in(4)) x = sum({x, gemm(x, shape(x)[1])});
      if (!options_.linear_only && one_in(3)) x = relu(x);
    }
    return x;
  }

  RandomGraphOptions options_;
};

inline ir::Graph random_graph(std::uint64_t seed, const RandomGraphOptions& options = {}) {
  return RandomGraph(seed, options).build();
}

// One tensor for each of the graph's inputs, uniform in [-1, 1].
inline std::vector<Tensor> random_inputs(const ir::Graph& graph, std::uint64_t seed) {
  GraphBuilder source(~seed);
  std::vector<Tensor> inputs;
  for (const ir::Node& node : graph.nodes) {
    if (std::holds_alternative<ir::Input>(node.operation)) inputs.push_back(source.tensor(node.shape));
  }
  return inputs;
}

}  // namespace copriv::testing
