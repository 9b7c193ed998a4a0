#include "service/store.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <charconv>
#include <filesystem>

#include "base/files.h"
#include "base/text.h"
#include "base/wipe.h"

namespace copriv::vm {
namespace {

namespace fs = std::filesystem;

// A piece is named BINDING-ID.piece. Only the holder of the lock writes, and always under kUnfinished first.
constexpr std::string_view kSuffix = ".piece";
constexpr std::size_t kPrefixLength = 33, kNameLength = kPrefixLength + 32 + kSuffix.size();
constexpr const char* kUnfinished = "unfinished.piece";
constexpr const char* kIdentity = "store.id";

std::string prefix_of(const Digest& binding) { return to_hex(ByteView(binding).first(16)) + '-'; }

std::string name_of(const Digest& binding, const PieceId& id) {
  return fmt::format("{}{}{}", prefix_of(binding), to_hex(id), kSuffix);
}

std::string route_name(const std::string& address) {
  return to_hex(sha256(as_bytes(address))).substr(0, 16) + ".replica";
}

[[noreturn]] void fail_on(std::string_view action, const std::string& path, int code = errno) {
  fail("cannot {} {}: {}", action, printable(path), system_message(code));
}

// Pieces may vanish during the walk, so `visit` must not rely on them.
void for_each_piece(const std::string& folder, const auto& visit) {
  std::error_code code;
  for (fs::directory_iterator entry(folder, code); !code && entry != fs::end(entry); entry.increment(code)) {
    const std::string name = entry->path().filename().string();
    if (name.size() == kNameLength && name.ends_with(kSuffix)) visit(name);
  }
  if (code) fail_on("list the store", folder, code.value());
}

FilePlace place_of(const Descriptor& file, const std::string& path) {
  struct statx status {};
  if (::statx(file.get(), "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME, &status) != 0) fail_on("examine", path);
  const auto birth =
      static_cast<std::uint64_t>(status.stx_btime.tv_sec) * 1'000'000'000 + status.stx_btime.tv_nsec;
  return {status.stx_ino, (status.stx_mask & STATX_BTIME) != 0 ? birth : 0};
}

bool is_ours(const Descriptor& file) {
  struct stat status {};
  return ::fstat(file.get(), &status) == 0 && status.st_uid == ::geteuid();
}

// Returns the part of `buffer` that the file filled.
ByteView read_start(const Descriptor& file, std::span<std::uint8_t> buffer, const std::string& path) {
  std::size_t used = 0;
  while (used < buffer.size()) {
    const ssize_t got = ::pread(file.get(), &buffer[used], buffer.size() - used, static_cast<off_t>(used));
    if (got == 0) break;
    if (got < 0 && errno != EINTR) fail_on("read", path);
    if (got > 0) used += got;
  }
  return buffer.first(used);
}

}  // namespace

Descriptor open_private_folder(const std::string& path) {
  std::error_code ignored;
  const fs::path folder = fs::path(path) / "";
  fs::create_directories(folder.parent_path().parent_path(), ignored);
  if (::mkdir(path.c_str(), 0700) != 0 && errno != EEXIST) fail_on("create the store", path);
  Descriptor opened(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  struct stat status {};
  if (!opened || ::fstat(opened.get(), &status) != 0) fail_on("open the store", path);
  // Whoever can write here can plant a piece whose masks they know.
  require(status.st_uid == ::geteuid(), "another user owns {}; give the store a folder of its own, mode 0700",
          printable(path));
  require((status.st_mode & (S_IWGRP | S_IWOTH)) == 0,
          "{} may write to {}; give the store a folder of its own, mode 0700 (chmod 700)",
          (status.st_mode & S_IWOTH) != 0 ? "anyone" : "other users of its group", printable(path));
  return opened;
}

Tape SpentPiece::read() && {
  const Descriptor file = std::move(file_);
  struct stat status {};
  if (::fstat(file.get(), &status) != 0) fail_on("read", path_);
  const auto size = static_cast<std::size_t>(status.st_size);
  const auto buffer = std::make_unique_for_overwrite<std::uint8_t[]>(size);
  const std::span contents(buffer.get(), size);
  const WipeOnExit spent(contents);
  return decode_piece(read_start(file, contents, path_), printable(path_)).tape;
}

Store::Store(StoreOptions options)
    : options_(std::move(options)), folder_(open_private_folder(options_.folder)) {
  const Descriptor held = lock();
  const std::string path = path_of(kIdentity);
  if (::access(path.c_str(), F_OK) != 0) {
    fill_randomly(identity_);
    Bytes file = encode_store_identity(identity_);
    const WipeOnExit secret(file);
    write_atomically(path, file, Access::kOwnerOnly);
    sync();
  }
  Bytes file = read_file(path, 4096);
  const WipeOnExit secret(file);
  identity_ = decode_store_identity(file, printable(path));
  remove_stale_files();
}

Store::~Store() { wipe(identity_); }

void Store::put(const Digest& binding, const PieceId& id, const Tape& tape) const {
  const Descriptor held = lock();
  remove_stale_files();
  check_quota(piece_bytes(tape));
  const Descriptor file(::openat(folder_.get(), kUnfinished, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!file) fail_on("write to the store", options_.folder);
  const PieceHeader header{binding, id, place_of(file, options_.folder)};
  Bytes contents = encode_piece(header, tape);
  const WipeOnExit secret(contents);
  if (!write_durably(file.get(), contents) ||
      ::renameat(folder_.get(), kUnfinished, folder_.get(), name_of(binding, id).c_str()) != 0) {
    const int code = errno;
    ::unlinkat(folder_.get(), kUnfinished, 0);
    fail_on("write to the store", options_.folder, code);
  }
  sync();
}

void Store::check_room(std::uint64_t bytes) const {
  const Descriptor held = lock();
  remove_stale_files();
  check_quota(bytes);
}

std::optional<SpentPiece> Store::spend(const Digest& binding, const PieceId& id) const {
  const std::string name = name_of(binding, id), path = path_of(name);
  Descriptor file(::openat(folder_.get(), name.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
  if (!file || ::unlinkat(folder_.get(), name.c_str(), 0) != 0) {
    if (errno == ENOENT) return std::nullopt;
    fail_on("spend a piece of", options_.folder);
  }
  sync();
  std::array<std::uint8_t, PieceHeader::kBytes> start{};
  const PieceHeader header = decode_piece_header(read_start(file, start, path), printable(path));
  if (header != PieceHeader{binding, id, place_of(file, path)} || !is_ours(file)) return std::nullopt;
  return SpentPiece(std::move(file), path, header);
}

std::vector<PieceId> Store::list(const Digest& binding) const {
  const std::string prefix = prefix_of(binding);
  std::vector<PieceId> ids;
  for_each_piece(options_.folder, [&](const std::string& name) {
    if (!name.starts_with(prefix)) return;
    PieceId id{};
    const char* digits = name.data() + kPrefixLength;
    for (std::size_t i = 0; i < id.size(); ++i)
      std::from_chars(digits + 2 * i, digits + 2 * i + 2, id[i], 16);
    if (name == name_of(binding, id)) ids.push_back(id);
  });
  return ids;
}

Store::Usage Store::usage() const {
  Usage usage;
  for_each_piece(options_.folder, [&](const std::string& name) {
    struct stat status {};
    if (::fstatat(folder_.get(), name.c_str(), &status, 0) != 0) return;
    ++usage.pieces;
    usage.bytes += status.st_size;
  });
  return usage;
}

std::string Store::replica_for(const std::string& address) const {
  const std::string path = path_of(route_name(address));
  if (::access(path.c_str(), F_OK) != 0) return {};
  const Bytes bytes = read_file(path, 4096);
  const std::string replica(bytes.begin(), bytes.end());
  return is_replica_name(replica) ? replica : std::string();
}

void Store::remember_replica(const std::string& address, const std::string& replica) const {
  if (replica_for(address) == replica) return;
  write_atomically(path_of(route_name(address)), as_bytes(replica), Access::kOwnerOnly);
}

std::string Store::path_of(const std::string& name) const {
  return (fs::path(options_.folder) / name).string();
}

Descriptor Store::lock() const {
  // A lock belongs to an open file, so opening anew makes it hold between threads too.
  Descriptor held(::openat(folder_.get(), ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  while (!held || ::flock(held.get(), LOCK_EX) != 0) {
    if (!held || errno != EINTR) fail_on("lock the store", options_.folder);
  }
  return held;
}

void Store::sync() const {
  if (::fsync(folder_.get()) != 0) fail_on("sync the store", options_.folder);
}

void Store::remove_stale_files() const {
  ::unlinkat(folder_.get(), kUnfinished, 0);
  const std::time_t now = std::time(nullptr);
  for_each_piece(options_.folder, [&](const std::string& name) {
    struct stat status {};
    if (::fstatat(folder_.get(), name.c_str(), &status, 0) == 0 &&
        std::difftime(now, status.st_mtime) > options_.lifetime.count()) {
      ::unlinkat(folder_.get(), name.c_str(), 0);
    }
  });
}

void Store::check_quota(std::uint64_t bytes) const {
  const std::uint64_t used = usage().bytes;
  if (used + bytes <= options_.quota) return;
  throw QuotaError(fmt::format(
      "the store {} holds {}, and {} more would pass its quota of {} (--store-quota)",
      printable(options_.folder), format_bytes(used), format_bytes(bytes), format_bytes(options_.quota)));
}

}  // namespace copriv::vm
