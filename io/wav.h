#pragma once
#include "base/bytes.h"
#include "base/tensor.h"

namespace copriv::io {

struct Sound {
  std::size_t rate = 0;  // in hertz
  Tensor samples;        // [frames x channels]; whole numbers are scaled to [-1, 1)
};

bool is_wav(ByteView file);

// Takes untrusted bytes: RIFF, RIFX or RF64, with integer, float, A-law or mu-law samples.
Sound parse_wav(ByteView file, const std::string& source);

}  // namespace copriv::io
