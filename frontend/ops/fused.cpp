// What onnxruntime's optimizer makes of several standard operators. Each is taken apart again.
#include "base/text.h"
#include "frontend/operators.h"

namespace copriv::frontend {
namespace {

using Inputs = std::vector<std::optional<Value>>;

Attribute number_attribute(double x) { return {.numbers = {x}}; }

std::optional<Value> optional_input(const Call& c, std::size_t index) {
  return c.has_input(index) ? c.inputs[index] : std::nullopt;
}

// The activations that can be fused, with the names of their parameters.
const std::vector<std::string>& activation_parameters(const std::string& activation) {
  static const std::map<std::string, std::vector<std::string>> table{
      {"Clip", {"min", "max"}}, {"Elu", {"alpha"}}, {"HardSigmoid", {"alpha", "beta"}}, {"HardSwish", {}},
      {"LeakyRelu", {"alpha"}}, {"Relu", {}},       {"Selu", {"alpha", "gamma"}},       {"Sigmoid", {}},
      {"Softplus", {}},         {"Tanh", {}}};
  const auto found = table.find(activation);
  require_support(found != table.end(), "activation='{}' is not supported", printable(activation));
  return found->second;
}

// FusedConv lists the parameters, and FusedGemm names them.
Value activated(const Call& c, const std::function<Value()>& linear_part) {
  const std::string activation = c.has("activation") ? c.attribute("activation").text.value_or("") : "";
  if (activation.empty()) return linear_part();
  const std::vector<std::string>& names = activation_parameters(activation);
  const std::vector<double> listed =
      c.has("activation_params") ? c.attribute("activation_params").numbers : std::vector<double>{};
  require_support(listed.empty() || listed.size() == names.size(),
                  "activation '{}' takes {} parameters, not {}", activation, names.size(), listed.size());
  Attributes parameters;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!listed.empty()) parameters[names[i]] = number_attribute(listed[i]);
    if (const std::string own = "activation_" + names[i]; c.has(own)) parameters[names[i]] = c.attribute(own);
  }
  return apply_operator(c, activation, {linear_part()}, std::move(parameters));
}

Value plus_input(const Call& c, const Value& x, std::size_t index) {
  return c.has_input(index) ? c.b.add(x, c.input(index)) : x;
}

Value fused_conv(Call& c) {
  return activated(c,
                   [&] { return plus_input(c, apply_operator(c, "Conv", c.inputs, c.node.attributes), 3); });
}

Value fused_gemm(Call& c) {
  return activated(c, [&] { return apply_operator(c, "Gemm", c.inputs, c.node.attributes); });
}

Value fused_matmul(Call& c) {
  const auto oriented = [&](std::size_t index, const char* batch_flag, const char* flag) {
    const Value& x = c.input(index);
    if (x.rank() < 2) return x;
    Indices order = indices_below(x.rank());
    if (c.flag(batch_flag)) std::rotate(order.begin(), order.begin() + 1, order.end() - 1);
    if (c.flag(flag)) std::swap(order[x.rank() - 2], order[x.rank() - 1]);
    return c.b.transpose(x, order);
  };
  const Inputs factors{oriented(0, "transBatchA", "transA"), oriented(1, "transBatchB", "transB")};
  return c.b.times(apply_operator(c, "MatMul", factors), c.real("alpha", 1));
}

Value biased_gelu(Call& c) { return apply_operator(c, "Gelu", {plus_input(c, c.input(), 1)}); }

Value fast_gelu(Call& c) {
  return apply_operator(c, "Gelu", {plus_input(c, c.input(), 1)}, {{"approximate", {.text = "tanh"}}});
}

Value quick_gelu(Call& c) {
  return apply_operator(c, "Swish", c.inputs, {{"alpha", number_attribute(c.real("alpha", 1.702F))}});
}

// The low `count` numbers of `bits` each in every row of a constant of bytes.
Value unpacked(Builder& b, const Value& bytes, std::size_t rows, std::size_t count, std::size_t bits) {
  const std::size_t width = bytes.size() / rows;
  require(bytes.type == DataType::kUint8 && bytes.size() % rows == 0 && count * bits <= width * 8,
          "its packed weights do not fit K, N and bits");
  std::size_t next = 0;
  return b.fold(b.filled({rows, count}, 0, DataType::kFloat), [&](double) {
    const std::size_t bit = next / count * width * 8 + next % count * bits;
    ++next;
    return static_cast<double>(static_cast<Word>(bytes.constant->data[bit / 8]) >> bit % 8 &
                               low_mask(static_cast<int>(bits)));
  });
}

// accuracy_level only allows less precision than this has.
Value matmul_few_bits(Call& c) {
  require_support(!c.has_input(4), "'g_idx' is not supported");
  require_support(!c.flag("weight_prepacked"), "weight_prepacked is not supported");
  const std::size_t bits = c.integer("bits", 4), block = c.extents("block_size", 1, 1)[0];
  require_support(bits == 2 || bits == 4 || bits == 8, "bits={} is not supported", bits);
  const std::size_t inner = c.extents("K", 1, 1)[0], outer = c.extents("N", 1, 1)[0],
                    blocks = ceil_div(inner, block);
  const Shape per_block{outer, blocks};
  const Value scales = c.b.reshape(c.constant(2, "scales"), per_block);
  Value zeros = c.b.filled(per_block, std::ldexp(0.5, static_cast<int>(bits)), DataType::kFloat);
  if (c.has_input(3)) {
    const Value& given = c.constant(3, "zero_points");
    zeros = is_whole(given.type) ? unpacked(c.b, given, outer, blocks, bits) : c.b.reshape(given, per_block);
  }
  const Value weight = apply_operator(c, "DequantizeLinear",
                                      {unpacked(c.b, c.constant(1, "B"), outer, inner, bits), scales, zeros},
                                      {{"block_size", number_attribute(static_cast<double>(block))}});
  return plus_input(c, apply_operator(c, "MatMul", {c.input(), c.b.transpose(weight, {1, 0})}), 5);
}

// Input `first`, by the scale and zero point that follow it.
Value dequantized_input(const Call& c, std::size_t first, double axis = 1) {
  return apply_operator(c, "DequantizeLinear",
                        {c.input(first), c.input(first + 1), optional_input(c, first + 2)},
                        {{"axis", number_attribute(axis)}});
}

// `y`, by input `scale` and the zero point that follows it.
Value requantized(const Call& c, const Value& y, std::size_t scale, std::size_t typed_like = 0) {
  return apply_operator(c, "QuantizeLinear", {y, c.input(scale), optional_input(c, scale + 1)},
                        {{"output_dtype", number_attribute(static_cast<int>(c.input(typed_like).type))}});
}

// The int32 bias at `index` counts in the product of the two factors' scales.
std::optional<Value> dequantized_bias(const Call& c, std::size_t index, double factor = 1) {
  if (!c.has_input(index)) return std::nullopt;
  const Value scale = c.b.multiply(c.constant(1, "scale"), c.constant(4, "scale"));
  return c.b.multiply(c.constant(index, "bias"), c.b.times(scale, factor));
}

// Runs an operator on images whose channels may come last.
Value on_images(const Call& c, std::string_view op, Inputs inputs, bool channels_last) {
  const Value x = inputs[0].value_or(Value{});
  Indices to_first = indices_below(x.rank()), to_last = to_first;
  if (channels_last && x.rank() > 2) {
    std::rotate(to_first.begin() + 1, to_first.end() - 1, to_first.end());
    std::rotate(to_last.begin() + 1, to_last.begin() + 2, to_last.end());
  }
  inputs[0] = c.b.transpose(x, to_first);
  return c.b.transpose(apply_operator(c, op, std::move(inputs), c.node.attributes), to_last);
}

Value quantized_conv(Call& c) {
  const Inputs inputs{dequantized_input(c, 0), dequantized_input(c, 3, 0), dequantized_bias(c, 8)};
  return requantized(c, on_images(c, "Conv", inputs, c.flag("channels_last")), 6);
}

Value quantized_gemm(Call& c) {
  const Inputs inputs{dequantized_input(c, 0), dequantized_input(c, 3, c.flag("transB") ? 0 : 1),
                      dequantized_bias(c, 6, c.real("alpha", 1))};
  const Value y = apply_operator(c, "Gemm", inputs, c.node.attributes);
  return c.has_input(7) ? requantized(c, y, 7) : y;
}

// The standard operator's name is the node's without "QLinear".
std::string_view plain_name(const Call& c) {
  return std::string_view(c.node.op).substr(std::string_view("QLinear").size());
}

Value quantized_binary(Call& c) {
  return requantized(
      c, apply_operator(c, plain_name(c), {dequantized_input(c, 0, -2), dequantized_input(c, 3, -1)}), 6);
}

Value quantized_unary(Call& c) {
  return requantized(c, on_images(c, plain_name(c), {dequantized_input(c, 0)}, c.flag("channels_last")), 3);
}

Value quantized_softmax(Call& c) {
  const NodeSpec node{c.node.name, "", "Softmax", {}, {}, {{"axis", number_attribute(c.real("axis", -1))}}};
  Call softmax{c.b, node, c.integer("opset"), {dequantized_input(c, 0)}, {}, c.is_last_step};
  return requantized(c, find_operator("Softmax")->translate(softmax), 3);
}

Value quantized_where(Call& c) {
  return requantized(
      c, apply_operator(c, "Where", {c.input(), dequantized_input(c, 1), dequantized_input(c, 4)}), 7, 1);
}

// onnxruntime also rounds each step's operands to 8 bits. This keeps them finer.
Value quantized_lstm(Call& c) {
  const auto weights = [&](std::size_t index, std::size_t scale) {
    const Value& steps = c.constant(index, index == 1 ? "W" : "R");
    require(steps.rank() == 3 && steps.size() > 0, "a weight has shape {}", to_string(steps.shape));
    const auto by_direction = [&](const Value& x) {
      return c.b.reshape(x, {steps.shape[0], 1, x.size() / steps.shape[0]});
    };
    const Value centred = c.b.subtract(steps, by_direction(c.constant(scale + 1, "zero_point")));
    return c.b.transpose(c.b.multiply(by_direction(c.constant(scale, "scale")), centred), {0, 2, 1});
  };
  Call lstm = c;
  lstm.inputs.resize(8);
  lstm.inputs[1] = weights(1, 8);
  lstm.inputs[2] = weights(2, 10);
  Value result = find_operator("LSTM")->translate(lstm);
  c.further_outputs = std::move(lstm.further_outputs);
  return result;
}

Value quantized_concat(Call& c) {
  Inputs parts;
  for (std::size_t first = 2; first < c.inputs.size(); first += 3)
    parts.emplace_back(dequantized_input(c, first));
  return requantized(c, apply_operator(c, "Concat", parts, c.node.attributes), 0, 2);
}

}  // namespace

Operators fused_operators() {
  constexpr unsigned kQuantized = Operator::kTakesQuantized;
  return {
      {"QLinearConv", quantized_conv, 9, "auto_pad dilations group kernel_shape pads strides", kQuantized},
      {"QLinearMatMul", quantized_binary, 8, "", kQuantized},
      {"com.microsoft.BiasGelu", biased_gelu, 2},
      {"com.microsoft.DynamicQuantizeLSTM", quantized_lstm, 12,
       "activation_alpha activation_beta activations clip direction hidden_size input_forget"},
      {"com.microsoft.FastGelu", fast_gelu, 2},
      {"com.microsoft.FusedConv", fused_conv, 4,
       "activation activation_params auto_pad dilations group kernel_shape pads strides"},
      {"com.microsoft.FusedGemm", fused_gemm, 3,
       "activation activation_alpha activation_beta activation_gamma alpha beta transA transB"},
      {"com.microsoft.FusedMatMul", fused_matmul, 2, "alpha transA transB transBatchA transBatchB"},
      {"com.microsoft.Gelu", biased_gelu},
      {"com.microsoft.MatMulNBits", matmul_few_bits, 6,
       "K N accuracy_level bits block_size weight_prepacked"},
      {"com.microsoft.NhwcMaxPool", [](Call& c) { return on_images(c, "MaxPool", {c.input()}, true); }, 1,
       "auto_pad ceil_mode dilations kernel_shape pads strides", kQuantized},
      {"com.microsoft.QGemm", quantized_gemm, 9, "alpha transA transB", kQuantized},
      {"com.microsoft.QLinearAdd", quantized_binary, 8, "", kQuantized},
      {"com.microsoft.QLinearAveragePool", quantized_unary, 5,
       "auto_pad ceil_mode channels_last count_include_pad kernel_shape pads strides", kQuantized},
      {"com.microsoft.QLinearConcat", quantized_concat, Operator::kAnyCount, "axis"},
      {"com.microsoft.QLinearConv", quantized_conv, 9,
       "auto_pad channels_last dilations group kernel_shape pads strides", kQuantized},
      {"com.microsoft.QLinearGlobalAveragePool", quantized_unary, 5, "channels_last", kQuantized},
      {"com.microsoft.QLinearLeakyRelu", quantized_unary, 5, "alpha", kQuantized},
      {"com.microsoft.QLinearMul", quantized_binary, 8, "", kQuantized},
      {"com.microsoft.QLinearSigmoid", quantized_unary, 5, "", kQuantized},
      {"com.microsoft.QLinearSoftmax", quantized_softmax, 5, "axis opset", kQuantized},
      {"com.microsoft.QLinearWhere", quantized_where, 9},
      {"com.microsoft.QuickGelu", quick_gelu, 1, "alpha"},
      {"com.microsoft.TransposeMatMul", fused_matmul, 2, "alpha transA transB"},
  };
}

}  // namespace copriv::frontend
