#pragma once
// The options for reading tables, which both programs have.
#include <copriv/tables.h>

#include <string>

namespace copriv::tools {

inline constexpr const char* kHeaderWords = "yes|no|ignore";
inline constexpr const char* kHeaderHelp = "Whether a table has one; ignore goes by position";
inline constexpr const char* kDecimalWords = "point|comma";
inline constexpr const char* kDecimalHelp = "A table's decimal mark, where it is in doubt";

// Both throw UsageError for any other word.
TableOptions::Header parse_header(const std::string& word);
TableOptions::Decimal parse_decimal(const std::string& word);

}  // namespace copriv::tools
