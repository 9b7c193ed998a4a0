#include "io/samples.h"

#include <algorithm>
#include <filesystem>

#include "base/error.h"
#include "base/files.h"
#include "base/text.h"
#include "io/input_file.h"
#include "io/stack.h"

namespace copriv::io {
namespace {

using Ports = std::vector<bytecode::InputPort>;

bool has_input_extension(const std::string& path) {
  const std::string extension = extension_of(path);
  for (const std::string_view known : {".npy", ".npz", ".pb", ".csv", ".tsv", ".png", ".jpg", ".jpeg"}) {
    if (extension == known) return true;
  }
  return false;
}

// `path` itself, or the inputs in that folder and below it, by name. Hidden files are left out.
std::vector<std::string> input_files(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_directory(path, error)) return {path};
  std::vector<std::string> files;
  for (std::filesystem::recursive_directory_iterator entry(path, error), end; !error && entry != end;
       entry.increment(error)) {
    std::error_code ignored;  // reading the file reports it
    if (entry->path().filename().string().starts_with('.')) {
      entry.disable_recursion_pending();
    } else if (has_input_extension(entry->path()) && !entry->is_directory(ignored)) {
      files.push_back(entry->path());
    }
  }
  require(!error, "cannot read the folder {}: {}", printable(path), error.message());
  require(!files.empty(), "the folder {} holds no .npy, .npz, .pb, CSV, PNG or JPEG file", printable(path));
  std::sort(files.begin(), files.end());
  return files;
}

// The port that NAME=FILE names, or ports.size(). A file that really has such a name stays a file.
std::size_t named_port(const std::string& argument, const Ports& ports) {
  std::error_code error;
  const std::size_t equals = argument.find('=');
  if (equals == std::string::npos || std::filesystem::exists(argument, error)) return ports.size();
  for (std::size_t i = 0; i < ports.size(); ++i) {
    if (argument.starts_with(ports[i].name + "=")) return i;
  }
  require(!std::filesystem::exists(argument.substr(equals + 1), error),
          "the model has no input '{}'; it has {}", printable(argument.substr(0, equals)), port_names(ports));
  return ports.size();
}

// Gathers each port's tensors from the files, then pairs them up.
class SampleCollector {
 public:
  SampleCollector(const Ports& ports, const ImageRecipe& image)
      : ports_(ports), image_(image), columns_(ports.size()) {}

  void add(const InputFile& file, std::size_t port) {
    std::vector<Tensor> tensors = file.tensors(ports_[port], image_);
    elements_ += tensors.size() * tensors[0].data.size();
    require(elements_ <= kMaxElements,
            "with {}, the inputs are past the limit of {} numbers; give fewer at once", printable(file.name),
            kMaxElements);
    for (std::size_t i = 0; i < tensors.size(); ++i) {
      columns_[port].push_back(std::move(tensors[i]));
      if (port == 0)
        origins_.push_back(tensors.size() == 1 ? file.name : fmt::format("{}[{}]", file.name, i));
    }
  }

  // Feeds the ports that the file names. Returns whether there were any.
  bool add_by_name(const InputFile& file) {
    const std::size_t before = elements_;
    for (std::size_t port = 0; port < ports_.size(); ++port) {
      if (ports_.size() == 1 || file.names(ports_[port])) add(file, port);
    }
    return elements_ != before;
  }

  Samples finish() {
    for (std::size_t port = 0; port < ports_.size(); ++port) {
      require(!columns_[port].empty(), "nothing was given for input '{0}'; add {0}=FILE",
              printable(ports_[port].name));
    }
    return {pair_up(std::move(columns_), ports_), std::move(origins_)};
  }

 private:
  const Ports& ports_;
  const ImageRecipe& image_;
  std::vector<std::vector<Tensor>> columns_;
  std::vector<std::string> origins_;
  std::size_t elements_ = 0;
};

}  // namespace

Samples read_samples(const std::vector<std::string>& arguments, const Ports& ports,
                     const ImageRecipe& image) {
  SampleCollector collector(ports, image);
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::size_t port = named_port(arguments[i], ports);
    const bool named = port < ports.size();
    for (const std::string& path :
         input_files(arguments[i].substr(named ? ports[port].name.size() + 1 : 0))) {
      const Bytes bytes = read_file(path);
      const InputFile file{path, bytes};
      if (named) {
        collector.add(file, port);
      } else if (!collector.add_by_name(file)) {
        require(arguments.size() == ports.size(),
                "the model has the inputs {}; say which one {} is for with NAME=FILE", port_names(ports),
                printable(path));
        collector.add(file, i);
      }
    }
  }
  return collector.finish();
}

}  // namespace copriv::io
