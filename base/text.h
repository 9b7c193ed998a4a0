#pragma once
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace copriv {

// `text` made safe for a terminal or a log line: control characters and invalid UTF-8 become \xNN.
std::string printable(std::string_view text);

// "'a', 'b'", printable, for messages. A long list ends in "and 12 more".
std::string quoted_list(const std::vector<std::string>& names);

// ASCII letters only.
std::string lower_case(std::string_view text);

// "512 B", "1.50 kB", "23.4 MB": decimal units.
std::string format_bytes(std::uint64_t bytes);

}  // namespace copriv
