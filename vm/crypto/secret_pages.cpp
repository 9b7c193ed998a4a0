#include "vm/crypto/secret_pages.h"

#include <sys/mman.h>

#include <cstdlib>

#include "base/tensor.h"
#include "base/wipe.h"

namespace copriv::vm {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20, kCacheLine = 64;

std::size_t mapped_bytes(std::size_t bytes) { return round_up(bytes, kHugePage) + kHugePage; }

}  // namespace

SecretPages::SecretPages(std::size_t bytes) {
  if (bytes < kHugePage / 2) {
    start_ = {std::aligned_alloc(kCacheLine, round_up(bytes + 1, kCacheLine)), Release{bytes, nullptr}};
    if (!start_) throw std::bad_alloc();
    return;
  }
  // The heap would hand back memory that already lies in small pages, where the advice below does nothing.
  std::size_t space = mapped_bytes(bytes);
  void* const mapping = mmap(nullptr, space, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  void* start = mapping;
  start_ = {std::align(kHugePage, bytes, start, space), Release{bytes, mapping}};
#ifdef MADV_HUGEPAGE
  madvise(start, round_up(bytes, kHugePage), MADV_HUGEPAGE);  // only advice, so a refusal is fine
#endif
}

void SecretPages::Release::operator()(void* start) const {
  wipe_bytes(start, bytes);
  if (mapping == nullptr) return std::free(start);
  munmap(mapping, mapped_bytes(bytes));
}

}  // namespace copriv::vm
