#include "io/labels.h"
#include "io/table_reader.h"
#include "tests/io/support.h"

namespace copriv::io {
namespace {

using Header = TableOptions::Header;
using Names = std::vector<std::string>;

Tensor csv_of(std::string_view text, Header header = Header::kGuess, char mark = 0) {
  const Table table(as_bytes(text), "x.csv");
  const auto [tensor, problem] =
      table.numbers(columns_by_position(table, header, [](const Shape&) { return true; }), mark);
  require(problem.empty(), "{}", problem);
  return tensor;
}

struct TableRead {
  Numbers numbers;
  Names notes, names;
};

TableRead read_for(const Shape& shape, const Names& names, std::string_view text, TableOptions options = {}) {
  Notes notes;
  TableReader reader(options, names, 1, notes);
  Numbers numbers;
  for (const Tensor& row : reader.read({as_bytes(text), "x.csv"}, {"x", shape}))
    numbers.insert(numbers.end(), row.data.begin(), row.data.end());
  return {numbers, notes.texts(), reader.column_names()};
}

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
           "\"a\" \"b\" \"c\"\n\"7\" 1.5 -2 1234.25\n\"3\" 0.125 5 6\n",
           "\"a\" \"b\" \"c\"\n\"Lee, A\" 1,5 -2 1234,25\n\"Roy, B\" 0,125 5 6\n",
           "a\tb\tc\nann\t1.5\t-2\t1234.25\nbob\t0.125\t5\t6\n",
           "0,1,2\n1.5,-2,1234.25\n0.125,5,6\n",
           "1.5,\t-2,\t1234.25\n0.125,\t5,\t6\n",
           "a,b,c\n1.5,-2,1234.25\na,b,c\n0.125,5,6\n",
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
      EXPECT_EQ(csv_of(std::string(file.bytes().begin(), file.bytes().end())), (Tensor{{1, 2}, {1, 2.5}}));
    }
  }
}

TEST(Csv, NeverSkipsOrGuessesData) {
  for (const auto& [text, words] : std::vector<std::pair<std::string_view, std::string_view>>{
           {"1,oops,3\n4,5,6\n", "line 1, column 2: the cell is not a plain number"},
           {"#DIV/0!,2\n4,5\n", "line 1, column 1"},
           {"#REF!\n4\n", "line 1, column 1"},
           {"NA,NA\n4,5\n", "line 1, column 1"},
           {"a,b,c\n1,,3\n", "line 2, column 2 ('b'): the cell is empty"},
           {"a,b\n1,\n2,\n", "line 2, column 2 ('b'): the cell is empty"},
           {"1,2,\n4,5,6\n", "line 1, column 3: the cell is empty"},
           {"a,b\n,2\n,3\n", "line 2, column 1 ('a'): the cell is empty"},
           {"a\n1\n\"\"\n2\n", "line 3, column 1 ('a'): the cell is empty"},
           {"0,1,2\n3,4,5\n6,7,8\n", "--header yes or --header no"},
           {"0,1\n3,4\n", "--header yes or --header no"},
           {"id,2019\n1,2\n", "--header yes"},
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

TEST(Csv, ReadsTrueAndFalse) {
  EXPECT_EQ(csv_of("True,FALSE\nfalse,TRUE\n"), (Tensor{{2, 2}, {1, 0, 0, 1}}));
  EXPECT_EQ(csv_of("T;F\nWAHR;0,5\n"), (Tensor{{1, 2}, {1, 0.5}}));
}

TEST(Csv, AnOptionOrTheModelsShapeSettlesADoubt) {
  EXPECT_EQ(csv_of("0,1\n3,4\n", Header::kYes).data, (Numbers{3, 4}));
  EXPECT_EQ(csv_of("0,1\n3,4\n", Header::kNo).data, (Numbers{0, 1, 3, 4}));
  EXPECT_EQ(csv_of("1.234;5\n", Header::kGuess, '.').data, (Numbers{1.234, 5}));
  EXPECT_EQ(csv_of("1.234;5\n", Header::kGuess, ',').data, (Numbers{1234, 5}));
  EXPECT_EQ(read_for({2, 2}, {}, "0,1\n3,4\n").numbers, (Numbers{0, 1, 3, 4}));
  EXPECT_EQ(read_for({2, 2}, {}, "0,1\n3,4\n5,6\n").numbers, (Numbers{3, 4, 5, 6}));
  EXPECT_EQ(read_for({1, 2}, {}, "a b\n1 3 4\n2 5 6\n").numbers, (Numbers{3, 4, 5, 6}));
  EXPECT_EQ(read_for({1, 3}, {}, "My data\n1 3 4\n2 5 6\n").numbers, (Numbers{1, 3, 4, 2, 5, 6}));
  EXPECT_THROW(read_for({1, 1}, {}, "a\n1,5\n2,5\n"), Error);
}

TEST(Columns, AreFoundByNameAmongOthers) {
  for (const char* text : {
           "net pay,age\n1.5,30\n2,40\n",
           "age,net pay\n30,1.5\n40,2\n",
           "id,age,note,net pay,label\nA-1,30,a;b|c,1.5,\nA-2,40,\"x,\ny; 5\"\"\",2,no\n",
           "Staff,2024\n\nday;AGE;Net_Pay\n01.02;30;1,5\n02.02;40;2\n",
           "\"age\" \"town\" \"net.pay\"\n\"1\" 30 \"New York\" 1.5\n\"2\" 40 NA 2\n",
           "age\tnet pay\n1\t30\t1.5\n2\t40\t2\n",
           "id,age,net pay\nA,30,1.5\nB,40,2\nid,age,net pay\n",
           "# age,net pay\n30,1.5\n40,2\n",
           ",Age,age,net pay\n0,9,30,1.5\n1,9,40,2\n",
       }) {
    const TableRead read = read_for({1, 2}, {"net pay", "age"}, text);
    EXPECT_EQ(read.numbers, (Numbers{1.5, 30, 2, 40})) << text;
    EXPECT_EQ(read.notes, Names{}) << text;
  }
  EXPECT_EQ(
      read_for({1, 2}, {"gr\u00f6\u00dfe", "\u0432\u0435\u0441"}, "\u0412\u0415\u0421,GR\u00d6SSE\n1,2\n")
          .numbers,
      (Numbers{2, 1}));
  const TableRead summed = read_for({1, 1}, {"a"}, "id,a\nx,1\ny,2\nTotal,3\n");
  EXPECT_EQ(summed.numbers, (Numbers{1, 2}));
  EXPECT_EQ(summed.notes, Names{"x.csv, line 4 is taken for a total, and left out"});
  EXPECT_EQ(read_for({1, 2}, {"2019", "2020"}, "2020,id,2019\n1,a,2\n").numbers, (Numbers{2, 1}));
}

TEST(Columns, ThatAreMissingOrUnreadableAreNamed) {
  for (const auto& [text, words] : std::vector<std::pair<std::string_view, std::string_view>>{
           {"a,c\n1,2\n", "has no column 'b'"},
           {"c,d\n1,2\n", "has no column 'a', 'b'"},
           {"a,b,a\n1,2,3\n", "several columns named 'a'"},
           {"id,b,a\nx,,\ny,1,2\n", "line 2, column 3 ('a'): the cell is empty"},
           {"b,a\n1,red\n", "column 2 ('a'): the cell is not a plain number, and the model takes no text"},
           {"a,note,b\n1,x,2\n1,x,5,2\n", "line 3: the row ends at column 4"},
           {"a,b,c\n1,2,3\n1,3\n", "line 3: the row ends at column 2"},
           {"1,2\na,b\n3,4\n", "data above the header"},
       }) {
    const std::string_view file = text;
    EXPECT_TRUE(fails_with(words, [&] { read_for({1, 2}, {"a", "b"}, file); })) << text;
  }
}

TEST(Columns, GoByPositionOnlyWithAWord) {
  for (const TableRead& read : {read_for({1, 2}, {}, "b,a\n1,2\n"), read_for({1, 2}, {"a", "b"}, "1,2\n")}) {
    EXPECT_EQ(read.numbers, (Numbers{1, 2}));
    EXPECT_NE(read.notes.at(0).find("by position"), std::string::npos);
  }
  EXPECT_EQ(read_for({1, 2}, {"a", "b"}, "b,a\n1,2\n", {.header = Header::kIgnore}).numbers, (Numbers{1, 2}));
}

TEST(Columns, TakeTheirNamesFromAHeaderThatHasSome) {
  const auto names = [](const char* text) { return read_for({1, 2}, {}, text, {.gives_names = true}).names; };
  EXPECT_EQ(names(",a,\"b \"\"c\"\"\"\n0,1,2\n"), (Names{"a", "b \"c\""}));
  EXPECT_EQ(names("a,b\nkg,cm\n1,2\n"), (Names{"a", "b"}));
  for (const char* text : {"1,2\n", ",0,1\n0,1,2\n", "a,a\n1,2\n", "Title\n1,2\n"})
    EXPECT_EQ(names(text), Names{}) << text;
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
