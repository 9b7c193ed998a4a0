#include "io/table.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "base/error.h"
#include "base/text.h"
#include "io/number.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

constexpr const char* kDoubtfulMark =
    "its mark may be for decimals or thousands; give --decimal point or --decimal comma";

bool has_its_width(const CsvRow& row, const TableLayout& layout) {
  return row.width >= layout.least_width && row.cells.size() <= layout.most_width;
}

const char* why_no_number(std::string_view cell, const TableLayout& layout, std::size_t row) {
  if (cell.empty())
    return "the cell is empty, and the model takes no missing values; fill it in or remove the row";
  if (is_data_cell(cell))
    return "the cell is not a plain number like the others; fill one in or remove the row";
  if (layout.header == nullptr && row == layout.first_row)
    return "the cell is not a plain number; mend it, or give --header yes if this line names the columns";
  return "the cell is not a plain number, and the model takes no text; encode it as in training. If the "
         "column "
         "is no input, remove it or compile with --columns";
}

}  // namespace

Table::Table(ByteView file, std::string source, char decimal_mark)
    : source_(std::move(source)),
      text_(decode_text(file, source_).utf8),
      csv_(split_csv(text_, source_, decimal_mark)) {
  bool has_number = false;
  for (const CsvRow& row : csv_.rows) {
    std::vector<Readings>& values = readings_.emplace_back();
    values.reserve(row.cells.size());
    for (const std::string_view cell : row.cells) {
      const std::optional<double> point = parse_number(cell, '.'), comma = parse_number(cell, ',');
      values.push_back({point.value_or(NAN), comma.value_or(NAN)});
      has_number = has_number || point || comma;
    }
  }
  require(has_number, "{} holds no row of numbers", source_);
}

std::size_t Table::memory() const {
  std::size_t bytes = text_.size();
  for (const CsvRow& row : csv_.rows)
    bytes += sizeof row + row.cells.size() * (sizeof(std::string_view) + sizeof(Readings));
  return bytes;
}

Table::Readings Table::readings(std::size_t row, std::size_t column) const {
  return column < readings_[row].size() ? readings_[row][column] : Readings{NAN, NAN};
}

// It points at a cell and does not quote it, since inputs are private.
std::string Table::describe_cell(const TableLayout& layout, std::size_t row, std::size_t index,
                                 std::string_view why) const {
  const bool named = index < layout.names.size() && !layout.names[index].empty();
  return fmt::format("{}, line {}, column {}{}: {}", source_, csv_.rows[row].line, layout.columns[index] + 1,
                     named ? fmt::format(" ('{}')", printable(layout.names[index])) : "", why);
}

// One file has one decimal mark. The first cell that reads under only one of them decides.
char Table::find_decimal_mark(const TableLayout& layout) const {
  const char usual = csv_.delimiter == ';' ? ',' : '.', unusual = csv_.delimiter == ';' ? '.' : ',';
  bool doubtful = false;
  for (std::size_t row = layout.first_row; row + layout.footer_rows < csv_.rows.size(); ++row) {
    if (!has_its_width(csv_.rows[row], layout)) continue;
    for (const std::size_t column : layout.columns) {
      const auto [point, comma] = readings(row, column);
      if (std::isnan(point) != std::isnan(comma)) return std::isnan(comma) ? '.' : ',';
      if (!std::isnan(point) && point != comma)
        doubtful |= csv_.rows[row].cell(column).find(unusual) != std::string_view::npos;
    }
  }
  return doubtful ? '\0' : usual;
}

Table::Numbers Table::numbers(const TableLayout& layout, char decimal_mark) const {
  const char mark = decimal_mark != 0 ? decimal_mark : find_decimal_mark(layout);
  const std::size_t rows = csv_.rows.size() - layout.footer_rows - layout.first_row;
  require(rows * layout.columns.size() <= std::min(kMaxElements, 8 * text_.size()),
          "{} is too large, or most of its rows are too short", source_);
  Numbers read{{{0, layout.columns.size()}, {}}, {}};
  for (std::size_t index = layout.first_row; index < layout.first_row + rows; ++index) {
    const CsvRow& row = csv_.rows[index];
    // Files that were joined repeat their header.
    if (!layout.names.empty() && std::isnan(readings(index, layout.columns[0]).point) &&
        row.cells == layout.header->cells)
      continue;
    const bool is_whole = has_its_width(row, layout);
    if (!is_whole && read.problem.empty()) {
      read.problem = fmt::format("{}, line {}: the row ends at column {}, but line {} ends at column {}",
                                 source_, row.line, row.cells.size(), layout.width_line, layout.least_width);
    }
    for (std::size_t i = 0; i < layout.columns.size(); ++i) {
      const auto [point, comma] = is_whole ? readings(index, layout.columns[i]) : Readings{NAN, NAN};
      const double value = mark == ',' ? comma : mark == '.' || point == comma ? point : NAN;
      read.tensor.data.push_back(value);
      if (!std::isnan(value) || !read.problem.empty()) continue;
      // A NaN that is spelled out goes on to the range check, like one in an array.
      if (std::isnan(parse_number(row.cell(layout.columns[i]), '.').value_or(0))) continue;
      const bool is_doubtful = mark == 0 && !std::isnan(point);
      read.problem = describe_cell(
          layout, index, i,
          is_doubtful ? kDoubtfulMark : why_no_number(row.cell(layout.columns[i]), layout, index));
    }
    ++read.tensor.shape[0];
  }
  require(!read.tensor.data.empty(), "{} holds no row of numbers", source_);
  return read;
}

}  // namespace copriv::io
