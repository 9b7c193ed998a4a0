#include "io/samples.h"

#include <cmath>

#include "io/npy.h"
#include "io/result_table.h"
#include "io/stack.h"
#include "io/zip.h"
#include "tests/io/support.h"

namespace copriv::io {
namespace {

Tensor zeros_of(const Shape& shape) { return {shape, Numbers(element_count(shape))}; }

TEST(Stack, TakesBatchesAndMissingAxesOnly) {
  const bytecode::InputPort port{"x", {1, 3, 2, 2}};
  EXPECT_EQ(unstack(zeros_of({3, 2, 2}), port, "f"), std::vector{zeros_of(port.shape)});
  EXPECT_EQ(unstack(zeros_of({5, 3, 2, 2}), port, "f").size(), 5);
  EXPECT_EQ(unstack(zeros_of({5, 1, 3, 2, 2}), port, "f").size(), 5);
  EXPECT_EQ(unstack(zeros_of({6, 4}), {"x", {2, 4}}, "f").size(), 3);
  EXPECT_TRUE(fails_with("f has shape 1x2x2x3, but input 'x' needs 1x3x2x2; move its channels first", [&] {
    unstack(zeros_of({1, 2, 2, 3}), port, "f");
  }));
  for (const Shape& shape : {Shape{}, Shape{12}, Shape{0, 3, 2, 2}})
    EXPECT_THROW(unstack(zeros_of(shape), port, "f"), Error);
}

TEST(Stack, TakesTablesByRowOrAsAGrid) {
  const bytecode::InputPort port{"x", {1, 1, 2, 3}};
  EXPECT_EQ(unstack_table(zeros_of({4, 6}), port, "f").size(), 4);
  EXPECT_EQ(unstack_table(zeros_of({2, 3}), port, "f").size(), 1);
  EXPECT_EQ(unstack_table(zeros_of({6, 1}), port, "f").size(), 1);
  EXPECT_TRUE(fails_with("remove its label", [&] { unstack_table(zeros_of({6, 7}), port, "f"); }));
}

TEST(Samples, ComeFromFoldersInOrder) {
  const ScratchFolder folder;
  folder.write("in/b/2.CSV", as_bytes("5,6\n"));
  folder.write("in/a=1.npy", encode_npy({{2, 2}, {1, 2, 3, 4}}));
  for (const char* other : {"in/._a.npy", "in/.git/x.csv", "in/README"})
    folder.write(other, as_bytes("junk"));
  const Samples read = read_samples({folder.path("in")}, {{"x", {1, 2}}}, {});
  EXPECT_EQ(read.samples, (std::vector<Sample>{{{{1, 2}, {1, 2}}}, {{{1, 2}, {3, 4}}}, {{{1, 2}, {5, 6}}}}));
  EXPECT_EQ(read.origins[1], folder.path("in/a=1.npy[1]"));
}

TEST(Samples, FeedSeveralInputsByNameOrInOrder) {
  const ScratchFolder folder;
  const std::vector<bytecode::InputPort> ports = {{"a", {1}}, {"b", {1}}};
  const Bytes one = encode_npy({{1}, {1}}), two = encode_npy({{1}, {2}});
  const std::string first = folder.write("1.npy", one), second = folder.write("2.npy", two);
  const std::string both = folder.write("both.npz", encode_zip({{"b.npy", two}, {"a.npy", one}}));
  const auto read = [&](const std::vector<std::string>& arguments) {
    return read_samples(arguments, ports, {}).samples;
  };
  const std::vector<Sample> wanted = {{{{1}, {1}}, {{1}, {2}}}};
  EXPECT_EQ(read({"b=" + second, "a=" + first}), wanted);
  EXPECT_EQ(read({first, second}), wanted);
  EXPECT_EQ(read({both}), wanted);
  EXPECT_TRUE(fails_with("NAME=FILE", [&] { read({first}); }));
  EXPECT_TRUE(fails_with("add b=FILE", [&] { read({"a=" + first}); }));
  EXPECT_TRUE(fails_with("no input 'c'", [&] { read({"c=" + first}); }));
  EXPECT_TRUE(fails_with("given 2 sample", [&] { read({both, "b=" + first}); }));
}

TEST(Results, AreStackedAndNamed) {
  const ScratchFolder folder;
  bytecode::Program program{.inputs = {{"x", {1, 4}}}, .outputs = {{"y"}}};
  const Tensor y{{1, 2}, {1, 2}}, z{{3}, {1, 2, 3}};
  write_results(folder.path("y.npy"), program, {{y}, {y}}, {});
  EXPECT_EQ(parse_npy(read_file(folder.path("y.npy")), "y"), (Tensor{{2, 2}, {1, 2, 1, 2}}));

  program.outputs.push_back({"z"});
  write_results(folder.path("y.npz"), program, {{y, z}, {y, z}}, {});
  EXPECT_EQ(read_samples({folder.path("y.npz")}, {{"z", {2, 3}}}, {}).samples.size(), 1);
  EXPECT_TRUE(fails_with("name an .npz", [&] { check_results_path("y.npy", program); }));
  EXPECT_TRUE(fails_with("No such file", [&] { check_results_path(folder.path("no/y.npz"), program); }));
  EXPECT_TRUE(fails_with("not a folder", [&] { check_results_path(folder.path(""), program); }));
}

TEST(Results, PrintClassesByNameAndKeepTextAsText) {
  bytecode::Program program{.outputs = {{.name = "y", .finish = {Finish::Kind::kSoftmax}}}};
  const std::vector<Sample> scores = {{{{1, 2}, {0.25, 0.75}}}};
  EXPECT_EQ(describe_results(program, scores, {"f"}), "f: y (1x2), largest at 1\n  0.25 0.75\n");
  program.labels = {"\x1b[2Jcat", "dog"};
  EXPECT_EQ(describe_results(program, scores, {"f"}), "f: dog\n     75.00%  dog\n     25.00%  \\x1b[2Jcat\n");
  EXPECT_EQ(describe_results(program, {{{{1}, {1}}}}, {"f"}), "f: dog\n");
}

TEST(Results, PrintAClassByItsValueOrItsName) {
  bytecode::Program program{.outputs = {{"label"}, {"p"}}, .facts = {.class_values = {1, -1, 12345678}}};
  const auto printed = [&](const Sample& result) { return describe_results(program, {result}, {"f"}); };
  EXPECT_EQ(printed({{{1}, {12345678}}, {{1, 3}, {0, 0.25, 0.75}}}),
            "f: label (1)\n  12345678\nf: p (1x3), largest at class 12345678\n  0 0.25 0.75\n");
  program.labels = {"ash", "birch", "cedar"};
  EXPECT_EQ(printed({{{1}, {1}}}), "f: ash\n");
  EXPECT_EQ(printed({{{1}, {-1}}}), "f: birch\n");
  EXPECT_EQ(printed({{{1}, {2}}}), "f: label (1)\n  2\n");
}

TEST(Results, MakeATableWithALabelAndAColumnForEachClass) {
  bytecode::Program program{.outputs = {{.name = "p", .finish = {Finish::Kind::kSoftmax, 2}}}};
  const std::vector<Sample> scores = {{{{1, 2}, {0.1, 0.9}}}, {{{1, 2}, {NAN, NAN}}}};
  EXPECT_EQ(results_csv(program, scores, {"a", "b"}), "input,label,p_0,p_1\na,1,0.1,0.9\nb,,NaN,NaN\n");
  program.labels = {"-1", "=A1,\"x\""};
  EXPECT_EQ(results_csv(program, {scores[0]}, {" @\u00e9\n"}),
            "\ufeffinput,label,p_-1,\"p_=A1,\"\"x\"\"\"\n' @\u00e9\\x0a,\"'=A1,\"\"x\"\"\",0.1,0.9\n");

  program = {.outputs = {{"class"}, {"p"}}, .facts = {.class_values = {7, 123456789}}};
  const std::vector<Sample> chosen = {{{{1}, {123456789}}, {{1, 2}, {0.25, 0.75}}}};
  EXPECT_EQ(results_csv(program, chosen, {"a"}), "input,class,p_7,p_123456789\na,123456789,0.25,0.75\n");
  program.labels = {"ash", "birch"};
  EXPECT_EQ(results_csv(program, chosen, {"a"}), "input,class,p_ash,p_birch\na,birch,0.25,0.75\n");
  EXPECT_EQ(results_csv({.outputs = {{"y"}}}, {{{{1, 2}, {-3, 1e-7}}}}, {"a"}),
            "input,y_0,y_1\na,-3,1e-07\n");
}

}  // namespace
}  // namespace copriv::io
