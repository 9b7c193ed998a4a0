#include <algorithm>
#include <numeric>

#include "base/error.h"
#include "io/columns.h"
#include "io/headings.h"

namespace copriv::io {
namespace {

using Header = TableOptions::Header;

// The first column with data: after a blank margin, and after an index, which has no name in the header.
std::size_t first_data_column(const CsvRow* header, CsvSpan rows, std::size_t end) {
  const bool is_full = header != nullptr && header->cells.size() == end;
  std::size_t margin = 0;
  const auto blank = [&](const CsvRow& row) { return row.cell(margin).empty(); };
  while (margin + 1 < end && std::ranges::all_of(rows, blank) && (!is_full || blank(*header))) ++margin;
  const bool indexed = is_full && margin + 1 < end && blank(*header);
  return margin + (indexed ? 1 : 0);
}

// pandas writes 1.0 in a column of real numbers and True in one of flags, and never a bare 1.
bool has_column_without_whole_numbers(CsvSpan rows, std::size_t first, std::size_t end) {
  for (std::size_t column = first; column < end; ++column) {
    const auto is_whole = [&](const CsvRow& row) {
      return row.cell(column).find_first_not_of("+-0123456789") == std::string_view::npos;
    };
    if (std::ranges::none_of(rows, is_whole)) return true;
  }
  return false;
}

class PositionFinder {
 public:
  PositionFinder(const Table& table, const ShapeTest& fits)
      : table_(table), rows_(table.csv().rows), fits_(fits) {}

  TableLayout find(Header said) const {
    const std::size_t headings = count_heading_rows(rows_);
    TableLayout layout = below(headings);
    if (said == Header::kNo) return layout.header == nullptr ? layout : below(layout.header - rows_.data());
    if (layout.header != nullptr) return layout;
    if (said != Header::kGuess) return below(headings + 1);
    const bool numbered = headings + 1 < rows_.size() && counts_columns(rows_[headings], layout.columns[0]);
    return numbered ? settle_numbered_row(std::move(layout), below(headings + 1)) : layout;
  }

 private:
  bool fits(const TableLayout& layout, std::size_t dropped = 0) const {
    return fits_({rows_.size() - layout.first_row, layout.columns.size() - dropped});
  }

  TableLayout below(std::size_t headings) const {
    require(headings < rows_.size(), "{} holds no row of numbers", table_.source());
    const CsvSpan rows = rows_.subspan(headings);
    std::size_t end = 0;
    for (const CsvRow& row : rows) end = std::max(end, std::min(row.cells.size(), rows[0].width));
    // A named column counts even if it is empty.
    if (headings > 0 && rows_[headings - 1].cells.size() == rows[0].width) end = rows[0].width;
    TableLayout layout{
        .first_row = headings, .least_width = end, .most_width = end, .width_line = rows[0].line};
    // Units may follow the names.
    for (std::size_t i = headings;
         i > 0 && (rows_[i - 1].cells.size() >= end ||
                   (rows_[i - 1].width == end && rows_[i - 1].cells.size() > 1 && layout.header == nullptr));
         --i)
      layout.header = &rows_[i - 1];
    if (layout.header != nullptr && layout.header != &rows_[headings - 1])
      layout.remark = second_heading_remark(table_.source(), rows_[headings - 1]);
    const std::size_t first = first_data_column(layout.header, rows, end);
    layout.columns.resize(end - first);
    std::iota(layout.columns.begin(), layout.columns.end(), first);

    std::size_t shift = 0;
    if (layout.header == nullptr && headings > 0 && layout.columns.size() > 1) {
      const RowNames names = find_row_names(rows_[headings - 1], rows, table_.csv().delimiter);
      if (names == RowNames::kSurely || (names == RowNames::kPerhaps && !fits(layout))) {
        layout.header = &rows_[headings - 1];
        layout.columns.erase(layout.columns.begin());
        shift = 1;
      }
    }
    if (layout.header == nullptr) return layout;
    // An index that pandas saved, read back and saved again.
    if (layout.columns.size() > 1 && layout.header->cell(0) == "Unnamed: 0" && first == 0 && fits(layout, 1))
      layout.columns.erase(layout.columns.begin());
    if (counts_columns(*layout.header, layout.columns[0] - shift)) return layout;
    for (const std::size_t column : layout.columns)
      layout.names.push_back(column_name(layout.header->cell(column - shift)));
    return layout;
  }

  // A first row of 0, 1, 2 ... is pandas' header for unnamed columns, or it is data.
  TableLayout settle_numbered_row(TableLayout as_data, TableLayout as_header) const {
    if (as_data.columns != as_header.columns) return as_data;
    if (fits(as_data) != fits(as_header)) return fits(as_data) ? as_data : as_header;
    const std::size_t line = rows_[as_data.first_row].line, width = as_data.columns.size();
    const CsvSpan others = rows_.subspan(as_header.first_row);
    const bool differs = has_column_without_whole_numbers(others, as_data.columns[0], as_data.most_width);
    if (width == 1 && !differs) {
      as_data.remark = fmt::format(
          "{}, line {}: the 0 is taken for data; if it is pandas' column number, give --header yes",
          table_.source(), line);
      return as_data;
    }
    require(differs && width > 2 && others.size() > 1,
            "{}, line {}: 0, 1, 2 ... may be column numbers or data; give --header yes or --header no",
            table_.source(), line);
    as_header.remark =
        fmt::format("{}, line {}: 0, 1, 2 ... is taken for column numbers; if it is data, give --header no",
                    table_.source(), line);
    return as_header;
  }

  const Table& table_;
  CsvSpan rows_;
  const ShapeTest& fits_;
};

}  // namespace

TableLayout columns_by_position(const Table& table, Header header, const ShapeTest& fits) {
  return PositionFinder(table, fits).find(header);
}

}  // namespace copriv::io
