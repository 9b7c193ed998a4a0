// Carries one loopback connection at a limited rate and with latency. Both directions share the rate, as
// they do in the compiler's cost model. Prints the port to connect to, and at the end the bytes carried.
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/prctl.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <csignal>
#include <cstdio>

#include "base/error.h"
#include "bench/relay/lane.h"

namespace copriv::bench {
namespace {

constexpr int kAcceptMilliseconds = 120'000;

double number(const char* text, const char* name, double least, double most) {
  char* end = nullptr;
  const double value = std::strtod(text, &end);
  if (end == text || *end != 0 || !(value >= least && value <= most)) {
    throw UsageError(fmt::format("{} must be a number from {} to {}", name, least, most));
  }
  return value;
}

sockaddr_in loopback(std::uint16_t port) {
  return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

int accept_client() {
  const int listener = checked(::socket(AF_INET, SOCK_STREAM, 0), "make a socket");
  sockaddr_in address = loopback(0);
  socklen_t size = sizeof address;
  checked(::bind(listener, reinterpret_cast<sockaddr*>(&address), size), "bind");
  checked(::listen(listener, 1), "listen");
  checked(::getsockname(listener, reinterpret_cast<sockaddr*>(&address), &size), "find the port");
  fmt::print(stderr, "listening on 127.0.0.1:{}\n", ntohs(address.sin_port));
  pollfd waiting{listener, POLLIN, 0};
  require(::poll(&waiting, 1, kAcceptMilliseconds) == 1, "no client came");
  return checked(::accept(listener, nullptr, nullptr), "accept the client");
}

int connect_server(std::uint16_t port) {
  const int server = checked(::socket(AF_INET, SOCK_STREAM, 0), "make a socket");
  const sockaddr_in address = loopback(port);
  checked(::connect(server, reinterpret_cast<const sockaddr*>(&address), sizeof address), "reach the server");
  return server;
}

void wait_for(std::array<pollfd, 4>& events, Seconds most) {
  const double seconds = std::clamp(most.count(), 0.0, 60.0);
  const timespec timeout{static_cast<time_t>(seconds), static_cast<long>(std::fmod(seconds, 1) * 1e9)};
  if (::ppoll(events.data(), events.size(), &timeout, nullptr) < 0 && errno != EINTR) checked(-1, "wait");
}

void relay(const std::array<int, 2>& sockets, Wire wire) {
  for (const int socket : sockets) {
    const int on = 1;
    checked(::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on), "turn off delays");
    checked(::fcntl(socket, F_SETFL, O_NONBLOCK), "stop blocking");
  }
  std::array lanes{Lane(sockets[0], sockets[1], wire), Lane(sockets[1], sockets[0], wire)};
  while (!lanes[0].done() || !lanes[1].done()) {
    const Time now = Clock::now();
    const bool wire_takes = now >= wire.takes_more_at();
    Time wake = wire_takes ? Time::max() : wire.takes_more_at();
    std::array<pollfd, 4> events{};
    for (std::size_t i = 0; i < 2; ++i) {
      const bool overdue = lanes[i].next_due() <= now;
      events[i] = {wire_takes && lanes[i].has_room() ? sockets[i] : -1, POLLIN, 0};
      events[2 + i] = {overdue ? sockets[1 - i] : -1, POLLOUT, 0};
      if (!overdue) wake = std::min(wake, lanes[i].next_due());
    }
    wait_for(events, wake - now);
    for (std::size_t i = 0; i < 2; ++i) {
      if (events[i].revents != 0) lanes[i].take(Clock::now());
      lanes[i].deliver(Clock::now());
    }
  }
  fmt::print("{{\"to_server\": {}, \"to_client\": {}}}\n", lanes[0].delivered(), lanes[1].delivered());
}

void run(int argc, char** argv) {
  if (argc != 4) throw UsageError("usage: link-relay SERVER_PORT BYTES_PER_SECOND ROUND_TRIP_SECONDS");
  const auto port = static_cast<std::uint16_t>(number(argv[1], "SERVER_PORT", 1, 65535));
  const Wire wire{number(argv[2], "BYTES_PER_SECOND", 1e3, 1e10),
                  Seconds(number(argv[3], "ROUND_TRIP_SECONDS", 0, 10) / 2)};
  std::signal(SIGPIPE, SIG_IGN);
  ::prctl(PR_SET_TIMERSLACK, 1000);  // the usual 50 us would be a third of a LAN's delay
  const int client = accept_client();
  relay({client, connect_server(port)}, wire);
}

}  // namespace
}  // namespace copriv::bench

int main(int argc, char** argv) {
  try {
    copriv::bench::run(argc, argv);
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "link-relay: %s\n", error.what());
    return dynamic_cast<const copriv::UsageError*>(&error) != nullptr ? 2 : 1;
  }
}
