#include "io/labels.h"

#include <algorithm>

#include "base/error.h"
#include "base/files.h"
#include "base/text.h"
#include "io/samples.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

// Western European text has an accent here and there. Runs of them mean that the code page is another one.
bool looks_western(ByteView file) {
  const auto is_high = [](std::uint8_t byte, int /*unused*/) { return byte >= 0x80; };
  return std::search_n(file.begin(), file.end(), 3, 0, is_high) == file.end();
}

}  // namespace

std::vector<std::string> parse_labels(ByteView file, const std::string& source) {
  const Text text = decode_text(file, source);
  require(!text.guessed || looks_western(file), "{} is in an unknown code page; save it as UTF-8", source);
  std::vector<std::string> labels;
  for (const std::string_view line : split_lines(text.utf8)) {
    if (!trim(line).empty()) labels.emplace_back(trim(line));
  }
  require(!labels.empty(), "{} is empty; it should hold one class name a line", source);
  return labels;
}

std::vector<std::string> read_labels(const std::string& path) {
  return parse_labels(read_file(path, std::size_t{16} << 20), printable(path));
}

}  // namespace copriv::io
