#pragma once
// ONNX's TensorProto (.pb), read from the wire format so that a client needs no protobuf library.
#include "base/bytes.h"
#include "base/tensor.h"

namespace copriv::io {

struct NamedTensor {
  std::string name;
  Tensor tensor;
};

// Takes untrusted bytes.
NamedTensor parse_tensor_proto(ByteView file, const std::string& source);

}  // namespace copriv::io
