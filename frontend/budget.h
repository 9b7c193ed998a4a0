#pragma once
#include <cstddef>

#include "base/error.h"

namespace copriv::frontend {

// Bounds the memory and time of an import by the size of its files. A few bytes of ONNX can ask for
// gigabytes, so everything whose size comes from a number in the file is paid for before it is built.
class Budget {
 public:
  void grant_for_file(std::size_t file_bytes) { left_ += file_bytes * kGrowth; }

  void spend(std::size_t count, std::size_t bytes_each) {
    require(bytes_each == 0 || count <= left_ / bytes_each,
            "it needs constants or index tables far larger than the model's file");
    left_ -= count * bytes_each;
  }

 private:
  // A 4-bit weight becomes a double, which is then dequantized, transposed and reshaped.
  static constexpr std::size_t kGrowth = 128;
  std::size_t left_ = std::size_t{128} << 20;
};

}  // namespace copriv::frontend
