#include "io/table.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "base/error.h"
#include "base/text.h"
#include "io/headings.h"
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
    return "the cell is empty, and the model takes no missing values there; fill it in or remove the row";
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
      values.push_back({point.value_or(NAN), comma.value_or(NAN), text_digest(column_name(cell))});
      has_number = has_number || point || comma;
    }
  }
  // A table of texts has a header that names several columns.
  require(has_number || (csv_.rows.size() > 1 && csv_.rows[0].cells.size() > 1 && csv_.delimiter != ' '),
          "{} holds no row of numbers", source_);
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
    for (std::size_t i = 0; i < layout.columns.size(); ++i) {
      if (layout.is_text(i)) continue;
      const std::size_t column = layout.columns[i];
      const auto [point, comma, text] = readings(row, column);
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
  std::vector<Categories> categories(layout.columns.size());
  std::vector<double> empty_row;
  for (std::size_t i = 0; i < categories.size() && !layout.kinds.empty(); ++i) {
    if (layout.is_text(i)) categories[i] = Categories(layout.kind(i)->categories);
    const double empty = layout.is_text(i) ? categories[i].place_of(text_digest("")) : NAN;
    if (layout.is_text(i) ? empty >= 0 || layout.kind(i)->refused.empty() : layout.kind(i)->takes_missing)
      empty_row.push_back(empty);
  }
  const double bad = layout.kinds.empty() ? NAN : INFINITY;
  Numbers read{{{0, layout.columns.size()}, {}}, {}};
  // A row of empty cells is an input if the model takes that, and otherwise a spreadsheet's padding.
  const auto add_empty_rows = [&](std::size_t count) {
    for (; count > 0 && empty_row.size() == layout.columns.size(); --count, ++read.tensor.shape[0]) {
      require(read.tensor.data.size() <= 8 * text_.size(), "{} has too many empty rows", source_);
      read.tensor.data.insert(read.tensor.data.end(), empty_row.begin(), empty_row.end());
    }
  };
  for (std::size_t index = layout.first_row; index < layout.first_row + rows; ++index) {
    const CsvRow& row = csv_.rows[index];
    add_empty_rows(row.empty_rows_above);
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
      const auto [point, comma, text] = is_whole ? readings(index, layout.columns[i]) : Readings{NAN, NAN};
      const double number = mark == ',' ? comma : mark == '.' || point == comma ? point : NAN;
      double& value = read.tensor.data.emplace_back(
          is_whole && layout.is_text(i) ? categories[i].place_of(text) : number);
      if (!std::isnan(value)) continue;
      const std::string_view cell = row.cell(layout.columns[i]);
      // A NaN that is spelled out goes on to the range check, like one in an array.
      const bool is_nan = std::isnan(parse_number(cell, '.').value_or(0));
      const bool is_missing =
          layout.kind(i) != nullptr && layout.kind(i)->takes_missing && is_missing_cell(cell);
      if (is_whole && (is_nan || is_missing)) continue;
      value = bad;
      if (!read.problem.empty()) continue;
      const bool is_doubtful = mark == 0 && !std::isnan(point);
      read.problem =
          describe_cell(layout, index, i, is_doubtful ? kDoubtfulMark : why_no_number(cell, layout, index));
    }
    ++read.tensor.shape[0];
  }
  if (layout.footer_rows == 0) add_empty_rows(csv_.empty_rows_below);
  require(!read.tensor.data.empty(), "{} holds no row of numbers", source_);
  return read;
}

}  // namespace copriv::io
