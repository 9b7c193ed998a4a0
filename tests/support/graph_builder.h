#pragma once
// Builds IR graphs as the frontend would, with seeded constants that keep values near 1.
#include <cmath>
#include <random>

#include "ir/graph.h"

namespace copriv::testing {

struct ConvOptions {
  std::size_t kernel = 1, stride = 1, pad = 0, groups = 1, dilation = 1;
  bool bias = true;
};

class GraphBuilder {
 public:
  using Id = ir::NodeId;

  explicit GraphBuilder(std::uint64_t seed = 1) : random_(seed) {}

  // The standard distributions differ between libraries, so these are made from the engine's bits.
  std::size_t pick(std::size_t least, std::size_t most) { return least + random_() % (most - least + 1); }
  bool one_in(std::size_t n) { return pick(1, n) == 1; }
  double real(double least, double most) { return least + (most - least) * std::ldexp(random_() >> 11, -53); }
  Tensor tensor(const Shape& shape, double least = -1, double most = 1) {
    Tensor result{shape, std::vector<double>(element_count(shape))};
    for (double& x : result.data) x = real(least, most);
    return result;
  }

  Shape shape(Id id) const { return graph_.nodes[id].shape; }

  // Nodes are called "conv1", "conv2", "relu1" and so on.
  Id add(ir::Operation operation, std::vector<Id> operands, Shape shape, const std::string& op) {
    const auto same = [&](const ir::Node& node) { return node.op == op; };
    const auto number = std::count_if(graph_.nodes.begin(), graph_.nodes.end(), same) + 1;
    return graph_.add(
        {std::move(operation), std::move(operands), std::move(shape), op + std::to_string(number), op});
  }

  Id input(const Shape& shape) { return add(ir::Input{}, {}, shape, "input"); }
  Id relu(Id x) { return add(ir::Relu{}, {x}, shape(x), "relu"); }
  Id reshape(Id x, const Shape& to) { return add(ir::Reshape{}, {x}, to, "reshape"); }
  Id flatten(Id x) { return reshape(x, {shape(x)[0], element_count(shape(x)) / shape(x)[0]}); }
  Id transpose(Id x, const std::vector<std::size_t>& order) {
    return add(ir::Transpose{order}, {x}, permuted(shape(x), order), "transpose");
  }
  Id sum(const std::vector<Id>& terms, std::vector<double> factors = {}) {
    factors.resize(terms.size(), 1);
    return add(ir::Sum{factors}, terms, shape(terms[0]), "add");
  }
  Id concat(const std::vector<Id>& parts, std::size_t axis = 1) {
    Shape whole = shape(parts[0]);
    for (std::size_t i = 1; i < parts.size(); ++i) whole[axis] += shape(parts[i])[axis];
    return add(ir::Concat{axis}, parts, whole, "concat");
  }

  Id conv(Id x, const ConvShape& conv, bool bias = true) {
    const double bound = std::sqrt(3.0 / static_cast<double>(conv.fan_in()));
    return add(ir::Conv{conv, ir::make_secret(tensor(conv.weight_shape(), -bound, bound)),
                        bias ? ir::make_secret(tensor({1, conv.filters, 1, 1})) : nullptr},
               {x}, conv.output_shape(), "conv");
  }
  Id conv(Id x, std::size_t filters, const ConvOptions& o = {}) {
    const Shape in = shape(x);
    const auto axis = [&](std::size_t extent) {
      return ConvAxis{extent, o.kernel, o.stride, o.dilation, o.pad, o.pad};
    };
    return conv(x, ConvShape{in[0], in[1], filters, o.groups, axis(in[2]), axis(in[3])}, o.bias);
  }
  Id gemm(Id x, std::size_t columns) {
    const Shape in = shape(x);
    return reshape(conv(reshape(x, {in[0], in[1], 1, 1}), columns), {in[0], columns});
  }

  Id affine(Id x, ir::Affine affine) { return add(std::move(affine), {x}, shape(x), "affine"); }
  // A batch norm whose scales lie between `least` and `most`.
  Id norm(Id x, double least = 0.5, double most = 1.5) {
    Shape channels(shape(x).size(), 1);
    channels[1] = shape(x)[1];
    return affine(x, {ir::make_secret(tensor(channels, least, most)), ir::make_secret(tensor(channels))});
  }
  Id shift(Id x, double by) {
    return affine(x, {nullptr, ir::make_secret({Shape(shape(x).size(), 1), {by}})});
  }
  Id clip(Id x, double low, double high) {
    const Id above = relu(low == 0 ? x : shift(x, -low));
    const Id within = sum({above, relu(shift(above, low - high))}, {1, -1});
    return low == 0 ? within : shift(within, low);
  }

  Id mix(Id x, std::size_t axis, const SparseRows<double>& rows) {
    Shape result = shape(x);
    result[axis] = rows.size();
    return add(ir::Mix{axis, rows}, {x}, result, "mix");
  }
  Id pad(Id x, std::size_t axis, std::size_t before, std::size_t after) {
    SparseRows<double> rows(before + shape(x)[axis] + after);
    for (std::size_t i = 0; i < shape(x)[axis]; ++i) rows[before + i] = {{i, 1}};
    return mix(x, axis, rows);
  }
  Id max_pool(Id x, std::size_t kernel, std::size_t stride) {
    for (const std::size_t axis : {2, 3}) {
      Shape result = shape(x);
      const auto pooled = windows(result[axis], kernel, stride);
      result[axis] = pooled.size();
      x = add(ir::Max{axis, pooled}, {x}, result, "maxpool");
    }
    return x;
  }
  Id average_pool(Id x, std::size_t kernel, std::size_t stride) {
    std::size_t count = 1;
    for (const std::size_t axis : {2, 3}) {
      SparseRows<double> rows;
      for (const auto& window : windows(shape(x)[axis], kernel, stride)) {
        rows.emplace_back();
        for (const std::size_t index : window) rows.back().push_back({index, 1});
      }
      count *= rows[0].size();
      x = mix(x, axis, rows);
    }
    return sum({x}, {1.0 / static_cast<double>(count)});
  }

  ir::Graph finish(const std::vector<Id>& outputs) const {
    ir::Graph graph = graph_;
    for (const Id id : outputs)
      graph.outputs.push_back({"output" + std::to_string(graph.outputs.size() + 1), id});
    return graph;
  }

 private:
  // The kernel shrinks to fit a short axis.
  static std::vector<std::vector<std::size_t>> windows(std::size_t extent, std::size_t kernel,
                                                       std::size_t stride) {
    kernel = std::min(kernel, extent);
    std::vector<std::vector<std::size_t>> result((extent - kernel) / stride + 1);
    for (std::size_t i = 0; i < result.size() * kernel; ++i)
      result[i / kernel].push_back(i / kernel * stride + i % kernel);
    return result;
  }

  std::mt19937_64 random_;
  ir::Graph graph_;
};

}  // namespace copriv::testing
