#include "io/zip.h"

#include <zip.h>

#include <algorithm>

#include "base/error.h"
#include "base/files.h"
#include "base/text.h"

namespace copriv::io {
namespace {

using ZipSource = std::unique_ptr<zip_source_t, void (*)(zip_source_t*)>;

ZipSource zip_source_of(ByteView bytes) {
  ZipSource source(zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr), zip_source_free);
  if (!source) throw std::bad_alloc();
  return source;
}

// The archive shares `source`, which stays the caller's too.
zip_t* open_zip(const ZipSource& source, int flags) {
  zip_t* archive = zip_open_from_source(source.get(), flags, nullptr);
  if (archive != nullptr) zip_source_keep(source.get());
  return archive;
}

[[noreturn]] void reject_member(const zip_error_t* error, const std::string& source) {
  const int code = zip_error_code_zip(error);
  require(code != ZIP_ER_NOPASSWD && code != ZIP_ER_ENCRNOTSUPP, "{} is encrypted; unpack it", source);
  require(code != ZIP_ER_COMPNOTSUPP, "{} is compressed with a rare method; write it with numpy.savez",
          source);
  require(code != ZIP_ER_CRC, "{} is damaged: its checksum is wrong", source);
  fail("{} is cut short or damaged", source);
}

}  // namespace

ZipReader::ZipReader(ByteView file, const std::string& source)
    : archive_(open_zip(zip_source_of(file), ZIP_RDONLY), zip_discard) {
  require(archive_ != nullptr, "{} is a ZIP archive that is cut short or damaged", source);
}

std::vector<ZipMember> ZipReader::members() const {
  std::vector<ZipMember> members;
  for (zip_stat_t status{}; zip_stat_index(archive_.get(), members.size(), ZIP_FL_ENC_GUESS, &status) == 0;)
    members.push_back({status.name, status.index, status.size});
  return members;
}

Bytes ZipReader::extract(const ZipMember& member, const std::string& source) const {
  require(member.size <= kMaxFileBytes, "{} is larger than the limit of {}", source,
          format_bytes(kMaxFileBytes));
  const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file(
      zip_fopen_index(archive_.get(), member.index, 0), zip_fclose);
  if (!file) reject_member(zip_get_error(archive_.get()), source);
  Bytes content;
  std::size_t used = 0;
  // The read that finds the end is the one that compares the checksum.
  for (zip_int64_t got = 1; got > 0 && used <= member.size; used += got) {
    if (used == content.size()) content.resize(std::min<std::size_t>(4 * used + 4096, member.size + 1));
    got = zip_fread(file.get(), &content[used], content.size() - used);
    if (got < 0) reject_member(zip_file_get_error(file.get()), source);
  }
  require(used == member.size, "{} is cut short or damaged", source);
  content.resize(used);
  return content;
}

Bytes encode_zip(const std::vector<std::pair<std::string, Bytes>>& members) {
  constexpr zip_uint16_t kFirstDay = 0x21;  // 1980-01-01, so that equal results give equal files
  const auto check = [](bool done) { require(done, "cannot pack the results into an .npz file"); };
  const ZipSource file = zip_source_of({});
  std::unique_ptr<zip_t, void (*)(zip_t*)> archive(open_zip(file, ZIP_TRUNCATE), zip_discard);
  check(archive != nullptr);
  for (const auto& [name, content] : members) {
    const ZipSource source = zip_source_of(content);
    const zip_int64_t index = zip_file_add(archive.get(), name.c_str(), source.get(), ZIP_FL_ENC_GUESS);
    check(index >= 0);
    zip_source_keep(source.get());
    check(zip_set_file_compression(archive.get(), index, ZIP_CM_STORE, 0) == 0 &&
          zip_file_set_dostime(archive.get(), index, 0, kFirstDay, 0) == 0);
  }
  check(zip_close(archive.get()) == 0);
  static_cast<void>(archive.release());  // closing freed it

  zip_stat_t status{};
  check(zip_source_stat(file.get(), &status) == 0 && zip_source_open(file.get()) == 0);
  Bytes bytes(status.size);
  check(zip_source_read(file.get(), bytes.data(), bytes.size()) == static_cast<zip_int64_t>(bytes.size()));
  return bytes;
}

}  // namespace copriv::io
