#include "io/table_reader.h"

#include <algorithm>
#include <set>

#include "base/error.h"
#include "base/text.h"
#include "io/headings.h"
#include "io/number.h"
#include "io/rows.h"
#include "io/stack.h"

namespace copriv::io {
namespace {

[[noreturn]] void reject_missing(const Table& table, const std::vector<std::string>& missing,
                                 const char* advice) {
  fail("{} has no column {}, which the model needs{}", table.source(), quoted_list(missing), advice);
}

bool are_distinct_names(const std::vector<std::string>& names) {
  const std::set<std::string> distinct(names.begin(), names.end());
  return !names.empty() && distinct.size() == names.size() && !distinct.contains("");
}

bool may_be_decimal_commas(const CsvRows& csv) {
  const auto is_split_number = [](const CsvRow& row) {
    return row.width == 2 && parse_number(fmt::format("{},{}", row.cell(0), row.cell(1)), ',');
  };
  return csv.delimiter == ',' && std::ranges::any_of(csv.rows, is_split_number) &&
         std::ranges::all_of(csv.rows,
                             [&](const CsvRow& row) { return row.width == 1 || is_split_number(row); });
}

}  // namespace

void check_table_without_header(const Table& table, const TableOptions& options) {
  using Header = TableOptions::Header;
  const CsvRows& csv = table.csv();
  if (options.header == Header::kYes || options.header == Header::kIgnore) return;
  if (csv.comment.cells.size() == csv.rows[0].cells.size() ||
      !std::ranges::all_of(csv.rows[0].cells, is_data_cell))
    return;
  TableLayout layout = columns_by_position(table, options.header, [](const Shape&) { return true; });
  const TableColumn lenient{.takes_missing = true};  // only the model can say whether a cell may be empty
  layout.kinds = {&lenient};
  if (layout.first_row > 0) return;
  const std::string problem = table.numbers(layout, options.decimal_mark).problem;
  require(problem.empty(), "{}", problem);
}

bool TableReader::takes_one_number(const bytecode::InputPort& port) const {
  return element_count(row_shape(port.shape, rows_)) == 1;
}

std::optional<NamedColumns> TableReader::find(const Table& table,
                                              const std::vector<std::string>& names) const {
  using Header = TableOptions::Header;
  if (names.empty() || options_.header == Header::kNo || options_.header == Header::kIgnore)
    return std::nullopt;
  // A row of texts may be data if the model takes text.
  const bool takes_text = std::ranges::any_of(recipe_.inputs, [](const TableInput& input) {
    return input.columns[0].kind == TableColumn::Kind::kText;
  });
  return columns_by_name(table, names, !takes_text);
}

std::vector<const TableColumn*> TableReader::kinds_of(const std::string& input) const {
  std::vector<const TableColumn*> kinds;
  for (const TableInput& own : recipe_.inputs) {
    for (std::size_t i = 0; own.name == input && i < own.columns.size(); ++i)
      kinds.push_back(&own.columns[i]);
  }
  return kinds;
}

Tensor TableReader::numbers(const Table& table, TableLayout layout) {
  const CsvRow& last = table.csv().rows.back();
  const auto first = std::ranges::find(layout.columns, 0);
  const bool starts_with_text =
      first != layout.columns.end() && layout.is_text(first - layout.columns.begin());
  if (layout.first_row + 2 < table.csv().rows.size() && is_total_row(last) && !starts_with_text) {
    layout.footer_rows = 1;
    notes_.add(Notes::Kind::kFooter,
               fmt::format("{}, line {} is taken for a total, and left out", table.source(), last.line));
  }
  if (!layout.remark.empty()) notes_.add(Notes::Kind::kHeader, layout.remark);
  Table::Numbers read = table.numbers(layout, options_.decimal_mark);
  require(read.problem.empty() || options_.defers_bad_cells, "{}", read.problem);
  if (bad_cell_.empty()) bad_cell_ = std::move(read.problem);
  return std::move(read.tensor);
}

TableLayout TableReader::choose_columns(const Table& table, const bytecode::InputPort& port) {
  const bool by_input_name = names_.empty() && takes_one_number(port);
  if (std::optional<NamedColumns> named = find(table, by_input_name ? std::vector{port.name} : names_)) {
    if (!named->missing.empty()) reject_missing(table, named->missing, "");
    return std::move(named->layout);
  }
  TableLayout layout = columns_by_position(table, options_.header, [&](const Shape& shape) {
    return table_fits(shape, row_shape(port.shape, rows_)) || table_fits(shape, port.shape);
  });
  if (options_.header == TableOptions::Header::kIgnore) return layout;
  // A title above one column, such as "value", names none of the model's.
  if (!names_.empty() && !layout.names.empty() && (layout.names.size() > 1 || names_.size() == 1))
    reject_missing(table, names_, "; rename the columns, or take them by position with --header ignore");
  adopt_or_warn(table, layout, port);
  return layout;
}

void TableReader::adopt_or_warn(const Table& table, const TableLayout& layout,
                                const bytecode::InputPort& port) {
  if (layout.columns.size() == 1) return;  // it has no order to get wrong
  if (names_.empty() && options_.gives_names && are_distinct_names(layout.names)) {
    names_ = layout.names;
  } else if (names_.empty()) {
    notes_.add(Notes::Kind::kByPosition, fmt::format("the columns of {} are taken by position, since input "
                                                     "'{}' has no column names (coprivc --columns)",
                                                     table.source(), printable(port.name)));
  } else if (options_.header != TableOptions::Header::kNo) {
    notes_.add(Notes::Kind::kByPosition, fmt::format("{} names no columns, so they are taken by position: {}",
                                                     table.source(), quoted_list(names_)));
  }
}

std::vector<Tensor> TableReader::read(const Table& table, const bytecode::InputPort& port) try {
  TableLayout layout = choose_columns(table, port);
  layout.kinds = kinds_of(port.name);
  const Tensor cells = numbers(table, std::move(layout));
  return read_rows(port, rows_,
                   [&](const auto& wanted) { return unstack_table(cells, wanted, table.source()); });
} catch (const Error& error) {
  if (options_.decimal_mark != 0 || !may_be_decimal_commas(table.csv())) throw;
  fail("{}. If it is one column with decimal commas, give --decimal comma", error.what());
}

std::vector<std::vector<Tensor>> TableReader::read_by_input_names(
    const Table& table, const std::vector<bytecode::InputPort>& ports) {
  std::vector<std::string> names;
  for (const bytecode::InputPort& port : ports) {
    if (takes_one_number(port)) names.push_back(port.name);
  }
  std::vector<std::vector<Tensor>> tensors(ports.size());
  std::optional<NamedColumns> named = find(table, names);
  if (!named) return tensors;
  for (const std::string& name : named->layout.names)
    std::ranges::copy(kinds_of(name), std::back_inserter(named->layout.kinds));
  const Tensor cells = numbers(table, named->layout);
  const std::vector<std::string>& found = named->layout.names;
  for (std::size_t port = 0, column = 0; port < ports.size() && column < found.size(); ++port) {
    if (ports[port].name != found[column] || !takes_one_number(ports[port])) continue;
    for (std::size_t at = column; at < cells.data.size(); at += found.size())
      tensors[port].push_back({row_shape(ports[port].shape, rows_), {cells.data[at]}});
    ++column;
  }
  return tensors;
}

}  // namespace copriv::io
