#include "base/workers.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace copriv {

struct Workers::Crew {
  std::mutex mutex;
  std::condition_variable changed;
  const std::function<void(std::size_t, std::size_t)>* body = nullptr;
  std::size_t count = 0, parts = 0, started = 0, finished = 0;
  bool stopping = false;
  std::exception_ptr failure;
  std::vector<std::thread> threads;

  void run_parts(std::unique_lock<std::mutex>& lock) {
    while (started < parts) {
      const std::size_t begin = count * started / parts, end = count * (started + 1) / parts;
      ++started;
      lock.unlock();
      std::exception_ptr thrown;
      try {
        (*body)(begin, end);
      } catch (...) {
        thrown = std::current_exception();
      }
      lock.lock();
      if (thrown) failure = thrown;
      if (++finished == parts) changed.notify_all();
    }
  }

  void serve() {
    std::unique_lock lock(mutex);
    while (!stopping) {
      run_parts(lock);
      changed.wait(lock, [&] { return stopping || started < parts; });
    }
  }

  ~Crew() {
    {
      const std::lock_guard lock(mutex);
      stopping = true;
    }
    changed.notify_all();
    for (std::thread& thread : threads) thread.join();
  }
};

Workers::Workers(std::size_t threads) : size_(std::max<std::size_t>(threads, 1)), crew_(new Crew) {
  for (std::size_t i = 1; i < size_; ++i)
    crew_->threads.emplace_back([crew = crew_.get()] { crew->serve(); });
}

Workers::~Workers() = default;

void Workers::for_ranges(std::size_t count, const std::function<void(std::size_t, std::size_t)>& body) {
  if (count == 0) return;
  if (size_ == 1 || count == 1) return body(0, count);
  Crew& crew = *crew_;
  std::unique_lock lock(crew.mutex);
  crew.body = &body;
  crew.count = count;
  crew.parts = std::min(count, size_);
  crew.started = crew.finished = 0;
  crew.changed.notify_all();
  crew.run_parts(lock);
  crew.changed.wait(lock, [&] { return crew.finished == crew.parts; });
  if (crew.failure) std::rethrow_exception(std::exchange(crew.failure, nullptr));
}

}  // namespace copriv
