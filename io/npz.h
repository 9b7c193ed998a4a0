#pragma once
#include <map>

#include "base/tensor.h"
#include "io/zip.h"

namespace copriv::io {

// NumPy's archive of named arrays. It may hold arrays that no input needs, so each is unpacked on demand.
class Npz {
 public:
  Npz(ByteView file, std::string source);  // takes untrusted bytes

  bool has(const std::string& name) const { return members_.contains(name); }

  // The name of the array for a model's input: its own, or that of the only array.
  const std::string& array_for(const std::string& input) const;
  Tensor array(const std::string& name) const;
  std::string describe(const std::string& name) const;  // for messages

  // Unpacks the arrays now, as far as they fit in about `memory`.
  void unpack(std::size_t memory);
  std::size_t memory() const;

 private:
  Bytes file_;
  ZipReader archive_;
  std::string source_;
  std::map<std::string, ZipMember> members_;
  std::map<std::string, Tensor> unpacked_;
};

bool is_archive(ByteView file);

}  // namespace copriv::io
