#include "io/csv_rows.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "base/error.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

class CsvSplitter {
 public:
  CsvSplitter(std::string_view text, char delimiter) : rest_(text), delimiter_(delimiter) {}

  CsvRows split(std::size_t most_rows) {
    CsvRows table{delimiter_};
    while (!rest_.empty() && table.rows.size() < most_rows) {
      // The space tells a comment from a spreadsheet's error value, such as #DIV/0!.
      if (rest_.starts_with("# ")) {
        const std::string_view comment = rest_.substr(0, rest_.find('\n'));
        if (table.rows.empty()) table.comment = CsvSplitter(comment.substr(2), delimiter_).take_row();
        rest_.remove_prefix(comment.size());
      }
      const bool is_quoted = rest_.starts_with('"');
      CsvRow row = take_row();
      if (row.cells.empty()) {
        table.empty_rows_below += is_quoted || (row.width > 1 && delimiter_ != ' ') ? 1 : 0;
        continue;
      }
      row.empty_rows_above = std::exchange(table.empty_rows_below, 0);
      table.rows.push_back(std::move(row));
    }
    return table;
  }

  // The line of a quotation mark that is never closed, or 0.
  std::size_t open_quote() const { return open_quote_; }

 private:
  CsvRow take_row() {
    CsvRow row{line_};
    std::size_t quoted = 0;
    bool first_is_quoted = false;
    for (bool more = true; more;) {
      std::string_view cell = take_cell();
      more = !rest_.empty() && rest_[0] != '\n';
      if (!rest_.empty()) rest_.remove_prefix(1);
      if (cell.starts_with("=\"")) cell.remove_prefix(1);  // how Excel is told to keep a cell as typed
      if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') {
        cell = trim(cell.substr(1, cell.size() - 2));
        ++quoted;
        first_is_quoted |= row.cells.empty();
        row.looks_cut |= cell.find('"') != cell.find("\"\"");
      } else {
        row.looks_cut |= cell.find('"') != std::string_view::npos || cell.ends_with(',');
      }
      row.cells.push_back(cell);
    }
    ++line_;
    row.width = row.cells.size();
    if (row.width == 1 && quoted == 1) return row;  // "" is how pandas writes one column's missing value
    while (!row.cells.empty() && row.cells.back().empty()) row.cells.pop_back();
    if (delimiter_ == ' ') row.width = row.cells.size();
    row.quotes_name = first_is_quoted && quoted < row.cells.size();
    return row;
  }

  // Up to the delimiter or line end that follows it.
  std::string_view take_cell() {
    std::size_t end = std::min(rest_.find_first_not_of(' '), rest_.size());
    while (end < rest_.size() && rest_[end] == '"') {  // a doubled quote reopens the cell
      const std::size_t closing = rest_.find('"', end + 1);
      if (closing == std::string_view::npos) open_quote_ = line_;
      end = std::min(closing, rest_.size() - 1) + 1;
    }
    while (end < rest_.size() && rest_[end] != delimiter_ && rest_[end] != '\n') ++end;
    const std::string_view cell = rest_.substr(0, end);
    line_ += std::ranges::count(cell, '\n');
    rest_.remove_prefix(end);
    return trim(cell);
  }

  std::string_view rest_;
  char delimiter_;
  std::size_t line_ = 1, open_quote_ = 0;
};

// How well a delimiter explains the first rows; more is better. It counts up from the last row with a digit,
// since a title may hold any punctuation.
std::tuple<bool, bool, bool, std::ptrdiff_t> rate_delimiter(std::string_view text, char delimiter) {
  constexpr std::size_t kRowsTried = 100;
  const std::vector<CsvRow> rows = CsvSplitter(text, delimiter).split(kRowsTried).rows;
  const auto has_digit = [](std::string_view cell) {
    return cell.find_first_of("0123456789") != std::string_view::npos;
  };
  auto last = std::find_if(rows.rbegin(), rows.rend(),
                           [&](const CsvRow& row) { return std::ranges::any_of(row.cells, has_digit); });
  if (last == rows.rend()) last = rows.rbegin();
  if (last == rows.rend() || last->width < 2) return {};
  const auto top =
      std::find_if(last, rows.rend(), [&](const CsvRow& row) { return row.width != last->width; });
  const auto parts_cells = [](const CsvRow& row) {
    return std::ranges::count_if(row.cells, [](std::string_view cell) { return !cell.empty(); }) > 1;
  };
  if (delimiter == '\t' && std::none_of(last, top, parts_cells)) return {};  // they only pad the lines
  const bool clean = std::any_of(last, top, [](const CsvRow& row) { return !row.looks_cut; });
  return {true, clean, delimiter != ' ', top - last};
}

// Commas come late in the order because they may be decimal marks.
char find_delimiter(std::string_view text, char decimal_mark) {
  const bool tries_comma = decimal_mark != ',' || text.find('"') != std::string_view::npos;
  char best = decimal_mark == ',' ? ';' : ',';
  decltype(rate_delimiter(text, best)) best_rating;
  for (const char candidate : {';', '|', '\t', ',', ' '}) {
    if (candidate == ',' && !tries_comma) continue;
    const auto rating = rate_delimiter(text, candidate);
    if (rating <= best_rating) continue;
    best = candidate;
    best_rating = rating;
  }
  return best;
}

}  // namespace

CsvRows split_csv(std::string_view text, const std::string& source, char decimal_mark) {
  const bool declared = text.starts_with("sep=") && text.size() > 5 && text[5] == '\n';
  // Excel's "sep=;" is left as a blank line, which keeps the lines' numbers.
  CsvSplitter splitter =
      declared ? CsvSplitter(text.substr(5), text[4]) : CsvSplitter(text, find_delimiter(text, decimal_mark));
  CsvRows table = splitter.split(SIZE_MAX);
  require(splitter.open_quote() == 0, "{}, line {}: a quotation mark is never closed", source,
          splitter.open_quote());
  return table;
}

}  // namespace copriv::io
