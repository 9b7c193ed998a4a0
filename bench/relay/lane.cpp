#include "bench/relay/lane.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "base/error.h"

namespace copriv::bench {
namespace {

constexpr int kPipeBytes = 1 << 20;  // Linux's limit without privileges

ssize_t move_bytes(int from, int to, std::size_t count) {
  return ::splice(from, nullptr, to, nullptr, count, SPLICE_F_MOVE | SPLICE_F_NONBLOCK);
}

}  // namespace

int checked(int result, const char* action) {
  if (result < 0) fail("cannot {}: {}", action, std::strerror(errno));
  return result;
}

Time Wire::carry(std::size_t bytes, Time now) {
  free_at = std::max(free_at, now) + Seconds(static_cast<double>(bytes) / bytes_per_second);
  return free_at + delay;
}

// Two milliseconds' worth: few enough wake-ups to be cheap, and fine enough for any timing that we report.
std::size_t Wire::piece_bytes() const {
  return static_cast<std::size_t>(std::clamp<double>(bytes_per_second / 500, 1500, kPipeBytes));
}

std::size_t Wire::capacity() const {
  return static_cast<std::size_t>(bytes_per_second * (delay + kQueue).count()) + 2 * piece_bytes();
}

struct Lane::Pipe {
  Pipe() {
    checked(::pipe2(ends.data(), O_NONBLOCK), "make a pipe");
    ::fcntl(ends[1], F_SETPIPE_SZ, kPipeBytes);  // if this is refused, we just need more pipes
  }
  ~Pipe() {
    for (const int end : ends) ::close(end);
  }
  Pipe(const Pipe&) = delete;
  Pipe& operator=(const Pipe&) = delete;

  std::array<int, 2> ends{};
  std::size_t held = 0;
};

Lane::Lane(int from, int to, Wire& wire) : from_(from), to_(to), wire_(wire) { open_pipe(); }
Lane::~Lane() = default;

void Lane::open_pipe() {
  if (spare_.empty()) spare_.push_back(std::make_unique<Pipe>());
  pipes_.push_back(std::move(spare_.back()));
  spare_.pop_back();
}

void Lane::take(Time now) {
  const ssize_t count = move_bytes(from_, pipes_.back()->ends[1], wire_.piece_bytes());
  if (count > 0) {
    pipes_.back()->held += count;
    held_ += count;
    pieces_.push_back({static_cast<std::size_t>(count), wire_.carry(count, now)});
  } else if (count < 0 && errno == EAGAIN) {
    if (pipes_.back()->held > 0) open_pipe();  // the socket was readable, so the pipe is full
  } else {
    ended_ = true;
  }
}

void Lane::deliver(Time now) {
  while (next_due() <= now) {
    if (pipes_.front()->held == 0) {
      spare_.push_back(std::move(pipes_.front()));
      pipes_.pop_front();
    }
    const ssize_t count = move_bytes(pipes_.front()->ends[0], to_, pieces_.front().bytes);
    if (count < 0 && errno == EAGAIN) return;
    require(count > 0, "a party left before it had received everything");
    pipes_.front()->held -= count;
    held_ -= count;
    delivered_ += count;
    if ((pieces_.front().bytes -= count) == 0) pieces_.pop_front();
  }
  if (done()) ::shutdown(to_, SHUT_WR);
}

}  // namespace copriv::bench
