#include "io/csv.h"

#include <algorithm>
#include <span>

#include "base/error.h"
#include "io/csv_rows.h"
#include "io/number.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

using RowSpan = std::span<const CsvRow>;

// Errors point at a cell and do not quote it, since inputs are private.
[[noreturn]] void reject_cell(const std::string& source, const CsvRow& row, std::size_t column,
                              std::string_view why) {
  fail("{}, line {}, column {}: {}", source, row.line, column + 1, why);
}

// Numbers, and what stands for a missing one, show that a row is data.
bool is_data_cell(std::string_view cell) {
  for (const std::string_view missing : {"NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "-", "?"}) {
    if (cell == missing) return true;
  }
  const bool error_value = cell.starts_with('#') && (cell.ends_with('!') || cell.ends_with('?'));
  return error_value || parse_number(cell, '.') || parse_number(cell, ',');
}

bool is_text_row(const CsvRow& row) { return std::none_of(row.cells.begin(), row.cells.end(), is_data_cell); }

// Whether the cells from `first` on are 0, 1, 2 ..., the names that pandas gives to unnamed columns.
bool counts_columns(const CsvRow& row, std::size_t first) {
  for (std::size_t i = first; i < row.cells.size(); ++i) {
    if (row.cells[i] != std::to_string(i - first)) return false;
  }
  return true;
}

std::size_t count_heading_rows(RowSpan rows) {
  const std::size_t width = rows.back().cells.size();
  const CsvRow& first = rows[0];
  if (first.cells[0].empty() && counts_columns(first, 1) && !rows.back().cells[0].empty()) return 1;
  // A short title may hold a date or a number, if a header follows it.
  std::size_t headings = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (is_text_row(rows[i])) {
      headings = i + 1;
    } else if (rows[i].cells.size() >= width || is_data_cell(rows[i].cells[0])) {
      break;
    }
  }
  return headings;
}

// The first column with data: after a blank margin, and after an index, which has no name in the header.
std::size_t first_data_column(RowSpan headings, RowSpan rows) {
  std::size_t margin = 0;
  const auto blank = [&](const CsvRow& row) {
    return margin < row.cells.size() && row.cells[margin].empty();
  };
  while (std::all_of(rows.begin(), rows.end(), blank)) ++margin;
  const bool indexed =
      !headings.empty() && blank(headings.back()) && headings.back().cells.size() == rows[0].cells.size();
  return margin + (indexed ? 1 : 0);
}

// One file has one decimal mark. The first cell that reads under only one of them decides.
char find_decimal_mark(RowSpan rows, std::size_t first, char delimiter, const std::string& source) {
  const CsvRow* doubtful_row = nullptr;
  std::size_t doubtful_column = 0;
  const char usual = delimiter == ';' ? ',' : '.', unusual = delimiter == ';' ? '.' : ',';
  for (const CsvRow& row : rows) {
    for (std::size_t i = first; i < row.cells.size(); ++i) {
      if (row.cells[i].find_first_of(".,") == std::string_view::npos) continue;
      const bool point = parse_number(row.cells[i], '.').has_value();
      const bool comma = parse_number(row.cells[i], ',').has_value();
      if (point != comma) return point ? '.' : ',';
      if (point && doubtful_row == nullptr && row.cells[i].find(unusual) != std::string_view::npos) {
        doubtful_row = &row;
        doubtful_column = i;
      }
    }
  }
  if (doubtful_row != nullptr) {
    reject_cell(
        source, *doubtful_row, doubtful_column,
        fmt::format("the '{}' may mark decimals or thousands; save the numbers with decimal points, commas "
                    "between them and no thousands separators",
                    unusual));
  }
  return usual;
}

// A first row of 0, 1, 2 ... above rows of another kind may be pandas' header, or may be data.
void reject_numbered_header(RowSpan rows, const std::string& source) {
  if (rows.size() < 2 || rows[0].cells.size() < 3 || !counts_columns(rows[0], 0)) return;
  const auto has_fraction = [](std::string_view cell) {
    return cell.find_first_of(".,") != std::string_view::npos;
  };
  if (rows[0].cells.size() > 16 || std::any_of(rows[1].cells.begin(), rows[1].cells.end(), has_fraction)) {
    fail(
        "{}, line {}: 0, 1, 2 ... may be column numbers or data; remove the line (pandas: header=False), or "
        "put "
        "column names above it",
        source, rows[0].line);
  }
}

}  // namespace

Tensor parse_csv(ByteView file, const std::string& source) {
  const std::string text = decode_text(file, source).utf8;
  const CsvRows table = split_csv(text, source);
  const RowSpan all = table.rows;
  require(!all.empty() && count_heading_rows(all) < all.size(), "{} holds no row of numbers", source);
  const RowSpan headings = all.first(count_heading_rows(all)), rows = all.subspan(headings.size());
  if (headings.empty()) reject_numbered_header(rows, source);

  const std::size_t first = first_data_column(headings, rows), end = rows[0].cells.size();
  const char mark = find_decimal_mark(rows, first, table.delimiter, source);
  Tensor tensor{{rows.size(), end - first}, {}};
  for (const CsvRow& row : rows) {
    require(row.cells.size() == end, "{}, line {}: the row ends at column {}, but line {} ends at column {}",
            source, row.line, row.cells.size(), rows[0].line, end);
    for (std::size_t i = first; i < end; ++i) {
      const std::optional<double> value = parse_number(row.cells[i], mark);
      if (row.cells[i].empty())
        reject_cell(source, row, i, "the cell is empty; fill it in or remove the row");
      if (!value)
        reject_cell(source, row, i,
                    "the cell is not a plain number; keep only the model's inputs in the table");
      tensor.data.push_back(*value);
    }
  }
  return tensor;
}

}  // namespace copriv::io
