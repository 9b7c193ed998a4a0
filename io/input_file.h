#pragma once
#include <variant>

#include "bytecode/program.h"
#include "io/npz.h"
#include "io/picture.h"
#include "io/table.h"
#include "io/tensor_proto.h"
#include "io/wav.h"

namespace copriv::io {

// The decoded contents of one input file of any format. The format is told from the first bytes, and from the
// name only for .pb, which has no signature.
class InputFile {
 public:
  InputFile(std::string name, ByteView bytes, char decimal_mark = 0);  // takes untrusted bytes

  const std::string& name() const { return name_; }
  const Table* table() const { return std::get_if<Table>(&contents_); }
  const Sound* sound() const { return std::get_if<Sound>(&contents_); }

  // Whether the file itself says that it holds this input, as an .npz or a .pb may.
  bool names(const bytecode::InputPort& port) const;

  // One tensor of the port's shape for each input in the file; at least one. A table needs a TableReader.
  std::vector<Tensor> tensors(const bytecode::InputPort& port, const ImageRecipe& image) const;

  // The whole array for the input of this name, if the file is a .npy, .npz or .pb.
  std::optional<Tensor> array(const std::string& input) const;

  // Throws if the file names this input and has other values for it.
  void check_agreement(const FixedInput& fixed) const;

  void unpack_arrays(std::size_t memory);  // see Npz::unpack
  std::size_t memory() const;

 private:
  std::string name_;
  std::variant<Tensor, NamedTensor, Table, Picture, Sound, Npz> contents_;
};

// The extension in lower case, with its dot.
std::string extension_of(const std::string& path);

}  // namespace copriv::io
