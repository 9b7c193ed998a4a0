#include "backend/report/report.h"

#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "backend/report/layers.h"
#include "base/error.h"

namespace copriv::backend {
namespace {

using bytecode::Rescale;
constexpr std::size_t kFirst = vm::Stats::kFirstLayerRow;

bytecode::Program small_program(const std::string& conv_name) {
  const ConvShape conv{1, 3, 8, 1, {6, 3, 1, 1, 1, 1}, {6, 3, 1, 1, 1, 1}}, gemm{1, 288, 10};
  bytecode::Program program;
  program.layers = {{conv_name, "conv"}, {"act", "relu"}, {"flat", "flatten"}, {"head", "gemm"}};
  program.code = {{bytecode::Input{}, {}, conv.input_shape(), 44, 12, 0},
                  {bytecode::Linear{conv, 16, {Method::kOt, Tiling::kF4, Role::kClient, 5}},
                   {0},
                   conv.output_shape(),
                   44,
                   28,
                   0},
                  {Rescale{Rescale::Kind::kRelu, 43, 16}, {1}, conv.output_shape(), 41, 12, 1},
                  {bytecode::Reshape{}, {2}, {1, 288}, 41, 12, 2},
                  {bytecode::Linear{gemm, 14, {Method::kLattice}}, {3}, {1, 10}, 41, 26, 3}};
  return program;
}

CostReport report_of(const bytecode::Program& program) {
  vm::Stats cost(program);
  cost.inferences = 1;
  cost.online_rounds = 9;
  cost.seconds = {0.02, 1.5, 0.0042};
  cost.charge(vm::Phase::kSetup, 0, 20'000);
  cost.charge(vm::Phase::kPreprocessing, kFirst, 3'000'000);
  cost.charge(vm::Phase::kPreprocessing, kFirst + 1, 100'000);
  cost.charge(vm::Phase::kOnline, kFirst + 1, 12'000);
  cost.charge(vm::Phase::kPreprocessing, kFirst + 3, 868'000);
  return {"net.onnx",
          program,
          cost,
          {},
          {{"Winograd", 10'000'000}, {"merging", 4'000'000}, {"digits", 3'500'000}},
          900'000};
}

bool holds(const std::string& text, const std::string& part) { return text.find(part) != std::string::npos; }

TEST(Report, SummaryGivesPhasesRoundsAndCostliestLayers) {
  EXPECT_EQ(summary(report_of(small_program("stem"))),
            "One inference of net.onnx, predicted for 377 MB/s with a 0.30 ms round trip:\n"
            "  set-up           20.0 kB    20.0 ms  once for each connection\n"
            "  pre-processing   3.97 MB     1.50 s\n"
            "  online           12.0 kB    4.20 ms  9 rounds\n"
            "  total            4.00 MB     1.52 s\n"
            "Costliest layers:\n"
            "  stem   3.00 MB  75.0%  3->8 3x3, F(4x4)\n"
            "  head    868 kB  21.7%  288->10 1x1, lattice\n"
            "  act     112 kB   2.8%  288 ReLUs\n"
            "With --products auto the total would be 900 kB.\n");
}

TEST(Report, JsonExtendsTheStatsKeys) {
  const bytecode::Program program = small_program("stem");
  const CostReport report = report_of(program);
  const auto json = nlohmann::json::parse(report_json(report));
  const auto stats = nlohmann::json::parse(vm::to_json(report.cost)).flatten(), flat = json.flatten();
  for (const auto& [key, value] : stats.items()) EXPECT_EQ(flat.at(key), value) << key;
  EXPECT_EQ(json["layers"][kFirst], nlohmann::json::parse(R"js({
    "name": "stem", "op": "conv", "bytes": {"preprocessing": 3000000, "online": 0}, "shape": [1, 8, 6, 6],
    "multiplications": 7776, "relus": 0, "truncations": 0, "sign_tests": 0, "secret_products": 0, "lookups": 0,
    "convolution": "3->8 3x3 pads 1,1,1,1", "method": "ot", "tiling": "F(4x4)", "chooser": "client",
    "digit_bits": 5, "weight_bits": 16, "ring_bits": 44, "fraction_bits": 28})js"));
  EXPECT_EQ(json["layers"][kFirst + 1]["relus"], 288);
  EXPECT_EQ(json["layers"][kFirst + 1]["comparison_bits"], 43);
  EXPECT_EQ(json["layers"][kFirst + 3]["method"], "lattice");
  EXPECT_FALSE(json["layers"][kFirst + 3].contains("chooser"));
  EXPECT_EQ(json["savings"][0]["bytes_without"], 10'000'000);
  EXPECT_EQ(json["bytes_with_auto_products"], 900'000);
}

TEST(Report, PageShowsBarsPlansAndSavings) {
  const std::string page = report_html(report_of(small_program("stem")));
  EXPECT_TRUE(
      holds(page, R"(<i class="pre" style="--all:3.33%;"></i><i class="online" style="--all:0.40%;)"));
  for (const char* part :
       {"<td>F(4x4)</td><td>client</td>", "288 ReLUs", "6.00 MB (60.0%)", ">nothing<", "adds 500 kB"}) {
    EXPECT_TRUE(holds(page, part)) << part;
  }
}

TEST(Report, NamesStayText) {
  const std::string name = "<b id=\"x\">{0}&'\x1b[2J\xff";
  bytecode::Program program = small_program(name);
  program.layers[0].op = name;
  CostReport report = report_of(program);
  report.model = report.savings[0].optimization = name;
  const std::string page = report_html(report);
  EXPECT_FALSE(holds(page, "<b id"));
  EXPECT_TRUE(holds(page, R"(&#60;b id=&#34;x&#34;&#62;{0}&#38;&#39;\x1b[2J\xff)"));
  for (const std::string& text : {page, summary(report), report_json(report)}) {
    EXPECT_EQ(text.find_first_of("\x1b\xff"), std::string::npos);
  }
}

TEST(Report, ALongNameIsCutBetweenCharacters) {
  std::string name;
  for (int i = 0; i < 100; ++i) name += "é";
  EXPECT_TRUE(holds(summary(report_of(small_program(name))), "  ..." + name.substr(160) + " "));
}

TEST(Report, AProgramThatSendsNothingDividesByNoZero) {
  const bytecode::Program program = small_program("stem");
  const CostReport report{"empty", program, vm::Stats(program), {}, {{"Winograd", 0}}};
  EXPECT_FALSE(holds(report_html(report), "nan"));
  EXPECT_FALSE(holds(summary(report), "Costliest"));
}

TEST(Report, RefusesTheCostOfAnotherProgram) {
  const bytecode::Program program = small_program("stem");
  EXPECT_THROW(summary({"net", program, vm::Stats(bytecode::Program{})}), Error);
}

TEST(Report, NumbersReadWell) {
  EXPECT_EQ(format_count(1'234'567), "1,234,567");
  EXPECT_EQ(format_count(999), "999");
  EXPECT_EQ(format_seconds(0.9999), "1.00 s");
  EXPECT_EQ(format_seconds(600), "10.0 min");
  EXPECT_EQ(format_share(1, 10'000), "<0.1%");
}

}  // namespace
}  // namespace copriv::backend
