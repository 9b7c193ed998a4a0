#pragma once
// Finding a cell's text among a column's categories. Texts are compared by a digest that is made when the
// file is read, and with every category alike, since a server could see the time that a search takes.
#include <string>
#include <string_view>
#include <vector>

namespace copriv::io {

inline std::size_t text_digest(std::string_view text) { return std::hash<std::string_view>()(text); }

class Categories {
 public:
  Categories() = default;
  explicit Categories(const std::vector<std::string>& texts);

  // The place of the text with this digest, or -1. Cells are trimmed, so spaces around a category do not
  // count. An empty cell is "nan", as pandas' missing text is exported, unless the empty text is a category.
  double place_of(std::size_t digest) const;

 private:
  std::vector<std::pair<std::size_t, std::size_t>> spellings_;  // digest and place; the last match counts
};

}  // namespace copriv::io
