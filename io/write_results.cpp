#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "base/error.h"
#include "base/files.h"
#include "base/text.h"
#include "io/input_file.h"
#include "io/npy.h"
#include "io/samples.h"
#include "io/stack.h"
#include "io/zip.h"

namespace copriv::io {
namespace {

void check_results_format(const std::string& path, const bytecode::Program& program) {
  const std::string extension = extension_of(path);
  require(program.outputs.size() == 1 || extension != ".npy",
          "the model has {} outputs, and {} can hold only one; name an .npz file", program.outputs.size(),
          printable(path));
  for (const std::string_view other :
       {".csv", ".tsv", ".txt", ".json", ".pb", ".png", ".jpg", ".onnx", ".cpv", ".cpw"}) {
    require(extension != other, "cannot write {}: results are saved as .npy or .npz", printable(path));
  }
}

}  // namespace

void check_results_path(const std::string& path, const bytecode::Program& program) {
  check_results_format(path, program);
  struct stat status {};
  const bool exists = ::stat(path.c_str(), &status) == 0;
  require(!path.empty() && !(exists && S_ISDIR(status.st_mode)),
          "cannot write '{}': name a file, not a folder", printable(path));
  // A file is replaced through its folder; a device or pipe is written in place.
  const std::string target =
      exists && !S_ISREG(status.st_mode) ? path : path.substr(0, path.rfind('/') + 1) + ".";
  if (::access(target.c_str(), W_OK) != 0) {
    const int code = errno;
    fail("cannot write {}: {}", printable(path), std::generic_category().message(code));
  }
}

void write_results(const std::string& path, const bytecode::Program& program,
                   const std::vector<Sample>& results) {
  check_results_format(path, program);
  std::vector<std::pair<std::string, Bytes>> arrays;
  arrays.reserve(program.outputs.size());
  for (std::size_t i = 0; i < program.outputs.size(); ++i) {
    arrays.emplace_back(program.outputs[i].name + ".npy", encode_npy(stack_results(program, results, i)));
  }
  const bool archive = arrays.size() > 1 || extension_of(path) == ".npz";
  write_atomically(path, archive ? encode_zip(arrays) : std::move(arrays[0].second));
}

}  // namespace copriv::io
