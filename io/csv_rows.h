#pragma once
#include <string>
#include <string_view>
#include <vector>

namespace copriv::io {

struct CsvRow {
  std::size_t line = 0;
  // Into the text, and trimmed, with no empty ones at the end. A cell loses its outer quotes only.
  std::vector<std::string_view> cells;
  std::size_t width = 0;     // with those empty cells
  bool quotes_name = false;  // the first cell is quoted and another is not, as R writes a row's name
  bool looks_cut = false;    // a cell has a lone quote or ends in a comma, as a wrong delimiter leaves it
  std::size_t empty_rows_above = 0;  // just above it, with delimiters or quotes but nothing in them

  std::string_view cell(std::size_t column) const { return column < cells.size() ? cells[column] : ""; }
};

struct CsvRows {
  char delimiter = ',';
  std::vector<CsvRow> rows;  // without blank rows and # comments
  CsvRow comment;            // the last one above the rows, where NumPy puts a header
  std::size_t empty_rows_below = 0;
};

// Finds the delimiter (tab, semicolon, bar, comma or spaces) and splits `text`, which decode_text gave.
// Where `decimal_mark` is known to be a comma, commas part only cells that may be quoted.
CsvRows split_csv(std::string_view text, const std::string& source, char decimal_mark);

}  // namespace copriv::io
