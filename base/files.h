#pragma once
#include <string>

#include "base/bytes.h"

namespace copriv {

inline constexpr std::size_t kMaxFileBytes = std::size_t{1} << 32;

// The whole file, which may be a pipe. Refuses one of more than `limit` bytes.
Bytes read_file(const std::string& path, std::size_t limit = kMaxFileBytes);

enum class Access {
  kEveryone,   // a new file follows the umask; one that is replaced keeps its owner and permissions
  kPrivate,    // the same, but a new file has mode 0600
  kOwnerOnly,  // always mode 0600
};

// A file written in full and synced beside `path`, which replaces `path` only on commit(). A symbolic link
// stays, and its target is replaced. A device, a pipe or a descriptor such as /dev/fd/1 is written at once.
// Staging several files before committing any keeps a set of files consistent when the disk fills up.
class StagedFile {
 public:
  StagedFile(std::string path, ByteView content, Access access = Access::kEveryone);
  ~StagedFile();
  StagedFile(const StagedFile&) = delete;
  StagedFile& operator=(const StagedFile&) = delete;

  void commit();

 private:
  std::string path_, target_;
  std::string staged_;  // empty if there is nothing to commit
};

// Afterwards `path` holds either all of `content` or what it held before.
void write_atomically(const std::string& path, ByteView content, Access access = Access::kEveryone);

// Throws now if `path` could not be written later. It opens no pipe and changes nothing.
void check_writable(const std::string& path);

// Writes all of `content` and syncs it to the disk. If it returns false, errno says why.
bool write_durably(int descriptor, ByteView content);

}  // namespace copriv
