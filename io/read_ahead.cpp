#include "io/read_ahead.h"

#include <algorithm>
#include <filesystem>

#include "base/error.h"
#include "base/files.h"
#include "base/text.h"
#include "io/table_reader.h"

namespace copriv::io {
namespace {

bool has_input_extension(const std::string& path) {
  const std::string extension = extension_of(path);
  for (const std::string_view known :
       {".npy", ".npz", ".pb", ".csv", ".tsv", ".png", ".jpg", ".jpeg", ".webp", ".wav"}) {
    if (extension == known) return true;
  }
  return false;
}

// The file in FILE or NAME=FILE. Either part may hold '=' itself.
std::string path_in(const std::string& argument) {
  std::error_code error;
  for (std::size_t start = 0;;) {
    const std::size_t equals = argument.find('=', start);
    if (equals == std::string::npos || std::filesystem::exists(argument.substr(start), error))
      return argument.substr(start);
    start = equals + 1;
  }
}

}  // namespace

std::vector<std::string> input_files(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_directory(path, error)) return {path};
  std::vector<std::string> files;
  for (std::filesystem::recursive_directory_iterator entry(path, error), end; !error && entry != end;
       entry.increment(error)) {
    std::error_code ignored;  // reading the file reports it
    if (entry->path().filename().string().starts_with('.')) {
      entry.disable_recursion_pending();
    } else if (has_input_extension(entry->path()) && !entry->is_directory(ignored)) {
      files.push_back(entry->path());
    }
  }
  require(!error, "cannot read the folder {}: {}", printable(path), error.message());
  require(!files.empty(), "the folder {} holds no .npy, .npz, .pb, CSV, PNG, JPEG, WebP or WAV file",
          printable(path));
  std::sort(files.begin(), files.end());
  return files;
}

ReadAhead::ReadAhead(const std::vector<std::string>& arguments, std::size_t memory,
                     const TableOptions& tables) {
  for (const std::string& argument : arguments) {
    for (const std::string& path : input_files(path_in(argument))) {
      if (memory == 0) return;
      if (files_.contains(path)) continue;
      InputFile& file = files_.try_emplace(path, path, read_file(path), tables.decimal_mark).first->second;
      if (const Table* table = file.table()) check_table_without_header(*table, tables);
      file.unpack_arrays(memory);
      memory -= std::min(memory, file.memory());
    }
  }
}

const InputFile* ReadAhead::find(const std::string& path) const {
  const auto found = files_.find(path);
  return found == files_.end() ? nullptr : &found->second;
}

}  // namespace copriv::io
