#include "frontend/external_data.h"

#include <algorithm>
#include <charconv>
#include <fstream>

#include "base/text.h"

namespace copriv::frontend {
namespace {

namespace fs = std::filesystem;

std::size_t parse_size(const std::string& text, std::size_t absent) {
  if (text.empty()) return absent;
  std::size_t size = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), size);
  require(error == std::errc() && end == text.data() + text.size(),
          "'{}' is no offset or length of external data", printable(text));
  return size;
}

bool is_inside(const fs::path& file, const fs::path& folder) {
  return !folder.empty() &&
         std::mismatch(folder.begin(), folder.end(), file.begin(), file.end()).first == folder.end();
}

}  // namespace

fs::path ExternalData::locate(const std::string& location) const {
  std::error_code error;
  const fs::path folder = fs::canonical(fs::absolute(model_, error).parent_path(), error);
  const auto require_inside = [&](bool inside) {
    require(inside, "its external data '{}' lies outside the model's folder", printable(location));
  };
  require_inside(is_inside((folder / location).lexically_normal(), folder));
  fs::path file = fs::canonical(folder / location, error);
  require(!error && fs::is_regular_file(file, error),
          "its external data '{}' is missing; keep that file beside the model", printable(location));
  // Download caches link both the model and its data into one other folder.
  require_inside(is_inside(file, folder) || is_inside(file, fs::canonical(model_, error).parent_path()));
  return file;
}

Bytes ExternalData::read(std::map<std::string, std::string> fields, std::size_t size) {
  const std::string& location = fields["location"];
  const fs::path path = locate(location);
  std::error_code error;
  const std::size_t file_size = fs::file_size(path, error), offset = parse_size(fields["offset"], 0);
  require(parse_size(fields["length"], size) == size,
          "the length of its external data does not fit its shape");
  require(!error && offset <= file_size && size <= file_size - offset, "its external data '{}' is cut short",
          printable(location));
  if (seen_.insert(path).second) budget_.grant_for_file(file_size);
  budget_.spend(size, 1);

  Bytes bytes(size);
  std::ifstream file(path, std::ios::binary);
  file.seekg(static_cast<std::streamoff>(offset));
  file.read(reinterpret_cast<char*>(bytes.data()), static_cast<std::streamsize>(size));
  require(file.good(), "cannot read its external data '{}'", printable(location));
  return bytes;
}

}  // namespace copriv::frontend
