#include "io/categories.h"

#include "io/unicode.h"

namespace copriv::io {

Categories::Categories(const std::vector<std::string>& texts) {
  for (std::size_t i = 0; i < texts.size(); ++i) {
    if (texts[i] == "nan") spellings_.emplace_back(text_digest(""), i);
  }
  for (std::size_t i = 0; i < texts.size(); ++i) {
    const std::string_view text = trim(texts[i]);
    for (const std::string& other : {with_accents_joined(text), with_accents_apart(text)}) {
      if (other != text) spellings_.emplace_back(text_digest(other), i);
    }
  }
  for (std::size_t i = 0; i < texts.size(); ++i) spellings_.emplace_back(text_digest(trim(texts[i])), i);
  for (std::size_t i = 0; i < texts.size(); ++i) {
    if (trim(texts[i]).size() == texts[i].size()) spellings_.emplace_back(text_digest(texts[i]), i);
  }
}

double Categories::place_of(std::size_t digest) const {
  std::size_t found = 0;
  for (const auto& [known, place] : spellings_)
    found ^= (found ^ (place + 1)) & -static_cast<std::size_t>(known == digest);
  return static_cast<double>(found) - 1;
}

}  // namespace copriv::io
