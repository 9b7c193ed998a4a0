#pragma once
#include <chrono>
#include <deque>
#include <memory>
#include <vector>

namespace copriv::bench {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;
using Time = std::chrono::time_point<Clock, Seconds>;

// Throws with errno's text if `result` is negative.
int checked(int result, const char* action);

// The medium that both directions share. It carries one piece at a time.
struct Wire {
  double bytes_per_second = 0;
  Seconds delay{};  // one way
  Time free_at{};

  // When the relay may take more from a sender. Reading ahead keeps the wire busy while the relay waits for a
  // core.
  Time takes_more_at() const { return free_at - kQueue; }
  // Books a piece that is ready now, and returns when it arrives.
  Time carry(std::size_t bytes, Time now);
  std::size_t piece_bytes() const;
  // The most that can be queued or in flight while the receiver keeps up.
  std::size_t capacity() const;

  static constexpr Seconds kQueue{0.008};
};

// One direction. Bytes wait in kernel pipes until they are due, so the relay never copies them.
class Lane {
 public:
  Lane(int from, int to, Wire& wire);
  ~Lane();

  // Call when `from` is readable.
  void take(Time now);
  // Sends what is due, and passes on the end of the stream after the last byte.
  void deliver(Time now);

  bool has_room() const { return !ended_ && held_ < wire_.capacity(); }
  Time next_due() const { return pieces_.empty() ? Time::max() : pieces_.front().due; }
  bool done() const { return ended_ && pieces_.empty(); }
  std::uint64_t delivered() const { return delivered_; }

 private:
  struct Pipe;
  struct Piece {
    std::size_t bytes;
    Time due;
  };

  void open_pipe();

  int from_, to_;
  Wire& wire_;
  std::deque<std::unique_ptr<Pipe>> pipes_;  // read at the front, written at the back
  std::vector<std::unique_ptr<Pipe>> spare_;
  std::deque<Piece> pieces_;
  std::size_t held_ = 0;
  std::uint64_t delivered_ = 0;
  bool ended_ = false;
};

}  // namespace copriv::bench
