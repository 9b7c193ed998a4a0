#include "io/rows.h"

#include "io/npy.h"
#include "io/read_ahead.h"
#include "io/zip.h"
#include "tests/io/support.h"

namespace copriv::io {
namespace {

const std::vector<bytecode::InputPort> kBatchOfThree = {{"x", {3, 2}}};
const ModelFacts kSeparate{.separate_rows = true};

TEST(Rows, AShortLastBatchRepeatsItsFirstRow) {
  const ScratchFolder folder;
  const std::string array = folder.write("a.npy", encode_npy({{4, 2}, {1, 2, 3, 4, 5, 6, 7, 8}}));
  const std::string table = folder.write("b.csv", as_bytes("9,10\n"));
  const Samples read = read_samples({array, table}, kBatchOfThree, {}, kSeparate);
  EXPECT_EQ(read.samples,
            (std::vector<Sample>{{{{3, 2}, {1, 2, 3, 4, 5, 6}}}, {{{3, 2}, {7, 8, 9, 10, 7, 8}}}}));
  EXPECT_EQ(read.padding, 1);
  EXPECT_EQ(read.origins[1], array + "[3] to " + table);
  EXPECT_TRUE(fails_with("needs 3x2", [&] { read_samples({array}, kBatchOfThree, {}); }));
}

TEST(Rows, WholeBatchesKeepEveryFormTheyHad) {
  const ScratchFolder folder;
  const std::vector<Sample> wanted = {{{{3, 2}, {1, 2, 3, 4, 5, 6}}}};
  for (const std::string& path : {folder.write("a.npy", encode_npy({{1, 3, 2}, {1, 2, 3, 4, 5, 6}})),
                                  folder.write("b.csv", as_bytes("1,2,3,4,5,6\n"))}) {
    EXPECT_EQ(read_samples({path}, kBatchOfThree, {}, kSeparate).samples, wanted);
  }
  const std::string wide = folder.write("c.npy", encode_npy({{1, 3}, {1, 2, 3}}));
  EXPECT_TRUE(fails_with("needs 1x2", [&] { read_samples({wide}, kBatchOfThree, {}, kSeparate); }));
}

TEST(Rows, AreSeparateOnlyIfEveryPortHasThem) {
  bytecode::Program program{
      .inputs = kBatchOfThree, .outputs = {{"y"}}, .code = {{.shape = {3}}}, .facts = kSeparate};
  EXPECT_EQ(separate_rows(program), 3);
  program.code[0].shape = {};
  EXPECT_EQ(separate_rows(program), 1);
  EXPECT_EQ(separate_rows({{"x", {3, 2}}, {"b", {2}}}, kSeparate), 1);
}

TEST(ReadAhead, NeedsNoFileAfterwardsUnlessMemoryRanOut) {
  const ScratchFolder folder;
  const Bytes array = encode_npy({{2}, {1, 2}}), junk = {1, 2, 3};
  const std::vector<std::string> paths = {
      folder.write("a=b.npy", array),
      folder.write("c.npz", encode_zip({{"ids.npy", junk}, {"x.npy", array}}))};
  const std::vector<std::string> arguments = {"x=" + paths[0], paths[1]};
  const ReadAhead all(arguments), first(arguments, 1);
  for (const char* name : {"a=b.npy", "c.npz"}) folder.write(name, {});
  const auto read = [&](const ReadAhead& ahead) {
    return read_inputs(arguments, {.inputs = {{"x", {2}}}}, ahead);
  };
  EXPECT_EQ(read(all).samples, std::vector<Sample>(2, {{{2}, {1, 2}}}));
  EXPECT_TRUE(fails_with("c.npz is empty", [&] { read(first); }));
}

}  // namespace
}  // namespace copriv::io
