#pragma once
// CoPriv's public interface. Every failure throws std::runtime_error, with the message that the command line
// would print. A call that takes a stop_token gives up and throws soon after a stop is requested.
#include <cstddef>
#include <map>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

namespace copriv {

// Real numbers in row-major order. An input may stack several inferences on axis 0; outputs then do too.
struct Array {
  std::vector<std::size_t> shape;
  std::vector<double> data;
};

// By the model's input or output names.
using Arrays = std::map<std::string, Array>;

struct Port {
  std::string name;
  std::vector<std::size_t> shape;  // of one inference
};

// The public half of a compiled model: a .cpv file. It never changes, so copies are cheap and any thread may
// use it.
class Program {
 public:
  explicit Program(const std::string& cpv_path);

  std::vector<Port> inputs() const;
  std::vector<Port> outputs() const;
  const std::vector<std::string>& labels() const;  // class names for the first output, or none
  std::string digest() const;                      // the file's SHA-256, in hexadecimal

  // The predicted cost of one inference on a new connection, with the keys of `cpv-vm --stats`.
  std::string cost_json() const;

  // Reads files and folders as `cpv-vm --input` does, preparing pictures as the model's owner asked.
  Arrays read_inputs(const std::vector<std::string>& paths) const;

 private:
  friend class Model;
  friend class Client;
  friend class Server;
  struct State;
  explicit Program(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

// A program with its secret weights, from the .cpw file beside the .cpv. Only the model's owner has one.
class Model : public Program {
 public:
  explicit Model(const std::string& cpv_path);

  // What a private run returns, bit for bit, computed in the clear. Throws, naming the layer, on overflow.
  Arrays simulate(const Arrays& inputs, const std::stop_token& stop = {}) const;

 private:
  friend class Server;
  struct Secrets;
  std::shared_ptr<const Secrets> secrets_;
};

}  // namespace copriv
