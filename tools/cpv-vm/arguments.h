#pragma once
#include <copriv/client.h>
#include <copriv/server.h>

namespace copriv::tools {

inline constexpr const char* kDefaultAddress = "127.0.0.1:7411";

enum class Mode : std::uint8_t { kServer, kClient, kBoth, kSimulate, kDisassemble, kMakeCertificate };

// A command line that has been checked: every option given belongs to the mode.
struct Arguments {
  Mode mode = Mode::kServer;
  std::string program;
  std::vector<std::string> inputs;
  TableOptions tables;
  std::string output, stats;
  std::size_t prepare = 0;
  bool json_log = false;
  LogEvent::Level log_level = LogEvent::Level::kInfo;
  ServerOptions server{.listen = kDefaultAddress};
  std::string connect = kDefaultAddress;
  ClientOptions client;

  std::string new_certificate;
  std::vector<std::string> names = {"localhost", "127.0.0.1", "::1"};
  int days = 825;
};

// Parses the command line, calls `body`, and returns the exit status.
int with_arguments(int argc, char** argv, const std::function<void(Arguments)>& body);

}  // namespace copriv::tools
