#pragma once
#include <copriv/program.h>

namespace copriv {

// Each is the cpv-vm option of the same name. An empty string or a zero leaves its default.
struct ServerOptions {
  std::string listen = "127.0.0.1:0";  // port 0 picks a free one
  std::string cert, key;               // turn TLS on
  std::string client_ca;               // asks clients for a certificate from this file
  bool insecure = false;               // allows plain TCP beyond loopback
  std::string store;                   // a folder for pre-processing
  std::size_t threads = 0, max_clients = 0;
  bool log = false;  // to standard error
};

// The model owner's side. It serves on threads of its own from construction on, and installs no signal
// handler.
class Server {
 public:
  explicit Server(const Model& model, const ServerOptions& options = {});
  ~Server();  // cuts off running inferences; call stop() first to let them finish

  std::string address() const;  // HOST:PORT
  std::string metrics() const;  // in Prometheus's text format

  // Takes no new clients, and waits for running inferences. A stop request cuts them off.
  void stop(const std::stop_token& stop = {});

  // Waits until another thread has stopped the server, or a stop is requested.
  void wait(const std::stop_token& stop = {}) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace copriv
