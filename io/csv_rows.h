#pragma once
#include <string>
#include <string_view>
#include <vector>

namespace copriv::io {

struct CsvRow {
  std::size_t line = 0;
  std::vector<std::string_view> cells;  // into the text; trimmed, unquoted, with no empty ones at the end
};

struct CsvRows {
  char delimiter = ',';
  std::vector<CsvRow> rows;  // without blank rows and # comments
};

// Finds the delimiter (tab, semicolon, bar, comma or spaces) and splits `text`, which decode_text gave.
CsvRows split_csv(std::string_view text, const std::string& source);

}  // namespace copriv::io
