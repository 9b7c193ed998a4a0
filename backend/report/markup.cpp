#include "backend/report/markup.h"

#include <fmt/core.h>

#include "base/text.h"

namespace copriv::backend {

std::string escaped(std::string_view text) {
  std::string result;
  for (const char c : printable(text)) {
    const bool special = std::string_view("&<>\"'").find(c) != std::string_view::npos;
    result += special ? fmt::format("&#{};", static_cast<int>(c)) : std::string(1, c);
  }
  return result;
}

std::string css_share(std::uint64_t part, std::uint64_t whole) {
  return fmt::format("{:.2f}%",
                     whole == 0 ? 0 : 100 * static_cast<double>(part) / static_cast<double>(whole));
}

std::string segment(std::string_view kind, std::uint64_t part, std::uint64_t whole, std::string_view style) {
  if (part == 0) return "";
  return fmt::format(R"(<i class="{}" style="--all:{};{}"></i>)", kind, css_share(part, whole), style);
}

std::string bar_cell(std::string_view segments) {
  return fmt::format(R"(<td class="plot"><div class="bar">{}</div></td>)", segments);
}

std::string number_cell(std::string_view text) {
  return fmt::format(R"(<td class="number">{}</td>)", escaped(text));
}

}  // namespace copriv::backend
