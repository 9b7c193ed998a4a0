#pragma once
#include "base/bytes.h"

namespace copriv::io {

// A text file as UTF-8 with \n line ends and no byte-order mark. It may be UTF-8, UTF-16 or UTF-32.
// Anything else is read as Windows-1252, which `guessed` reports.
struct Text {
  std::string utf8;
  bool guessed = false;
};
Text decode_text(ByteView file, const std::string& source);

// UTF-8 text in a form that is the same for capitals and small letters, however accents are written.
std::string fold_case(std::string_view text);

// Unicode's two ways to write an accented letter: NFC, and NFD as macOS has it in names.
std::string with_accents_joined(std::string_view text);
std::string with_accents_apart(std::string_view text);

// Without white space at either end, including no-break and zero-width spaces.
std::string_view trim(std::string_view text);

// The lines of `text`. A final \n starts no new line.
std::vector<std::string_view> split_lines(std::string_view text);

void replace_all(std::string& text, std::string_view from, std::string_view to);

}  // namespace copriv::io
