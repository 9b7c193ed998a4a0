#pragma once
// Numbers with units, as users type them. Each throws a UsageError that names `option`. None is negative.
#include <cstdint>
#include <string_view>

namespace copriv::tools {

// "512", "100MB", "1.5 GiB".
std::uint64_t parse_bytes(std::string_view option, std::string_view text);

// "10", "0.3ms", "90s", "5min", "2h", "30d".
double parse_seconds(std::string_view option, std::string_view text);

// "377MB/s", "1Gbit/s", "100Mbps"; above zero. The unit is required, since bits and bytes are both common.
double parse_bytes_per_second(std::string_view option, std::string_view text);

}  // namespace copriv::tools
