#pragma once
#include <cstddef>
#include <memory>

namespace copriv::vm {

// Memory that starts on a cache line and is wiped when it ends. Its first contents are arbitrary. A large
// size asks for huge pages, which make scattered reads several times faster.
class SecretPages {
 public:
  SecretPages() = default;
  explicit SecretPages(std::size_t bytes);

  std::size_t size() const { return start_ ? start_.get_deleter().bytes : 0; }
  void* data() const { return start_.get(); }

 private:
  struct Release {
    std::size_t bytes;
    void* mapping;  // null for memory of the heap
    void operator()(void* start) const;
  };

  std::unique_ptr<void, Release> start_{nullptr, Release{}};
};

}  // namespace copriv::vm
