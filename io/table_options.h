#pragma once
#include <cstdint>

namespace copriv::io {

// What settles a table that could be read in two ways.
struct TableOptions {
  enum class Header : std::uint8_t {
    kGuess,
    kYes,
    kNo,
    kIgnore
  };  // kIgnore: it has one, but goes by position

  Header header = Header::kGuess;
  char decimal_mark = 0;     // '.', ',', or 0 to find out
  bool gives_names = false;  // if the model's columns have no names yet, they take the first header's
  // A bad cell or row reads as NaN and is reported, so that a connected server does not see the client leave.
  bool defers_bad_cells = false;
};

}  // namespace copriv::io
