#pragma once
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace copriv::io {

// What was assumed while reading. A folder of like files gives each kind of note once.
class Notes {
 public:
  enum class Kind : std::uint8_t { kByPosition, kHeader, kFooter, kSampleRate };

  void add(Kind kind, const std::string& text) { first_.try_emplace(kind, text); }

  std::vector<std::string> texts() const {
    std::vector<std::string> all;
    all.reserve(first_.size());
    for (const auto& note : first_) all.push_back(note.second);
    return all;
  }

 private:
  std::map<Kind, std::string> first_;
};

}  // namespace copriv::io
