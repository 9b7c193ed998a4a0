// Models that cannot be taken get a message that says why, and never a crash.
#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <random>

#include "base/error.h"
#include "base/files.h"
#include "ir/evaluate.h"
#include "tests/frontend/models.h"

namespace copriv::frontend {
namespace {

namespace fs = std::filesystem;

void expect_mentions(const std::string& message, const std::string& part) {
  EXPECT_NE(message.find(part), std::string::npos) << "'" << part << "' is not in: " << message;
}

std::string refusal(const std::string& graph, int opset = 18, const ImportOptions& options = {}) {
  return error_of([&] { import_text(graph, opset, options); });
}

TEST(Refusal, OneMessageListsEveryNode) {
  EXPECT_EQ(refusal("(float[1,4] x) => (float y) { s = Softmax(x) a = Relu(s) b = Sin(a) c = Relu(b) "
                    "d = Relu<gain = 2>(c) e = Pow(x, x) y = my.Thing(d, e) }"),
            "test.onnx: cannot compile these nodes (docs/operators.md lists what is supported):\n"
            "  'b' (Sin): the operator is supported on constants only\n"
            "  'd' (Relu): attribute 'gain' is not supported\n"
            "  'e' (Pow): 'Y' must be a constant, but it depends on the model's input\n"
            "  'y' (my.Thing): the operator is not supported");
}

TEST(Refusal, NodesAfterARefusedOneAreJudgedButNotOnGuessedShapes) {
  EXPECT_EQ(refusal("(float[1,4] x) => (float y) <float[7,2] w = {1,2,3,4,5,6,7,8,9,10,11,12,13,14}> { "
                    "a = my.Widen(x) b = MatMul(a, w) c = Sin(b) k = Atan(w) r = Sqrt(k) d = Div(c, r) "
                    "e = Div(x, d) s = Softmax(e) y = Cos(s) }"),
            "test.onnx: cannot compile these nodes (docs/operators.md lists what is supported):\n"
            "  'a' (my.Widen): the operator is not supported\n"
            "  'c' (Sin): the operator is supported on constants only\n"
            "  'k' (Atan): the operator is not supported\n"
            "  'y' (Cos): the operator is supported on constants only");
}

TEST(Refusal, BrokenGraphsSayWhatIsWrong) {
  const std::vector<std::pair<const char*, const char*>> cases{
      {"{ y = Relu(z) }", "nothing defines tensor 'z'"},
      {"{ a = Relu(y) y = Relu(a) }", "cycle"},
      {"{ y = Relu(x) y = Neg(x) }", "defined twice"},
      {"{ y = Add(x) }", "input 2 is missing"},
      {"<float[3] w = {1,2}> { y = Add(x, w) }", "tensor 'w'"},
      {"<float[3] w = {1,2,3}> { y = Add(x, w) }", "1x2x4x4 and 3 do not broadcast"},
      {"<float w = {0}> { y = Div(x, w) }", "divides by zero"},
      {"<float w = {-1}> { r = Sqrt(w) y = Mul(x, r) }", "NaN"},
      {"<float[1,1,1,1] w = {1}> { y = Conv(x, w) }", "does not fit 2 channels"},
      {"{ y = MaxPool<kernel_shape = [2,2], strides = [0,1]>(x) }", "'strides'"},
      {"{ y = MaxPool<kernel_shape = [5,5]>(x) }", "larger than its padded input"},
      {"{ s = Softmax(x) y = Cast<to = 7>(s) }", "rounds"},
      {"<uint64 w = {1}> { c = Cast<to = 9>(x) u = Cast<to = 13>(c) y = Sub(u, w) }", "wrap"},
      {"<float w = {0}> { l = Log(w) a = Add(x, l) y = Softmax(a) }", "NaN"},
      {"<float w = {0}> { l = Log(w) a = Add(x, l) y = Mul(a, x) }",
       "'a' (add): it computes with NaN or infinity"},
      {"<float w = {1}> { y = QuantizeLinear<precision = 10>(x, w) }", "precision=float16"},
      {"{ y = my.Again(x) } <domain: \"my\"> Again (a) => (b) { b = my.Again(a) }", "nest"},
      {"<int64[1] n = {1000000000}> { w = ConstantOfShape(n) y = ReduceSum(w) }", "far larger"},
      {"<int64[4] n = {1,1,1,30000000}> { y = Tile(x, n) }", "far larger"},
      {"{ y = AveragePool<kernel_shape = [1,900000], pads = [0,900000,0,900000]>(x) }", "far larger"},
      {"{ y = my.Twice(x) } <domain: \"my\"> Twice (a) => (c) { b = my.Twice(a) c = my.Twice(b) }", "nest"},
  };
  for (const auto& [body, reason] : cases) {
    expect_mentions(refusal(std::string("(float[1,2,4,4] x) => (float y) ") + body), reason);
  }
  expect_mentions(refusal("(float[1] x) => (float y) { y = Relu(x) }", 6), "opset is 6");
  expect_mentions(error_of([] { import_bytes(as_bytes("version https://git-lfs"), "m"); }), "git lfs pull");
}

TEST(InputShapes, OpenDimensionsNeedTheOptionButABatchDoesNot) {
  const char* open = "(float[N,3,H] x) => (float y) { y = Relu(x) }";
  expect_mentions(refusal(open), "--input-shape x=1x3x?");
  EXPECT_EQ(import_text(open, 18, {{{"x", {2, 3, 5}}}}).nodes[0].shape, (Shape{2, 3, 5}));
  EXPECT_EQ(import_text("(float[N,3] x) => (float y) { y = Relu(x) }").nodes[0].shape, (Shape{1, 3}));
  EXPECT_THROW(import_text(open, 18, {{{"", {1, 4, 5}}}}), UsageError);
  EXPECT_THROW(import_text(open, 18, {{{"z", {1, 3, 5}}}}), UsageError);
  EXPECT_THROW(import_text("(float[1] a, float[1] b) => (float y) { y = Add(a, b) }", 18, {{{"", {1}}}}),
               UsageError);
}

TEST(ExternalData, IsReadFromTheModelsFolderOnly) {
  const fs::path root = fs::temp_directory_path() / fmt::format("copriv-external-{}", getpid());
  fs::create_directories(root / "model");
  const Bytes data{9, 0, 0, 0x40, 0x40};  // one spare byte, then the float 3
  write_atomically(root / "model/weights", data);
  write_atomically(root / "outside", data);
  fs::create_symlink(root / "outside", root / "model/link");
  const char* graph = "(float[1] x) => (float y) <float[1] w = {0}> { y = Add(x, w) }";
  const auto load = [&](const std::string& location, const std::string& offset = "1") {
    write_atomically(root / "model/m.onnx", model_with_external_data(graph, location, offset));
    return import_file(root / "model/m.onnx");
  };

  EXPECT_EQ(ir::evaluate(load("weights"), {{{1}, {2}}})[0].data[0], 5);
  for (const std::string& location : std::vector<std::string>{"../outside", "link", root / "outside"}) {
    expect_mentions(error_of([&] { load(location); }), "outside the model's folder");
  }
  expect_mentions(error_of([&] { load("absent"); }), "'absent' is missing");
  expect_mentions(error_of([&] { load("weights", "2"); }), "cut short");
  expect_mentions(error_of([&] { load("weights", "-1"); }), "no offset");
  expect_mentions(error_of([&] { import_bytes(model_with_external_data(graph, "weights", "1"), "m"); }),
                  "another file");
  fs::remove_all(root);
}

TEST(DamagedFiles, GiveAnErrorOrAValidGraph) {
  const Bytes clean = model_from_text(
      "(float[1,2,6,6] x) => (float y, int64 z) <float[2,1,2,1] w = {1,2,3,4}, int64[8] p = "
      "{0,0,1,2,0,0,1,0}, "
      "int64[1] i = {1}, int64[1] j = {5}, int64[1] k = {3}, float[4] s = {1,1,2,2}, int64[2] t = {0,-1}, "
      "float q = {2}> { "
      "a = Conv<group = 2, strides = [1,2]>(x, w) b = ConvTranspose<group = 2, strides = [2,2], pads = "
      "[1,0,0,0]>(a, w) "
      "c = Pad<mode = \"reflect\">(b, p) d = Slice(c, i, j, k) e = Upsample<mode = \"linear\">(d, s) "
      "f = AveragePool<kernel_shape = [3,2], ceil_mode = 1>(e) g, h = Split<axis = 1>(f) l = Concat<axis = "
      "2>(g, h) "
      "m = Gather<axis = 3>(l, j) n = Reshape(m, t) o = Gemm<transB = 1>(n, n) r = QuantizeLinear(o, q) "
      "y = Unsqueeze(r, i) z = ArgMax<axis = 1>(n) }");
  import_bytes(clean, "clean");
  std::mt19937 random(7);
  int accepted = 0;
  for (int trial = 0; trial < 6000; ++trial) {
    Bytes bytes = clean;
    for (int edit = 0; edit <= trial % 2; ++edit)
      bytes[random() % bytes.size()] = random() % (trial % 3 ? 9 : 128);
    accepted += error_of([&] { import_bytes(bytes, "damaged"); }).empty();
  }
  EXPECT_GT(accepted, 100);
  EXPECT_LT(accepted, 3000);
}

}  // namespace
}  // namespace copriv::frontend
