#pragma once
#include "base/bytes.h"
#include "base/tensor.h"
#include "bytecode/table_recipe.h"
#include "io/categories.h"
#include "io/csv_rows.h"

namespace copriv::io {

// Which of a table's cells a model reads.
struct TableLayout {
  std::size_t first_row = 0, footer_rows = 0;
  std::vector<std::size_t> columns;  // in the model's order
  const CsvRow* header = nullptr;
  std::vector<std::string> names;               // the header's, for `columns`; none if it only numbers them
  std::size_t least_width = 0, most_width = 0;  // of a row
  std::size_t width_line = 0;                   // which shows that
  std::string remark;                           // a guess that the user should hear of
  std::vector<const TableColumn*> kinds;        // repeated over `columns`; none if all are plain numbers

  const TableColumn* kind(std::size_t index) const {
    return kinds.empty() ? nullptr : kinds[index % kinds.size()];
  }
  bool is_text(std::size_t index) const {
    return !kinds.empty() && kind(index)->kind == TableColumn::Kind::kText;
  }
};

// The cells of a CSV file. They stay text, and none is judged until a model's input asks for its column.
class Table {
 public:
  Table(ByteView file, std::string source, char decimal_mark = 0);  // takes untrusted bytes
  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;

  const std::string& source() const { return source_; }
  const CsvRows& csv() const { return csv_; }
  std::size_t memory() const;

  // Those cells as [rows x columns]. A `decimal_mark` of 0 is found from the cells. A cell that is no number
  // or could mean two, and a row of the wrong length, are NaN; `problem` then names the first one's line.
  // With the layout's kinds, NaN is a missing value, so those are infinite, and a text is its category's
  // place.
  struct Numbers {
    Tensor tensor;
    std::string problem;
  };
  Numbers numbers(const TableLayout& layout, char decimal_mark) const;

 private:
  // A cell's value under each decimal mark, or NaN. They are worked out at once, because the time that this
  // takes depends on the digits, and a server could see it later.
  struct Readings {
    double point, comma;
    std::size_t text = text_digest("");
  };

  Readings readings(std::size_t row, std::size_t column) const;
  char find_decimal_mark(const TableLayout& layout) const;  // 0 if it is in doubt
  std::string describe_cell(const TableLayout& layout, std::size_t row, std::size_t index,
                            std::string_view why) const;

  std::string source_, text_;
  CsvRows csv_;
  std::vector<std::vector<Readings>> readings_;
};

}  // namespace copriv::io
