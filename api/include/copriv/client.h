#pragma once
#include <copriv/program.h>

namespace copriv {

// Each is the cpv-vm option of the same name. An empty string or a zero leaves its default.
struct ClientOptions {
  // Any of these turns TLS on. With no pin and no authority, the system's authorities vouch for the server.
  bool tls = false;
  std::vector<std::string> pins;  // certificate fingerprints
  std::string ca, server_name;
  std::string cert, key;  // the client's own, for a server that asks

  bool insecure = false;  // allows plain TCP beyond loopback
  std::string digest;     // refuses a server with any other program
  std::string store;      // a folder for pre-processing
  bool stored_only = false;
  double wait_seconds = 10;  // for a server that is still starting
  double timeout_seconds = 0;
  std::size_t retries = 0, threads = 0, batch = 0;
};

// The input owner's side. It connects on first use, keeps the connection, and makes a new one after a
// failure. Calls from several threads take turns.
class Client {
 public:
  // `address` is HOST:PORT.
  explicit Client(const std::string& address, const ClientOptions& options = {});
  ~Client();

  // The program that the server runs.
  Program program(const std::stop_token& stop = {});

  // The private inference. The server learns nothing about the inputs or the outputs but how many there are.
  Arrays run(const Arrays& inputs, const std::stop_token& stop = {});

  // Stores pre-processing for `count` more inferences on both sides. Returns how many are now in store.
  std::size_t prepare(std::size_t count, const std::stop_token& stop = {});

  // What all calls so far have cost, as `cpv-vm --stats` writes it.
  std::string stats_json(const std::stop_token& stop = {});

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace copriv
