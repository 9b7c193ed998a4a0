#pragma once
#include <string>

#include "base/bytes.h"

namespace copriv {

// The whole file, which may be a pipe. Refuses one of more than `limit` bytes.
Bytes read_file(const std::string& path, std::size_t limit = std::size_t{1} << 32);

enum class Access { kEveryone, kOwnerOnly };  // kEveryone follows the umask; kOwnerOnly is mode 0600

// A file written in full and synced beside `path`, which replaces `path` only on commit().
// Staging several files before committing any keeps a set of files consistent when the disk fills up.
class StagedFile {
 public:
  StagedFile(std::string path, ByteView content, Access access = Access::kEveryone);
  ~StagedFile();
  StagedFile(const StagedFile&) = delete;
  StagedFile& operator=(const StagedFile&) = delete;

  void commit();

 private:
  std::string path_;
  std::string staged_;  // empty once committed, and for a device or pipe, which is written directly
};

// Afterwards `path` holds either all of `content` or what it held before.
void write_atomically(const std::string& path, ByteView content, Access access = Access::kEveryone);

}  // namespace copriv
