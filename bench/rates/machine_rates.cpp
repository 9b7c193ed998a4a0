// Prints, as JSON, what this machine does with nothing else in the way: AES blocks a second on one core, and
// bytes a second over loopback TCP between two threads.
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <chrono>
#include <functional>
#include <future>

#include "base/error.h"
#include "vm/crypto/aes.h"
#include "vm/crypto/lanes.h"

namespace copriv {
namespace {

// The best of several short trials, since other work can only slow one down.
double best_rate(double units_per_call, const std::function<void()>& call) {
  using Clock = std::chrono::steady_clock;
  double best = 0;
  for (int trial = 0; trial < 5; ++trial) {
    const Clock::time_point start = Clock::now();
    double units = 0, seconds = 0;
    for (; seconds < 0.1; units += units_per_call) {
      call();
      seconds = std::chrono::duration<double>(Clock::now() - start).count();
    }
    best = std::max(best, units / seconds);
  }
  return best;
}

// Of the fastest variant, OpenSSL's own included.
double aes_rate() {
  std::vector<vm::Block> blocks(1024);
  double best = 0;
  for (const vm::AesVariant& variant : vm::aes_variants()) {
    const auto aes = variant.make({});
    best = std::max(best, best_rate(16.0 * 1024, [&] {
                      for (int i = 0; i < 16; ++i) aes->encrypt(blocks.data(), blocks.data(), blocks.size());
                    }));
  }
  return best;
}

double loopback_rate() {
  constexpr std::size_t kMessage = 256 << 10;
  sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  auto* const generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  const int listener = socket(AF_INET, SOCK_STREAM, 0), writer = socket(AF_INET, SOCK_STREAM, 0);
  require(bind(listener, generic, size) == 0 && listen(listener, 1) == 0 &&
              getsockname(listener, generic, &size) == 0 && connect(writer, generic, size) == 0,
          "cannot connect over loopback");
  const int reader = accept(listener, nullptr, nullptr);
  auto drained = std::async(std::launch::async, [reader] {
    std::vector<char> buffer(kMessage);
    while (recv(reader, buffer.data(), buffer.size(), MSG_WAITALL) > 0) continue;
  });
  const std::vector<char> message(kMessage);
  bool sent = true;
  const double rate = best_rate(
      kMessage, [&] { sent = sent && send(writer, message.data(), kMessage, MSG_NOSIGNAL) == kMessage; });
  close(writer);
  drained.get();
  close(reader);
  close(listener);
  require(sent, "cannot send over loopback");
  return rate;
}

}  // namespace
}  // namespace copriv

int main() try {
  fmt::print(
      R"({{"aes": "{}", "lanes": "{}", "aes_blocks_per_second": {:.0f}, "loopback_bytes_per_second": {:.0f}}})"
      "\n",
      copriv::vm::aes_variants().back().name, copriv::vm::fastest_lanes().name, copriv::aes_rate(),
      copriv::loopback_rate());
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "machine-rates: %s\n", error.what());
  return 1;
}
