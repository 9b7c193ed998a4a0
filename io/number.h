#pragma once
#include <optional>
#include <string_view>

namespace copriv::io {

// A number as spreadsheets write it, where `mark` ('.' or ',') is the decimal mark. Thousands may be grouped
// with the other mark, spaces or apostrophes. "1,234" so has a value under either mark. True is 1 and False
// 0.
std::optional<double> parse_number(std::string_view cell, char mark);

// Empty, or NA, NULL or the like.
bool is_missing_cell(std::string_view cell);

// Numbers, and what stands for a missing one, show that a row is data.
bool is_data_cell(std::string_view cell);

}  // namespace copriv::io
