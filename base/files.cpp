#include "base/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <random>
#include <system_error>

#include "base/error.h"
#include "base/text.h"

namespace copriv {
namespace {

struct OpenFile {
  int descriptor;
  ~OpenFile() {
    if (descriptor >= 0) ::close(descriptor);
  }
};

[[noreturn]] void fail_on_file(std::string_view verb, const std::string& path, int code) {
  fail("cannot {} {}: {}", verb, printable(path), std::generic_category().message(code));
}

bool write_all(int descriptor, ByteView content) {
  while (!content.empty()) {
    const ssize_t written = ::write(descriptor, content.data(), content.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) content = content.subspan(written);
  }
  return true;
}

}  // namespace

Bytes read_file(const std::string& path, std::size_t limit) {
  const OpenFile file{::open(path.c_str(), O_RDONLY | O_CLOEXEC)};
  struct stat status {};
  if (file.descriptor < 0 || ::fstat(file.descriptor, &status) != 0) fail_on_file("read", path, errno);
  const auto check_size = [&](std::size_t size) {
    if (size > limit) fail("{} is larger than the limit of {}", printable(path), format_bytes(limit));
  };
  check_size(status.st_size);
  Bytes bytes(status.st_size + 1);
  std::size_t used = 0;
  while (true) {
    if (used == bytes.size()) bytes.resize(2 * used);
    const ssize_t got = ::read(file.descriptor, bytes.data() + used, bytes.size() - used);
    if (got == 0) break;
    if (got < 0 && errno != EINTR) fail_on_file("read", path, errno);
    if (got > 0) check_size(used += got);
  }
  bytes.resize(used);
  return bytes;
}

StagedFile::StagedFile(std::string path, ByteView content, Access access) : path_(std::move(path)) {
  struct stat status {};
  if (::stat(path_.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
    const OpenFile device{::open(path_.c_str(), O_WRONLY | O_CLOEXEC)};
    if (device.descriptor < 0 || !write_all(device.descriptor, content)) fail_on_file("write", path_, errno);
    return;
  }
  staged_ = fmt::format("{}.{:08x}.tmp", path_, std::random_device()());
  const mode_t mode = access == Access::kOwnerOnly ? 0600 : 0666;
  const OpenFile file{::open(staged_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode)};
  if (file.descriptor < 0) fail_on_file("write", path_, errno);
  if (!write_all(file.descriptor, content) || ::fsync(file.descriptor) != 0) {
    const int code = errno;
    ::unlink(staged_.c_str());
    fail_on_file("write", path_, code);
  }
}

StagedFile::~StagedFile() {
  if (!staged_.empty()) ::unlink(staged_.c_str());
}

void StagedFile::commit() {
  if (!staged_.empty() && std::rename(staged_.c_str(), path_.c_str()) != 0)
    fail_on_file("write", path_, errno);
  staged_.clear();
}

void write_atomically(const std::string& path, ByteView content, Access access) {
  StagedFile(path, content, access).commit();
}

}  // namespace copriv
