#include "tools/common/quantities.h"

#include <charconv>
#include <cmath>
#include <map>

#include "base/error.h"
#include "base/text.h"

namespace copriv::tools {
namespace {

using Units = std::map<std::string, double, std::less<>>;

// Each of `bases` behind each decimal and binary prefix.
Units with_prefixes(const Units& bases) {
  const Units prefixes = {{"", 1},     {"k", 1e3},     {"K", 1e3},     {"M", 1e6},     {"G", 1e9},
                          {"T", 1e12}, {"Ki", 0x1p10}, {"Mi", 0x1p20}, {"Gi", 0x1p30}, {"Ti", 0x1p40}};
  Units units;
  for (const auto& [prefix, factor] : prefixes) {
    for (const auto& [base, size] : bases) units[prefix + base] = factor * size;
  }
  return units;
}

double parse(std::string_view option, std::string_view text, const Units& units, double least,
             std::string_view examples) {
  constexpr double kMost = 1e18;
  double number = 0;
  const auto [end, code] = std::from_chars(text.data(), text.data() + text.size(), number);
  std::string_view rest = text.substr(end - text.data());
  if (rest.starts_with(' ')) rest.remove_prefix(1);
  const auto unit = units.find(rest);
  const double value = code == std::errc() && unit != units.end() ? number * unit->second : NAN;
  if (value >= least && value <= kMost) return value;
  throw UsageError(fmt::format("{} takes {}, not '{}'", option, examples, printable(text)));
}

}  // namespace

std::uint64_t parse_bytes(std::string_view option, std::string_view text) {
  const Units units = with_prefixes({{"", 1}, {"B", 1}});
  return static_cast<std::uint64_t>(parse(option, text, units, 1, "a size such as 500MB or 2GiB"));
}

double parse_seconds(std::string_view option, std::string_view text) {
  const Units units = {{"us", 1e-6}, {"ms", 1e-3}, {"", 1},     {"s", 1},
                       {"m", 60},    {"min", 60},  {"h", 3600}, {"d", 86400}};
  return parse(option, text, units, 0, "a time such as 20ms, 90s or 5min");
}

double parse_bytes_per_second(std::string_view option, std::string_view text) {
  const Units units = with_prefixes({{"B/s", 1}, {"bit/s", 0.125}, {"b/s", 0.125}, {"bps", 0.125}});
  return parse(option, text, units, 1, "a rate such as 377MB/s or 100Mbit/s");
}

}  // namespace copriv::tools
