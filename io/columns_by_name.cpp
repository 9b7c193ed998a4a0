#include <algorithm>
#include <map>

#include "base/error.h"
#include "base/text.h"
#include "io/columns.h"
#include "io/headings.h"
#include "io/number.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

// R and databases rewrite "Sepal length" as Sepal.length or sepal_length, and skl2onnx "width (cm)" as
// width__cm_.
std::string loose_name(std::string_view name) {
  std::string loose = fold_case(trim(name));
  std::ranges::replace_if(
      loose, [](char c) { return std::string_view("_.-\n()[]/:%#?,'").find(c) != std::string_view::npos; },
      ' ');
  return loose;
}

// For each of the model's names, the cells of a row that bear it.
using Bearers = std::vector<std::vector<std::size_t>>;

class NameMatcher {
 public:
  explicit NameMatcher(const std::vector<std::string>& names) : count_(names.size()) {
    for (std::size_t i = 0; i < names.size(); ++i) {
      exact_.emplace(trim(names[i]), i);
      const auto [entry, is_new] = loose_.emplace(loose_name(names[i]), i);
      if (!is_new) entry->second = count_;
    }
  }

  Bearers match(const CsvRow& row, bool numbers_too) const {
    Bearers exact(count_), loose(count_);
    for (std::size_t column = 0; column < row.cells.size(); ++column) {
      const bool is_data = is_data_cell(row.cells[column]);
      if (is_data && !numbers_too) continue;
      const std::string name = column_name(row.cells[column]);
      if (const auto same = exact_.find(name); same != exact_.end()) {
        exact[same->second].push_back(column);
      } else if (const auto like = loose_.find(loose_name(name));
                 !is_data && like != loose_.end() && like->second < count_) {
        loose[like->second].push_back(column);
      }
    }
    for (std::size_t i = 0; i < count_; ++i) {
      if (exact[i].empty()) exact[i] = std::move(loose[i]);
    }
    return exact;
  }

 private:
  std::size_t count_;
  std::map<std::string, std::size_t> exact_, loose_;  // a loose name that two share leads to count_
};

struct HeaderMatch {
  const CsvRow* row = nullptr;
  std::size_t rows_above = 0;  // with itself
  Bearers bearers;
  std::size_t found = 0;
};

HeaderMatch best_header(const CsvRows& csv, const std::vector<std::string>& names) {
  constexpr std::size_t kMostOddTitles = 20;  // which look like data
  const NameMatcher matcher(names);
  HeaderMatch best;
  const auto consider = [&](const CsvRow& row, std::size_t rows_above, bool numbers_too) {
    Bearers bearers = matcher.match(row, numbers_too);
    const std::size_t found =
        std::ranges::count_if(bearers, [](const auto& cells) { return !cells.empty(); });
    if (found > best.found) best = {&row, rows_above, std::move(bearers), found};
  };
  const std::size_t headings = count_heading_rows(csv.rows);
  for (std::size_t i = 0;
       i < std::min(csv.rows.size(), headings + kMostOddTitles) && best.found < names.size(); ++i)
    consider(csv.rows[i], i + 1, i <= headings);
  if (best.found == 0 && csv.comment.cells.size() == csv.rows[0].cells.size())
    consider(csv.comment, 0, false);
  return best;
}

}  // namespace

std::optional<NamedColumns> columns_by_name(const Table& table, const std::vector<std::string>& names,
                                            bool may_have_units) {
  const CsvSpan rows = table.csv().rows;
  const HeaderMatch header = best_header(table.csv(), names);
  if (header.found == 0) return std::nullopt;
  const std::size_t shift =
      find_row_names(*header.row, rows.subspan(header.rows_above), table.csv().delimiter) == RowNames::kNone
          ? 0
          : 1;
  NamedColumns named{{.first_row = header.rows_above,
                      .header = header.row,
                      .least_width = header.row->cells.size() + shift,
                      .most_width = header.row->width + shift,
                      .width_line = header.row->line}};
  TableLayout& layout = named.layout;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::vector<std::size_t>& cells = header.bearers[i];
    require(cells.size() < 2, "{} has several columns named '{}'; rename or remove all but one",
            table.source(), printable(names[i]));
    (cells.empty() ? named.missing : layout.names).push_back(names[i]);
    if (!cells.empty()) layout.columns.push_back(cells[0] + shift);
  }

  for (std::size_t i = 0; i + 1 < header.rows_above; ++i) {
    const auto holds_data = [&](std::size_t column) { return is_data_cell(rows[i].cell(column)); };
    require(rows[i].cells.size() < layout.least_width || !std::ranges::all_of(layout.columns, holds_data),
            "{}, line {}: there is data above the header on line {}", table.source(), rows[i].line,
            header.row->line);
  }
  // Only text in every one of several columns shows a row of units. Less may be a row of bad data.
  if (may_have_units && layout.first_row + 1 < rows.size() && layout.columns.size() > 1) {
    const CsvRow& next = rows[layout.first_row];
    if (is_text_row(next) &&
        std::ranges::none_of(layout.columns, [&](std::size_t column) { return next.cell(column).empty(); })) {
      layout.remark = second_heading_remark(table.source(), next);
      ++layout.first_row;
    }
  }
  return named;
}

}  // namespace copriv::io
