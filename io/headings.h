#pragma once
// What stands around a table's data.
#include <span>

#include "io/csv_rows.h"

namespace copriv::io {

using CsvSpan = std::span<const CsvRow>;

bool is_text_row(const CsvRow& row);

// A spreadsheet's sum of the rows above.
bool is_total_row(const CsvRow& row);

// The rows at the top that are plainly no data: titles, names and units.
std::size_t count_heading_rows(CsvSpan rows);

// Whether the cells from `first` on are 0, 1, 2 ..., the names that pandas gives to unnamed columns.
bool counts_columns(const CsvRow& row, std::size_t first);

// R's write.table starts each row with a name, for which the header has no cell.
enum class RowNames { kNone, kPerhaps, kSurely };
RowNames find_row_names(const CsvRow& header, CsvSpan rows, char delimiter);

// Tells the user that `row`, such as one of units, is left out.
std::string second_heading_remark(const std::string& source, const CsvRow& row);

// A header's cell as a name.
std::string column_name(std::string_view cell);

}  // namespace copriv::io
