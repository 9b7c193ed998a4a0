#include "base/error.h"
#include "base/files.h"
#include "base/text.h"
#include "io/input_file.h"
#include "io/npy.h"
#include "io/result_table.h"
#include "io/stack.h"
#include "io/zip.h"

namespace copriv::io {
namespace {

void check_results_format(const std::string& path, const bytecode::Program& program) {
  const std::string extension = extension_of(path);
  require(program.outputs.size() == 1 || extension != ".npy",
          "the model has {} outputs, and {} can hold only one; name an .npz or .csv file",
          program.outputs.size(), printable(path));
  for (const std::string_view other :
       {".tsv", ".txt", ".json", ".pb", ".png", ".jpg", ".onnx", ".cpv", ".cpw"}) {
    require(extension != other, "cannot write {}: results are saved as .npy, .npz or .csv", printable(path));
  }
}

}  // namespace

void check_results_path(const std::string& path, const bytecode::Program& program) {
  check_results_format(path, program);
  check_writable(path);
}

void write_results(const std::string& path, const bytecode::Program& program,
                   const std::vector<Sample>& results, const std::vector<std::string>& origins) {
  check_results_format(path, program);
  if (extension_of(path) == ".csv")
    return write_atomically(path, as_bytes(results_csv(program, results, origins)), Access::kPrivate);
  std::vector<std::pair<std::string, Bytes>> arrays;
  arrays.reserve(program.outputs.size());
  for (std::size_t i = 0; i < program.outputs.size(); ++i) {
    arrays.emplace_back(program.outputs[i].name + ".npy", encode_npy(stack_results(program, results, i)));
  }
  const bool archive = arrays.size() > 1 || extension_of(path) == ".npz";
  write_atomically(path, archive ? encode_zip(arrays) : std::move(arrays[0].second), Access::kPrivate);
}

}  // namespace copriv::io
