#include "base/files.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <optional>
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
    if (written < 0 && errno == EAGAIN) {  // an inherited pipe may be non-blocking
      pollfd room{descriptor, POLLOUT, 0};
      ::poll(&room, 1, -1);
    } else if (written < 0 && errno != EINTR) {
      return false;
    }
    if (written > 0) content = content.subspan(written);
  }
  return true;
}

// Where writing to a path ends up.
struct Destination {
  std::filesystem::path target;  // after symbolic links
  std::optional<struct stat> existing;
  bool in_place = false;
  int descriptor = -1;  // this process's own, if the path names one
};

Destination destination_of(const std::string& path) {
  namespace fs = std::filesystem;
  constexpr int kMostLinks = 40;
  Destination found{path};
  // The kernel walks the links first, so that its rules against those planted in shared folders hold.
  if (struct stat status{}; ::stat(path.c_str(), &status) == 0) {
    found.existing = status;
    found.in_place = !S_ISREG(status.st_mode);
  } else if (errno != ENOENT) {
    fail_on_file("write", path, errno);
  }
  require(!path.empty() && !(found.existing && S_ISDIR(found.existing->st_mode)),
          "cannot write '{}': name a file, not a folder", printable(path));
  std::error_code error;
  for (int links = 0; fs::is_symlink(found.target, error); ++links) {
    const fs::path folder = found.target.parent_path() / ".";
    if (struct statfs system{}; ::statfs(folder.c_str(), &system) == 0 && system.f_type == PROC_SUPER_MAGIC) {
      found.in_place = true;
      if (fs::equivalent(folder, "/proc/self/fd", error))
        found.descriptor = std::stoi(found.target.filename());
      break;
    }
    found.target = folder / fs::read_symlink(found.target, error);
    if (error || links == kMostLinks) fail_on_file("write", path, error ? error.value() : ELOOP);
  }
  return found;
}

// Nobody may read the new file who could not read the old one. Where a step fails, fewer can.
void copy_permissions(const std::string& old_path, const struct stat& old, int descriptor) {
  constexpr const char* kAccessList = "system.posix_acl_access";
  const bool same_group =
      ::fchown(descriptor, old.st_uid, old.st_gid) == 0 || ::fchown(descriptor, -1, old.st_gid) == 0;
  std::array<char, 4096> list{};
  const ssize_t size = ::getxattr(old_path.c_str(), kAccessList, list.data(), list.size());
  const bool had_none = size < 0 && (errno == ENODATA || errno == ENOTSUP);
  if (had_none) ::fremovexattr(descriptor, kAccessList);  // the folder may have handed one down
  const bool same_list =
      had_none || (same_group && size > 0 && ::fsetxattr(descriptor, kAccessList, list.data(), size, 0) == 0);
  ::fchmod(descriptor, old.st_mode & (same_group && same_list ? 0777 : 0707));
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
  const Destination destination = destination_of(path_);
  if (destination.in_place) {
    // Sharing the descriptor keeps the place that the shell's > or >> gave it.
    const OpenFile stream{destination.descriptor >= 0
                              ? ::fcntl(destination.descriptor, F_DUPFD_CLOEXEC, 0)
                              : ::open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC)};
    if (stream.descriptor < 0 || !write_all(stream.descriptor, content)) fail_on_file("write", path_, errno);
    return;
  }
  target_ = destination.target;
  staged_ = fmt::format("{}.{:08x}.tmp", target_, std::random_device()());
  const bool inherits = destination.existing && access != Access::kOwnerOnly;
  const mode_t mode = access == Access::kEveryone && !inherits ? 0666 : 0600;
  const OpenFile file{::open(staged_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode)};
  if (file.descriptor < 0) fail_on_file("write", path_, errno);
  if (inherits) copy_permissions(target_, *destination.existing, file.descriptor);
  if (!write_durably(file.descriptor, content)) {
    const int code = errno;
    ::unlink(staged_.c_str());
    fail_on_file("write", path_, code);
  }
}

StagedFile::~StagedFile() {
  if (!staged_.empty()) ::unlink(staged_.c_str());
}

void StagedFile::commit() {
  if (!staged_.empty() && std::rename(staged_.c_str(), target_.c_str()) != 0)
    fail_on_file("write", path_, errno);
  staged_.clear();
}

void write_atomically(const std::string& path, ByteView content, Access access) {
  StagedFile(path, content, access).commit();
}

void check_writable(const std::string& path) {
  const Destination destination = destination_of(path);
  if (destination.descriptor >= 0) {
    if ((::fcntl(destination.descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY)
      fail_on_file("write", path, EBADF);
  } else if (destination.in_place) {
    if (::access(path.c_str(), W_OK) != 0) fail_on_file("write", path, errno);
  } else {
    const StagedFile trial(path, {}, Access::kOwnerOnly);
  }
}

bool write_durably(int descriptor, ByteView content) {
  return write_all(descriptor, content) && ::fsync(descriptor) == 0;
}

}  // namespace copriv
