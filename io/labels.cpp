#include "io/labels.h"

#include "base/error.h"
#include "base/files.h"
#include "base/text.h"
#include "io/samples.h"
#include "io/unicode.h"

namespace copriv::io {
namespace {

// Western European text has an accent here and there. Runs of them mean another code page, and a UTF-8 pair
// means UTF-8 that is damaged elsewhere.
bool looks_western(ByteView file) {
  for (std::size_t i = 1; i < file.size(); ++i) {
    const bool run = i >= 2 && (file[i - 2] & file[i - 1] & file[i]) >= 0x80;
    const bool pair = file[i - 1] >= 0xc2 && file[i - 1] <= 0xdf && (file[i] & 0xc0) == 0x80;
    if (run || pair) return false;
  }
  return true;
}

}  // namespace

std::vector<std::string> parse_labels(ByteView file, const std::string& source) {
  const Text text = decode_text(file, source);
  require(!text.guessed || looks_western(file),
          "{} is in an unknown code page or a mix of encodings; save it as UTF-8", source);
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
