#include "io/csv.h"
#include "io/labels.h"
#include "tests/io/support.h"

namespace copriv::io {
namespace {

Tensor csv_of(std::string_view text) { return parse_csv(as_bytes(text), "x.csv"); }

TEST(Csv, EverySpellingGivesTheCleanTable) {
  const Tensor clean{{2, 3}, {1.5, -2, 1234.25, 0.125, 5, 6}};
  for (const char* text : {
           "1.5,-2,1234.25\n0.125,5,6",
           "\ufeff1.5,-2,1234.25\r\n0.125,5,6\r\n",
           "a,b,c\r1.5, -2 ,1.23425e3\r.125,+5,6.\r",
           "Flowers; a survey\nExported,2024\n\na,b,c\n1.5,-2,1234.25\n,,\n0.125,5,6\n,,\n",
           "sep=;\nl\xe4nge;b;c\n1,5;-2;1.234,25\n0,125;5;6\n",
           "\"a\nb\",\"c \"\"d\"\", e\",f\n\"1,5\",\"-2\",\"1234,25\"\n\"0,125\",5,6\n",
           "1.5,\u22122,\"1,234.25\"\n0.125,5,6\n",
           "1,5\t-2\t1\u202f234,25\n0,125\t5\t6\n",
           "# from numpy.savetxt, 3 columns\n  1.5   -2 1234.25\n 0.125 5 6\n",
           ",0,1,2\n0,1.5,-2,1234.25\n1,0.125,5,6\n",
           "\"\",\"a\",\"b\",\"c\"\n\"1\",1.5,-2,1234.25\n\"2\",0.125,5,6\n",
           ",a,b,c,\n,1.5,-2,1234.25,\n,0.125,5,6,\n",
       }) {
    EXPECT_EQ(csv_of(text), clean) << text;
  }
}

TEST(Csv, ReadsUtf16InBothOrdersWithOrWithoutAMark) {
  for (const bool big_endian : {false, true}) {
    for (const std::u16string_view text : {u"\ufeff長\tb\r\n1\t2.5\r\n", u"1,2.5"}) {
      ByteWriter file;
      for (const char16_t unit : text) file.fixed(big_endian ? unit >> 8 | unit << 8 : unit, 2);
      EXPECT_EQ(parse_csv(file.bytes(), "x"), (Tensor{{1, 2}, {1, 2.5}}));
    }
  }
}

TEST(Csv, NeverSkipsOrGuessesData) {
  for (const auto& [text, words] : std::vector<std::pair<std::string_view, std::string_view>>{
           {"1,oops,3\n4,5,6\n", "line 1, column 2: the cell is not a plain number"},
           {"#DIV/0!,2\n4,5\n", "line 1, column 1"},
           {"#REF!\n4\n", "line 1, column 1"},
           {"NA,NA\n4,5\n", "line 1, column 1"},
           {"a,b,c\n1,,3\n", "line 2, column 2: the cell is empty"},
           {"1,2,3\n\n4,5\n", "line 3: the row ends at column 2"},
           {"a,b\n1,2\nTotal,2\n", "line 3, column 1"},
           {"\"1,234\",5\n", "decimals or thousands"},
           {"1.234;5\n", "decimals or thousands"},
           {"1.5;2,5\n", "line 1, column 2"},
           {"0,1,2\n0.5,1,2\n", "column numbers or data"},
           {"a,b\n", "no row of numbers"},
           {"1,\"2\n", "never closed"},
       }) {
    const std::string_view file = text;
    EXPECT_TRUE(fails_with(words, [&] { csv_of(file); })) << text;
  }
}

TEST(Labels, ComeOutAsUtf8) {
  const std::vector<std::string> clean = {"caf\u00e9", "tench, Tinca"};
  for (const char* text :
       {"caf\u00e9\ntench, Tinca", "\ufeffcaf\u00e9 \r\ntench, Tinca\r\n\r\n", "caf\xe9\ntench, Tinca\n"}) {
    EXPECT_EQ(parse_labels(as_bytes(text), "x"), clean);
  }
  EXPECT_TRUE(fails_with("code page", [] { parse_labels(as_bytes("\xea\xee\xf2\n"), "x"); }));
  EXPECT_TRUE(fails_with("mix of", [] { parse_labels(as_bytes("\u00e9\n\xe9\n"), "x"); }));
  EXPECT_TRUE(fails_with("is empty", [] { parse_labels(as_bytes("\n"), "x"); }));
}

}  // namespace
}  // namespace copriv::io
