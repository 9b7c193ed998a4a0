#pragma once
// The compiler. It is a library of its own, copriv::compiler, so that clients and servers load no protobuf.
#include <cstddef>
#include <map>
#include <string>
#include <vector>

namespace copriv {

// Each is the coprivc option of the same name. An empty or zero value leaves its default.
struct CompileOptions {
  enum class Products { kOt, kLattice, kAuto };

  std::vector<std::string> calibrate;                            // files or folders of sample inputs
  std::map<std::string, std::vector<std::size_t>> input_shapes;  // "" names a model's only input
  std::string labels;                                            // a file
  double input_range = 0;
  Products products = Products::kOt;
  double bandwidth_bytes_per_second = 0, rtt_seconds = 0;
};

struct CompileResult {
  std::vector<std::string> notes;  // what was assumed or measured, and any warnings
  std::string report_json;         // as `coprivc --report` writes it
};

// Writes `cpv_path` and, with mode 0600, the .cpw beside it. Throws std::runtime_error with coprivc's
// message.
CompileResult compile(const std::string& onnx_path, const std::string& cpv_path,
                      const CompileOptions& options = {});

}  // namespace copriv
