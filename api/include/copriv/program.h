#pragma once
// CoPriv's public interface. Every failure throws std::runtime_error, with the message that the command line
// would print. A call that takes a stop_token gives up and throws soon after a stop is requested.
#include <copriv/tables.h>

#include <cstddef>
#include <map>
#include <memory>
#include <stdexcept>
#include <stop_token>
#include <string>
#include <utility>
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

// Some inputs have no result. The others' results are not lost.
class Unanswered : public std::runtime_error {
 public:
  Unanswered(const std::string& message, Arrays all_outputs, std::vector<std::size_t> overflowed_inputs,
             std::vector<std::size_t> refused_inputs)
      : std::runtime_error(message),
        outputs(std::move(all_outputs)),
        overflowed(std::move(overflowed_inputs)),
        out_of_range(std::move(refused_inputs)) {}

  Arrays outputs;  // as usual, with NaN for each input that is listed below
  std::vector<std::size_t> overflowed, out_of_range;  // counted from 0, in the order given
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

  // The text of the tokenizer.json that the model's owner gave, or nothing.
  const std::string& tokenizer() const;
  // The columns of the only input, in the model's order. Without them, a table is taken by position.
  const std::vector<std::string>& column_names() const;

  // For a table model, the texts that it knows in each column of one input; none for a column of numbers. In
  // an Array, a text is its place in that list, any other text is -1, and a missing number is NaN.
  std::vector<std::vector<std::string>> categories(const std::string& input) const;
  // A classifier's value for each class, in the order of its scores. None means 0, 1, 2 and so on.
  const std::vector<double>& class_values() const;

  // The predicted cost of one inference on a new connection, with the keys of `cpv-vm --stats`.
  std::string cost_json() const;

  // Reads files and folders as `cpv-vm --input` does, preparing pictures as the model's owner asked.
  Arrays read_inputs(const std::vector<std::string>& paths) const;

  // Throws if Results::save could not write `path`, so that a run fails before it starts.
  void check_results_path(const std::string& path) const;

  std::string disassembly() const;

 private:
  friend class InputFiles;
  friend class Model;
  friend class Client;
  friend class Server;
  struct State;
  explicit Program(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

// Files and folders as `cpv-vm --input` takes them, for one run. Results and errors name the files.
class InputFiles {
 public:
  // Decodes them now, so that no server can time that. What needs the program is left to the run.
  explicit InputFiles(const std::vector<std::string>& paths);
  InputFiles(const std::vector<std::string>& paths, const TableOptions& tables);
  // Also prepares them for `program`, and throws if one is out of its range.
  InputFiles(const std::vector<std::string>& paths, const Program& program);
  InputFiles(const std::vector<std::string>& paths, const Program& program, const TableOptions& tables);
  InputFiles(InputFiles&&) noexcept;
  InputFiles& operator=(InputFiles&&) noexcept;
  ~InputFiles();

 private:
  friend class Model;
  friend class Client;
  struct State;
  std::unique_ptr<State> state_;
};

// What a run on files gave. An input with no result keeps its place: it is NaN, or a line that says why.
class Results {
 public:
  Arrays arrays() const;
  std::string text() const;                  // as cpv-vm prints it
  void save(const std::string& path) const;  // as `cpv-vm --output` writes it

  // What was assumed about the files, such as that columns go by position. cpv-vm prints these as warnings.
  const std::vector<std::string>& notes() const;

  std::size_t answered() const;
  void require_all() const;  // throws Unanswered

 private:
  friend class Model;
  friend class Client;
  struct State;
  explicit Results(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

// A program with its secret weights, from the .cpw file beside the .cpv. Only the model's owner has one.
class Model : public Program {
 public:
  explicit Model(const std::string& cpv_path);

  // What a private run returns, bit for bit, computed in the clear. On overflow it throws Unanswered, and
  // names the layer.
  Arrays simulate(const Arrays& inputs, const std::stop_token& stop = {}) const;
  Results simulate_files(InputFiles inputs, std::size_t threads = 1, const std::stop_token& stop = {}) const;

 private:
  friend class Client;
  friend class Server;
  struct Secrets;
  std::shared_ptr<const Secrets> secrets_;
};

}  // namespace copriv
