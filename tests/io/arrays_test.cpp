#include <algorithm>

#include "io/npy.h"
#include "io/tensor_proto.h"
#include "io/zip.h"
#include "tests/io/support.h"

namespace copriv::io {
namespace {

using namespace std::string_view_literals;

Tensor npy_of(std::string_view type, std::string_view shape, std::string_view body, bool fortran = false) {
  const std::string header = fmt::format("{{'descr': {}, 'fortran_order': {}, 'shape': {}, }}\n", type,
                                         fortran ? "True" : "False", shape);
  ByteWriter file;
  file.raw(as_bytes(kNpyMagic));
  file.fixed(2, 2);
  file.fixed(header.size(), 4);
  file.raw(as_bytes(header));
  file.raw(as_bytes(body));
  return parse_npy(file.bytes(), "x.npy");
}

TEST(Npy, ReadsEveryKindOfNumber) {
  EXPECT_EQ(npy_of("'|b1'", "(2,)", "\1\0"sv).data, (Numbers{1, 0}));
  EXPECT_EQ(npy_of("'|u1'", "(1,)", "\xff").data, Numbers{255});
  EXPECT_EQ(npy_of("'|i1'", "(1L,)", "\xff").data, Numbers{-1});
  EXPECT_EQ(npy_of("'>i2'", "(1,)", "\xff\xfe").data, Numbers{-2});
  EXPECT_EQ(npy_of("'<i2'", "(1,)", "\xff\xfe").data, Numbers{-257});
  EXPECT_EQ(npy_of("'<f2'", "(2,)", "\0\xbe\1\0"sv).data, (Numbers{-1.5, 0x1p-24}));
  EXPECT_EQ(npy_of("'>f8'", "()", "\x40\x04\0\0\0\0\0\0"sv), (Tensor{{}, {2.5}}));
}

TEST(Npy, ReadsColumnMajorOrder) {
  EXPECT_EQ(npy_of("'|u1'", "(2, 3)", "\1\4\2\5\3\6", true), (Tensor{{2, 3}, {1, 2, 3, 4, 5, 6}}));
}

TEST(Npy, NamesTheCauseOfARefusal) {
  EXPECT_TRUE(fails_with("x.npy holds pickled", [] { npy_of("'|O'", "(1,)", ""); }));
  EXPECT_TRUE(fails_with("complex", [] { npy_of("'<c8'", "(1,)", ""); }));
  EXPECT_TRUE(fails_with("named fields", [] { npy_of("[('a', '<f4')]", "(1,)", ""); }));
  EXPECT_TRUE(fails_with("cut short", [] { npy_of("'<f4'", "(1000000000,)", "1234"); }));
  EXPECT_TRUE(fails_with("x.npy is too large", [] { npy_of("'<f4'", "(4294967296, 4294967296)", ""); }));
  EXPECT_TRUE(fails_with("damaged shape", [] { npy_of("'<f4'", "(-1,)", ""); }));
  EXPECT_TRUE(fails_with("more data", [] { npy_of("'|u1'", "(1,)", "12"); }));
}

TEST(Npy, ReadsWhatItWritesAndNoPrefixOfIt) {
  const Tensor tensor{{1, 3}, {0.5, -2, 1e6}};
  const Bytes file = encode_npy(tensor);
  EXPECT_EQ(parse_npy(file, "x"), tensor);
  for (std::size_t size = 0; size < file.size(); ++size) {
    EXPECT_THROW(parse_npy(ByteView(file).first(size), "x"), Error);
  }
}

TEST(Zip, ReadsWhatItWritesAndNoticesDamage) {
  Bytes file = encode_zip({{"a", {7, 8, 9}}, {"b/c", {}}});
  const auto first_of = [](ByteView bytes) {
    const ZipReader archive(bytes, "x");
    const std::vector<ZipMember> members = archive.members();
    require(members.size() == 2 && members[1].name == "b/c", "the members differ");
    return archive.extract(members[0], "x");
  };
  EXPECT_EQ(first_of(file), (Bytes{7, 8, 9}));
  for (std::size_t size = 0; size < file.size(); ++size)
    EXPECT_THROW(first_of(ByteView(file).first(size)), Error);
  *std::ranges::find(file, 9) ^= 1;
  EXPECT_TRUE(fails_with("checksum", [&] { first_of(file); }));
}

TEST(Zip, BelievesNoSizeThatAMemberClaims) {
  const Bytes file = encode_zip({{"a", Bytes(5000)}});
  const ZipReader archive(file, "x");
  for (const std::uint64_t size : {0U, 4999U, 1U << 31})
    EXPECT_TRUE(fails_with("cut short", [&] { archive.extract({"a", 0, size}, "x"); }));
  EXPECT_TRUE(fails_with("limit", [&] { archive.extract({"a", 0, UINT64_MAX}, "x"); }));
}

TEST(TensorProto, ReadsRawPackedAndRepeatedNumbers) {
  const auto parse = [](std::string_view file) { return parse_tensor_proto(as_bytes(file), "x.pb"); };
  const NamedTensor raw = parse("\x08\1\x08\2\x10\3\x42\1x\x4a\2\xff\5");
  EXPECT_EQ(raw.name, "x");
  EXPECT_EQ(raw.tensor, (Tensor{{1, 2}, {-1, 5}}));
  EXPECT_EQ(parse("\x0a\1\1\x10\1\x22\4\0\0\xc0\x3f"sv).tensor, (Tensor{{1}, {1.5}}));
  EXPECT_EQ(parse("\x10\7\x38\xfe\xff\xff\xff\xff\xff\xff\xff\xff\1").tensor, (Tensor{{}, {-2}}));
  EXPECT_TRUE(fails_with("has shape 3 but holds 2", [&] { parse("\x08\3\x10\2\x4a\2\1\2"); }));
  EXPECT_TRUE(fails_with("element type 8", [&] { parse("\x10\x08"); }));
}

}  // namespace
}  // namespace copriv::io
