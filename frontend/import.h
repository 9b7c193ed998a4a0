#pragma once
#include <map>

#include "base/bytes.h"
#include "ir/graph.h"

namespace copriv::frontend {

struct ImportOptions {
  // Shapes by input name. The name "" stands for a model's only input.
  std::map<std::string, Shape> input_shapes;
  // A refusal then also names the operators that would be refused later for want of samples.
  bool lacks_samples = false;
  // Otherwise QuantizeLinear only clips, which costs less but is not quite the model. One that no
  // weights follow rounds in any case, since the output would show what the model hides.
  bool round_quantized = true;
  // Inputs that become public constants, by name. One number fills its input.
  std::map<std::string, Tensor> fixed_inputs;
};

// Reads an ONNX file into a verified graph. A model that it cannot take gets one Error that lists every
// unsupported node by name and operator. External data must lie inside the model's folder.
ir::Graph import_file(const std::string& path, const ImportOptions& options = {});

// The same for a model in memory, called `source` in messages. External data is refused.
ir::Graph import_bytes(ByteView model, const std::string& source, const ImportOptions& options = {});

}  // namespace copriv::frontend
