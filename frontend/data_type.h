#pragma once
#include <optional>
#include <string>

#include "base/bytes.h"

namespace copriv::frontend {

// ONNX's element types, by their numbers there. Only those that the code names are listed.
enum class DataType : int {
  kFloat = 1,
  kUint8 = 2,
  kInt32 = 6,
  kInt64 = 7,
  kString = 8,
  kBool = 9,
  kFloat16 = 10,
  kDouble = 11,
  kBfloat16 = 16,
};

struct NumberFormat {
  int bits = 0;
  bool whole = false;
  double least = 0, most = 0;  // of a whole type
};

// Nothing for strings, complex numbers, floats of under 16 bits and unknown types.
std::optional<NumberFormat> number_format(DataType type);
bool is_whole(DataType type);
std::string type_name(DataType type);

// The number with these low bits, in a type that has a number_format.
double decode_number(DataType type, const NumberFormat& format, std::uint64_t bits);

// `count` packed little-endian numbers. Throws unless `raw` has just their size.
std::vector<double> decode_numbers(DataType type, const NumberFormat& format, ByteView raw,
                                   std::size_t count);

// What a cast to `type` makes of `x`.
double convert_number(double x, DataType type);

}  // namespace copriv::frontend
