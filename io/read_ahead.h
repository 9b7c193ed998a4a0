#pragma once
#include <map>

#include "io/input_file.h"
#include "io/table_options.h"

namespace copriv::io {

// Input files, decoded before the model is known. Decoding takes a time that depends on the contents, so a
// client that gets its program from the server does it before it connects.
class ReadAhead {
 public:
  static constexpr std::size_t kUsualMemory = std::size_t{1} << 30;

  ReadAhead() = default;
  // `arguments` are as for read_samples. Throws for a file that no model could take. Once the decoded files
  // fill `memory`, the rest are left for later.
  explicit ReadAhead(const std::vector<std::string>& arguments, std::size_t memory = kUsualMemory,
                     const TableOptions& tables = {});

  const InputFile* find(const std::string& path) const;

 private:
  std::map<std::string, InputFile> files_;
};

// `path` itself, or the inputs in that folder and below it, by name. Hidden files are left out.
std::vector<std::string> input_files(const std::string& path);

}  // namespace copriv::io
