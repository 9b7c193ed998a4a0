#include "io/csv_rows.h"

#include <algorithm>

#include "base/error.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

// The space tells a comment from a spreadsheet's error value, such as #DIV/0!.
bool is_csv_comment(std::string_view line) { return line.starts_with("# "); }

// The last line of numbers decides, since a title may hold any punctuation. Commas come late in the order
// because they may be decimal marks.
char find_delimiter(std::string_view text) {
  const std::vector<std::string_view> lines = split_lines(text);
  const auto last = std::find_if(lines.rbegin(), lines.rend(), [](std::string_view line) {
    return !is_csv_comment(line) && line.find_first_of("0123456789") != std::string_view::npos;
  });
  if (last == lines.rend()) return ',';
  std::string unquoted;
  bool quoted = false;
  for (const char c : trim(*last)) {
    if (c == '"') quoted = !quoted;
    if (!quoted) unquoted += c;
  }
  replace_all(unquoted, ",\t", ",");
  for (const char candidate : {';', '|', '\t', ',', ' '}) {
    if (unquoted.find(candidate) != std::string::npos) return candidate;
  }
  return ',';
}

// Removes one cell from the front of `text`, up to the delimiter or line end that follows it.
std::string_view take_cell(std::string_view& text, char delimiter, std::size_t line,
                           const std::string& source) {
  const std::size_t start = std::min(text.find_first_not_of(' '), text.size());
  std::size_t end = start;
  while (end < text.size() && text[end] == '"') {  // a doubled quote reopens the cell
    end = text.find('"', end + 1);
    require(end != std::string_view::npos, "{}, line {}: a quotation mark is never closed", source, line);
    ++end;
  }
  while (end < text.size() && text[end] != delimiter && text[end] != '\n') ++end;
  std::string_view cell = trim(text.substr(start, end - start));
  text.remove_prefix(end);
  if (cell.starts_with("=\"")) cell.remove_prefix(1);  // how Excel is told to keep a cell as typed
  if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"')
    cell = trim(cell.substr(1, cell.size() - 2));
  return cell;
}

}  // namespace

CsvRows split_csv(std::string_view text, const std::string& source) {
  // Excel's "sep=;" line stays among the rows, where it is skipped like any title.
  const bool declared = text.starts_with("sep=") && text.size() > 5 && text[5] == '\n';
  CsvRows table{declared ? text[4] : find_delimiter(text), {}};
  for (std::size_t line = 1; !text.empty(); ++line) {
    CsvRow row{line, {}};
    if (is_csv_comment(text)) text.remove_prefix(std::min(text.find('\n'), text.size()));
    for (bool more = true; more && !text.empty();) {
      const std::string_view before = text;
      row.cells.push_back(take_cell(text, table.delimiter, line, source));
      line += std::count(before.data(), text.data(), '\n');
      more = !text.empty() && text[0] != '\n';
      if (!text.empty()) text.remove_prefix(1);
    }
    while (!row.cells.empty() && row.cells.back().empty()) row.cells.pop_back();
    if (!row.cells.empty()) table.rows.push_back(std::move(row));
  }
  return table;
}

}  // namespace copriv::io
