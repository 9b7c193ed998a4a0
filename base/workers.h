#pragma once
#include <cstddef>
#include <functional>
#include <memory>

namespace copriv {

// A fixed set of threads for data-parallel loops. The calling thread is one of them.
class Workers {
 public:
  explicit Workers(std::size_t threads = 1);
  ~Workers();

  std::size_t size() const { return size_; }

  // Calls body(begin, end) on up to size() disjoint ranges that cover [0, count), and waits for them all.
  // Rethrows one exception if any were thrown. One caller at a time, and `body` must not call it again.
  void for_ranges(std::size_t count, const std::function<void(std::size_t, std::size_t)>& body);

 private:
  struct Crew;
  std::size_t size_;
  std::unique_ptr<Crew> crew_;
};

}  // namespace copriv
