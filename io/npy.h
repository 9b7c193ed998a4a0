#pragma once
// NumPy's array format, versions 1 to 3.
#include "base/bytes.h"
#include "base/tensor.h"

namespace copriv::io {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

// Takes untrusted bytes: booleans, integers or floats, in either byte order and either memory order.
Tensor parse_npy(ByteView file, const std::string& source);

// As float32.
Bytes encode_npy(const Tensor& tensor);

}  // namespace copriv::io
