// What operators become: their accuracy, their cost, and what stays secret.
#include <gtest/gtest.h>

#include <cmath>

#include "base/error.h"
#include "ir/evaluate.h"
#include "ir/text.h"
#include "tests/frontend/models.h"

namespace copriv::frontend {
namespace {

using Numbers = std::vector<double>;

Numbers run(const ir::Graph& graph, const Numbers& x, std::size_t output = 0) {
  return ir::evaluate(graph, {{graph.nodes[0].shape, x}})[output].data;
}

double sigmoid(double x) { return 1 / (1 + std::exp(-x)); }
double silu(double x) { return x * sigmoid(x); }
double gelu(double x) { return x / 2 * (1 + std::erf(x / std::sqrt(2))); }
double gelu_tanh(double x) { return x / 2 * (1 + std::tanh(0.7978845608 * (x + 0.044715 * x * x * x))); }

TEST(Smooth, EachSpellingIsOneLookup) {
  struct Case {
    const char* nodes;
    double (*exact)(double);
  };
  const std::vector<Case> cases{
      {"y = Sigmoid(x)", sigmoid},
      {"y = Tanh(x)", [](double x) { return std::tanh(x); }},
      {"y = Erf(x)", [](double x) { return std::erf(x); }},
      {"y = Softplus(x)", [](double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }},
      {"y = Elu(x)", [](double x) { return x > 0 ? x : std::expm1(x); }},
      {"y = Swish(x)", silu},
      {"y = Gelu(x)", gelu},
      {"y = Gelu<approximate = \"tanh\">(x)", gelu_tanh},
      {"s = Sigmoid(x) y = Mul(s, x)", silu},
      {"a = Div(x, root) e = Erf(a) s = Add(e, one) p = Mul(x, s) y = Mul(p, half)", gelu},
      {"a = Div(x, root) e = Erf(a) s = Add(one, e) h = Mul(half, x) y = Mul(h, s)", gelu},
      {"c = Pow(x, three) d = Mul(c, cubic) e = Add(x, d) f = Mul(gain, e) t = Tanh(f) s = Add(t, one) "
       "h = Mul(half, s) y = Mul(x, h)",
       gelu_tanh},
  };
  Numbers inputs{-1e6, -300, 300, 1e6};
  for (int i = -4096; i <= 4096; ++i) inputs.push_back(i / 256.0);
  for (const Case& test : cases) {
    SCOPED_TRACE(test.nodes);
    const ir::Graph graph = import_text(fmt::format(
        "(float[{}] x) => (float y) <float root = {{1.4142135}}, float one = {{1}}, float half = {{0.5}}, "
        "float three = {{3}}, float cubic = {{0.044715}}, float gain = {{0.7978846}}> {{ {} }}",
        inputs.size(), test.nodes));
    const Numbers results = run(graph, inputs);
    for (std::size_t i = 0; i < inputs.size(); ++i)
      ASSERT_NEAR(results[i], test.exact(inputs[i]), 1e-3) << inputs[i];
    EXPECT_EQ(count_nodes<ir::Lookup>(graph), 1);
    EXPECT_EQ(count_nodes<ir::Mul>(graph), 0);
  }
}

TEST(Smooth, ALookalikeIsNotTakenForSilu) {
  const ir::Graph graph = import_text(
      "(float[2] x) => (float y) <float k = {1.1}> { a = Mul(x, k) s = Sigmoid(a) y = Mul(x, s) }");
  EXPECT_NEAR(run(graph, {1.5, 0})[0], 1.5 * sigmoid(1.65), 2e-3);
}

TEST(Lowering, TensorsOfTheModelStayOutOfThePublicPart) {
  const auto text_with = [](const char* value) {
    return ir::to_text(
        import_text(fmt::format("(float[1,2] x) => (float y) <float k = {{{}}}, float top = {{9}}, int64[4] "
                                "pads = {{0,1,0,1}}> {{ a = Mul(x, k) "
                                "b = Div(a, k) c = PRelu(b, k) d = Clip(c, k, top) e = Pad(d, pads, k) f = "
                                "Min(e, k) g = QuantizeLinear(f, k) "
                                "y = DequantizeLinear(g, k) }}",
                                value)));
  };
  EXPECT_EQ(text_with("0.37"), text_with("1"));
}

TEST(Lowering, Relu6IsTwoRelusAndOneShift) {
  const ir::Graph graph = import_text("(float[3] x) => (float y) { y = Clip<min = 0.0, max = 6.0>(x) }", 9);
  EXPECT_EQ(run(graph, {-1, 2, 7}), (Numbers{0, 2, 6}));
  EXPECT_EQ(count_nodes<ir::Relu>(graph), 2);
  EXPECT_EQ(count_nodes<ir::Affine>(graph), 1);
}

TEST(Lowering, ConvTransposePaysForNoInsertedZero) {
  const ir::Graph graph = import_text(
      "(float[1,1,5,5] x) => (float y) <float[1,1,2,2] w = {1,2,3,4}> { y = ConvTranspose<strides = "
      "[2,2]>(x, w) }");
  std::size_t multiplications = 0;
  for (const ir::Node& node : graph.nodes) {
    if (const auto* conv = std::get_if<ir::Conv>(&node.operation))
      multiplications += conv->shape.multiplications();
  }
  EXPECT_EQ(multiplications, 5 * 5 * 2 * 2);
}

TEST(Lowering, AQuantizedActivationIsRoundedAndClippedOnce) {
  const ir::Graph graph = import_text(
      "(float[3] x) => (float y) <float s = {0.5}, int64[2] to = {1,3}> { r = Relu(x) q = QuantizeLinear(r, "
      "s) "
      "m = Reshape(q, to) d = DequantizeLinear(m, s) p = QuantizeLinear(d, s) y = DequantizeLinear(p, s) }");
  EXPECT_EQ(run(graph, {-3, 1.25, 200}), (Numbers{0, 1, 127.5}));
  EXPECT_EQ(count_nodes<ir::Relu>(graph), 2);
  EXPECT_EQ(count_nodes<ir::Round>(graph), 2);  // ties to even take two
}

TEST(Lowering, SoftmaxFollowsItsOpsetAndLaterTransposes) {
  const char* plain = "(float[2,3,4] x) => (float y) { y = Softmax<axis = 1>(x) }";
  EXPECT_EQ(import_text(plain, 12).outputs[0].finish, (Finish{Finish::Kind::kSoftmax, 12, 1}));
  EXPECT_EQ(import_text(plain, 13).outputs[0].finish, (Finish{Finish::Kind::kSoftmax, 3, 4}));
  const char* moved =
      "(float[2,3,4] x) => (float y) { s = Softmax(x) t = Transpose<perm = [0,2,1]>(s) y = Log(t) }";
  EXPECT_EQ(import_text(moved).outputs[0].finish, (Finish{Finish::Kind::kLogSoftmax, 4, 3}));
}

TEST(Lowering, AScikitLearnClassifierGivesItsLabel) {
  const ir::Graph graph = import_text(
      "(float[N,3] x) => (int64 label, float chances) <int32[3] classes = {4,-2,9}, int64[1] flat = {-1}> { "
      "s = ai.onnx.ml.Scaler<offset = [1.0,0.0,0.0], scale = [2.0]>(x) p = Softmax(s) i = ArgMax<axis = "
      "1>(p) "
      "c = ai.onnx.ml.ArrayFeatureExtractor(classes, i) r = Reshape(c, flat) label = Cast<to = 7>(r) "
      "chances = ai.onnx.ml.ZipMap<classlabels_int64s = [4,-2,9]>(p) }");
  EXPECT_EQ(run(graph, {3, 1, 0}), Numbers{4});
  EXPECT_EQ(run(graph, {1.5, 1, 0}), Numbers{-2});
  EXPECT_EQ(run(graph, {0, 1, 2}), Numbers{9});
  EXPECT_NEAR(run(graph, {1, 0, 0}, 1)[0], 1.0 / 3, 1e-12);
}

TEST(Lowering, AMultiLabelClassifierGivesWholeNumbers) {
  const ir::Graph graph = import_text(
      "(float[3] x) => (int64 y) { b = ai.onnx.ml.Binarizer<threshold = 0.5>(x) y = Cast<to = 7>(b) }");
  EXPECT_EQ(run(graph, {0.25, 0.5, 0.75}), (Numbers{0, 0, 1}));
}

TEST(Lowering, TakesFunctionsBranchesUnsortedNodesAndDeadNodes) {
  const ir::Graph graph = import_text(
      "(float[2] x) => (float y) <int64 two = {2}> { "
      "y = If<then_branch = yes () => (float t) { t = my.Leaky<slope = 0.5>(n) }, "
      "       else_branch = no () => (float e) { e = Sin(x) }>(same) "
      "unused = Cos(x) n = Neg(x) count = Size(x) same = Equal(count, two) } "
      "<domain: \"my\", opset_import: [\"\" : 18]> Leaky <slope> (a) => (b) { b = LeakyRelu<alpha: float = "
      "@slope>(a) }");
  EXPECT_EQ(run(graph, {4, -4}), (Numbers{-2, 4}));
}

}  // namespace
}  // namespace copriv::frontend
