// Against answers that others computed: real models, and ONNX's own operator tests.
#include <gtest/gtest.h>

#include <filesystem>
#include <sstream>

#include "base/files.h"
#include "frontend/operators.h"
#include "io/npy.h"
#include "io/tensor_proto.h"
#include "ir/evaluate.h"
#include "tests/frontend/models.h"

namespace copriv::frontend {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> folders_in(const fs::path& parent) {
  std::vector<fs::path> folders;
  for (const auto& entry : fs::directory_iterator(parent)) {
    if (entry.is_directory()) folders.push_back(entry.path());
  }
  std::sort(folders.begin(), folders.end());
  return folders;
}

Tensor sample_of(const Tensor& stack, std::size_t index) {
  Tensor sample{stack.shape};
  sample.shape[0] = 1;
  const std::size_t size = element_count(sample.shape);
  sample.data.assign(stack.data.data() + index * size, stack.data.data() + (index + 1) * size);
  return sample;
}

void expect_near(const Tensor& actual, const Tensor& expected, double tolerance) {
  ASSERT_EQ(actual.shape, expected.shape);
  for (std::size_t i = 0; i < actual.data.size(); ++i) {
    if (actual.data[i] == expected.data[i]) continue;
    ASSERT_NEAR(actual.data[i], expected.data[i], tolerance + 1e-5 * std::abs(expected.data[i]))
        << "element " << i;
  }
}

std::ptrdiff_t top_class(const Tensor& scores) {
  return std::max_element(scores.data.begin(), scores.data.end()) - scores.data.begin();
}

TEST(Corpus, TheFloatGraphGivesOnnxruntimesAnswers) {
  const char* corpus = std::getenv("COPRIV_CORPUS");
  if (!corpus || !fs::is_directory(corpus)) GTEST_SKIP() << "COPRIV_CORPUS names no folder";
  for (const fs::path& folder : folders_in(corpus)) {
    SCOPED_TRACE(folder);
    const Tensor inputs = io::parse_npy(read_file(folder / "input.npy"), "input");
    const Tensor expected = io::parse_npy(read_file(folder / "expected.npy"), "expected");
    const ir::Graph graph = import_file(folder / "model.onnx", {{{"", sample_of(inputs, 0).shape}}});
    const std::size_t samples = element_count(inputs.shape) / inputs.shape[0] > 10000 ? 2 : 8;
    for (std::size_t i = 0; i < samples; ++i) {
      const Tensor result = ir::evaluate(graph, {sample_of(inputs, i)})[0], wanted = sample_of(expected, i);
      EXPECT_EQ(top_class(result), top_class(wanted));
      expect_near(result, wanted, 2e-3);
    }
  }
}

double tolerance_for(const std::string& op) {
  return op.starts_with("Cast") ? 5e-4 : 2e-5;  // a private value keeps more than a float16 holds
}

// The first reason in an import's message.
std::string first_reason(const std::string& message) {
  const std::size_t list = message.find("\n  ");
  const std::size_t begin = list == std::string::npos ? message.find(": ") + 2 : list + 3;
  return message.substr(begin, message.find('\n', begin) - begin);
}

// Compares the outputs of one node test, or gives the reason why it is refused.
std::string run_node_test(const fs::path& folder, const NodeCase& test) {
  ir::Graph graph;
  const std::string error = error_of([&] { graph = import_bytes(test.model, "model"); });
  if (!error.empty()) return first_reason(error);
  const auto tensor = [&](const std::string& file) {
    return io::parse_tensor_proto(read_file(folder / "test_data_set_0" / file), file).tensor;
  };
  const Tensor input = graph.nodes[0].name == "unused" ? Tensor{{}, {0}} : tensor("input_0.pb");
  if (input.data.empty()) return "its input is empty";
  if (graph.nodes[0].name != "unused" && test.operators[0] == "IsNaN") return "a client refuses NaN";
  const std::vector<Tensor> results = ir::evaluate(graph, {input});
  for (std::size_t i = 0; i < results.size(); ++i) {
    expect_near(results[i], tensor(fmt::format("output_{}.pb", i)), tolerance_for(test.operators[0]));
  }
  return "";
}

// Each test runs twice: with its first input private, and folded from constants.
TEST(NodeTests, EachMatchesOrIsRefusedAsPinned) {
  const fs::path root = "/usr/share/libonnx-testdata/data/node";
  if (!fs::is_directory(root)) GTEST_SKIP() << "libonnx-testdata is not installed";
  std::string refusals;
  int matched = 0, folded_only = 0;
  for (const fs::path& folder : folders_in(root)) {
    SCOPED_TRACE(folder);
    const std::string name = folder.filename();
    // Expanded tests spell other operators in parts, and the bfloat16 ones store their data as uint16.
    if (name.ends_with("_expanded") || name.find("BFLOAT16") != std::string::npos) continue;
    const NodeCase test = read_node_case(folder, false);
    if (!std::all_of(test.operators.begin(), test.operators.end(), find_operator)) continue;
    const std::string refusal = run_node_test(folder, test);
    const bool folds = run_node_test(folder, read_node_case(folder, true)).empty();
    matched += refusal.empty();
    folded_only += !refusal.empty() && folds;
    if (!refusal.empty()) refusals += fmt::format("{}{}: {}\n", name, folds ? " (folds)" : "", refusal);
  }
  std::printf("node tests compared: %d, and %d more on constants only\n", matched, folded_only);
  EXPECT_GT(matched, 300);
  EXPECT_EQ(refusals, read_text(COPRIV_SOURCE_DIR "/tests/frontend/refused_node_tests.txt"));
}

// Each row of the page's tables starts "| operators | attributes |", with every name in backticks.
TEST(Docs, ListJustTheSupportedOperatorsAndAttributes) {
  std::map<std::string, std::string> documented, supported;
  for (const Operator& entry : all_operators()) supported[std::string(entry.name)] = entry.attributes;
  const auto names_in = [](const std::string& cell) {
    std::vector<std::string> names;
    std::istringstream parts(cell);
    for (std::string name; std::getline(parts, name, '`') && std::getline(parts, name, '`');)
      names.push_back(name);
    return names;
  };
  std::istringstream page(read_text(COPRIV_SOURCE_DIR "/docs/operators.md"));
  for (std::string line; std::getline(page, line);) {
    if (!line.starts_with("| `")) continue;
    const std::size_t second = line.find('|', 1), third = line.find('|', second + 1);
    std::string attributes;
    for (const std::string& name : names_in(line.substr(second, third - second))) {
      attributes += (attributes.empty() ? "" : " ") + name;
    }
    for (const std::string& name : names_in(line.substr(0, second))) documented[name] = attributes;
  }
  EXPECT_EQ(documented, supported);
}

}  // namespace
}  // namespace copriv::frontend
