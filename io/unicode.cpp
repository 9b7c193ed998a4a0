#include "io/unicode.h"

#include <iconv.h>
#include <utf8proc.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <optional>

#include "base/error.h"
#include "base/text.h"
#include "io/elements.h"

namespace copriv::io {
namespace {

std::optional<std::string> convert_text(ByteView bytes, const char* encoding, const char* target = "UTF-8") {
  std::string input(bytes.begin(), bytes.end()), output(4 * bytes.size(), '\0');
  char *in = input.data(), *out = output.data();
  std::size_t in_left = input.size(), out_left = output.size();
  iconv_t converter = iconv_open(target, encoding);
  require(reinterpret_cast<std::intptr_t>(converter) != -1, "this system cannot read {} text", encoding);
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left > 0) return std::nullopt;
  output.resize(output.size() - out_left);
  return output;
}

const char* marked_encoding(ByteView file) {
  using namespace std::string_view_literals;
  if (starts_with(file, "\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (starts_with(file, "\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (starts_with(file, "\xff\xfe")) return "UTF-16LE";
  if (starts_with(file, "\xfe\xff")) return "UTF-16BE";
  if (starts_with(file, "\xef\xbb\xbf")) return "UTF-8";
  // Without a mark, UTF-16 shows in the zero halves of digits and line ends.
  const auto zero = std::find(file.begin(), file.end(), 0);
  if (zero == file.end() || 64 * std::count(zero, file.end(), 0) < std::ssize(file)) return nullptr;
  return (zero - file.begin()) % 2 == 0 ? "UTF-16BE" : "UTF-16LE";
}

// A text that is not UTF-8 stays as it is.
std::string mapped(std::string_view text, int options) {
  utf8proc_uint8_t* result = nullptr;
  const utf8proc_ssize_t size =
      utf8proc_map(as_bytes(text).data(), std::ssize(text), &result, static_cast<utf8proc_option_t>(options));
  const std::unique_ptr<utf8proc_uint8_t, void (*)(void*)> owner(result, std::free);
  return size < 0 ? std::string(text) : std::string(result, result + size);
}

}  // namespace

Text decode_text(ByteView file, const std::string& source) {
  const char* marked = marked_encoding(file);
  std::optional<std::string> utf8 = convert_text(file, marked != nullptr ? marked : "UTF-8");
  const bool guessed = !utf8 && marked == nullptr;
  // glibc's table has five gaps, which other code pages use.
  if (guessed) utf8 = convert_text(file, "WINDOWS-1252");
  if (guessed && !utf8) utf8 = convert_text(file, "ISO-8859-1");
  if (!utf8 || utf8->find('\0') != std::string::npos)
    fail("{} is not text, or holds NUL characters; save it as UTF-8", source);
  replace_all(*utf8, "\xef\xbb\xbf", "");  // files joined with cat have marks in the middle
  replace_all(*utf8, "\r\r\n", "\n");
  replace_all(*utf8, "\r\n", "\n");
  replace_all(*utf8, "\r", "\n");
  if (utf8->ends_with('\x1a')) utf8->pop_back();  // DOS's end-of-file mark
  return {std::move(*utf8), guessed};
}

std::string fold_case(std::string_view text) {
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; })) return lower_case(text);
  return mapped(text, UTF8PROC_COMPOSE | UTF8PROC_CASEFOLD);
}

std::string with_accents_joined(std::string_view text) { return mapped(text, UTF8PROC_COMPOSE); }
std::string with_accents_apart(std::string_view text) { return mapped(text, UTF8PROC_DECOMPOSE); }

std::string_view trim(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : {" ", "\t", "\n", "\u00a0", "\u202f", "\u200b", "\u3000"}) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::vector<std::string_view> split_lines(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    lines.push_back(text.substr(0, text.find('\n')));
    text.remove_prefix(std::min(lines.back().size() + 1, text.size()));
  }
  return lines;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  std::string result;
  std::size_t done = 0;
  for (std::size_t at = 0; (at = text.find(from, done)) != std::string::npos; done = at + from.size()) {
    result.append(text, done, at - done).append(to);
  }
  if (done > 0) text = std::move(result.append(text, done));
}

}  // namespace copriv::io
