#include "io/headings.h"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_set>

#include "io/number.h"
#include "io/unicode.h"

namespace copriv::io {

bool is_text_row(const CsvRow& row) {
  return !row.cells.back().empty() && std::ranges::none_of(row.cells, is_data_cell);
}

bool is_total_row(const CsvRow& row) {
  const std::string word = fold_case(row.cells[0]);
  return word == "total" || word == "totals" || word == "total:" || word == "grand total" || word == "sum";
}

bool counts_columns(const CsvRow& row, std::size_t first) {
  for (std::size_t i = first; i < row.cells.size(); ++i) {
    if (row.cells[i] != std::to_string(i - first)) return false;
  }
  return first < row.cells.size();
}

std::size_t count_heading_rows(CsvSpan rows) {
  const std::size_t width = rows.back().cells.size();
  std::size_t headings = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const CsvRow& row = rows[i];
    // pandas' column numbers, above an index.
    if (i + 1 < rows.size() && row.cells[0].empty() && counts_columns(row, 1) &&
        !rows.back().cells[0].empty() && (headings == 0 || rows[headings - 1].cells.size() < width))
      return i + 1;
    if (is_text_row(row)) {
      headings = i + 1;
    } else if (row.cells.size() >= width || is_data_cell(row.cells[0]) ||
               (headings > 0 && rows[headings - 1].cells.size() >= width)) {
      break;  // but a short title may hold a date or a number, if a header follows it
    }
  }
  return headings;
}

RowNames find_row_names(const CsvRow& header, CsvSpan rows, char delimiter) {
  if (rows.empty() || rows[0].width != header.width + 1) return RowNames::kNone;
  bool marked = true, whole = header.cells.size() > 1, counted = whole, fills_last = false;
  std::unordered_set<std::string_view> seen;
  for (const CsvRow& row : rows) {
    const std::string_view name = row.cells[0];
    if (name.empty() || !seen.insert(name).second) return RowNames::kNone;
    fills_last = fills_last || row.cells.size() > header.width;
    marked = marked && (row.quotes_name || !is_data_cell(name));
    whole = whole && name.find_first_not_of("0123456789") == std::string_view::npos;
    counted = counted && name == std::to_string(seen.size());
  }
  if (!fills_last) return RowNames::kNone;
  if (marked) return RowNames::kSurely;
  // Between commas, one cell too many may be half of a decimal number.
  return counted || (whole && delimiter != ',') ? RowNames::kPerhaps : RowNames::kNone;
}

std::string second_heading_remark(const std::string& source, const CsvRow& row) {
  return fmt::format("{}, line {} has no numbers, and is taken for a part of the header", source, row.line);
}

std::string column_name(std::string_view cell) {
  std::string name(cell);
  replace_all(name, "\"\"", "\"");
  return name;
}

}  // namespace copriv::io
