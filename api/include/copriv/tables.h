#pragma once

namespace copriv {

// Settles a CSV file that could be read in two ways. Each is the option of the same name, in both programs.
struct TableOptions {
  enum class Header { kGuess, kYes, kNo, kIgnore };  // kIgnore: there is one, but columns go by position
  enum class Decimal { kGuess, kPoint, kComma };

  Header header = Header::kGuess;
  Decimal decimal = Decimal::kGuess;
};

}  // namespace copriv
