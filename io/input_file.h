#pragma once
#include "base/bytes.h"
#include "bytecode/program.h"

namespace copriv::io {

// The contents of one input file of any format. The format is told from the first bytes, and from the name
// only for .pb, which has no signature.
struct InputFile {
  std::string name;
  ByteView bytes;

  // Whether the file itself says that it holds this input, as an .npz or a .pb may.
  bool names(const bytecode::InputPort& port) const;

  // One tensor of the port's shape for each input in the file; at least one.
  std::vector<Tensor> tensors(const bytecode::InputPort& port, const ImageRecipe& image) const;
};

// The extension in lower case, with its dot.
std::string extension_of(const std::string& path);

}  // namespace copriv::io
