#include "io/npy.h"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cstring>
#include <numeric>

#include "base/error.h"
#include "base/layout.h"
#include "base/text.h"
#include "io/elements.h"

namespace copriv::io {
namespace {

// The header is a Python dictionary. Returns what follows `key` and its colon.
std::string_view header_value(std::string_view header, std::string_view key, const ByteReader& reader) {
  const std::size_t start = header.find_first_not_of(" \t", header.find(':', header.find(key)) + 1);
  if (start == 0 || start == std::string_view::npos)
    reader.reject(fmt::format("has no '{}' in its header", key));
  return header.substr(start);
}

Shape header_shape(std::string_view value, const ByteReader& reader) {
  const std::size_t end = value.find(')');
  if (value[0] != '(' || end == std::string_view::npos) reader.reject("has a damaged shape");
  Shape shape;
  // Python 2 wrote an L after long integers.
  for (std::size_t at = 1; (at = value.find_first_not_of(", L", at)) < end;) {
    const auto [next, error] = std::from_chars(value.data() + at, value.data() + end, shape.emplace_back());
    if (error != std::errc{}) reader.reject("has a damaged shape");
    // One axis more than a tensor may have, for stacking.
    if (shape.size() > kMaxRank + 1) reader.reject("has too many dimensions");
    at = next - value.data();
  }
  return shape;
}

ElementType header_type(std::string_view value, const ByteReader& reader) {
  if (value[0] == '[') reader.reject("holds records with named fields; save a plain array of numbers");
  const std::string_view name = value.substr(1, value.find(value[0], 1) - 1).substr(0, 16);
  const std::string_view code = name.substr(std::min(name.find_first_not_of("<>|="), name.size()));
  const bool big_endian = name.starts_with('>');
  if (code == "f16" && !big_endian) return {ElementType::Kind::kFloat, sizeof(long double)};
  if (code.size() == 2 && std::string_view("1248").find(code[1]) != std::string_view::npos) {
    const std::size_t width = code[1] - '0';
    if (code[0] == 'u' || code == "b1") return {ElementType::Kind::kUnsigned, width, big_endian};
    if (code[0] == 'i') return {ElementType::Kind::kSigned, width, big_endian};
    if (code[0] == 'f' && width > 1) return {ElementType::Kind::kFloat, width, big_endian};
  }
  const char* what = code.starts_with('O')                            ? "pickled Python objects"
                     : code.starts_with('c')                          ? "complex numbers"
                     : code.starts_with('U') || code.starts_with('S') ? "text"
                                                                      : "an unsupported type";
  reader.reject(fmt::format("holds {} ({}); save it with astype('float32')", what, printable(name)));
}

// NumPy stores a long double as the machine does, and the file does not say how that is.
std::vector<double> decode_long_doubles(ByteView bytes) {
  std::vector<double> data(bytes.size() / sizeof(long double));
  for (std::size_t i = 0; i < data.size(); ++i) {
    long double value = 0;
    std::memcpy(&value, bytes.data() + i * sizeof value, sizeof value);
    data[i] = static_cast<double>(value);
  }
  return data;
}

std::vector<double> from_column_major(const Tensor& tensor) {
  std::vector<std::size_t> reversal(tensor.shape.size());
  std::iota(reversal.rbegin(), reversal.rend(), 0);
  return transpose(tensor.data, permuted(tensor.shape, reversal), reversal);
}

}  // namespace

Tensor parse_npy(ByteView file, const std::string& source) {
  ByteReader reader(file, source);
  if (!starts_with(file, kNpyMagic)) reader.reject("is not a NumPy array; write it with numpy.save");
  reader.raw(kNpyMagic.size());
  const std::uint64_t version = reader.fixed(2) & 0xff;
  if (version < 1 || version > 3) reader.reject(fmt::format("has the unknown .npy version {}", version));
  const ByteView header_bytes = reader.raw(reader.fixed(version == 1 ? 2 : 4));
  const std::string header(header_bytes.begin(), header_bytes.end());

  const ElementType type = header_type(header_value(header, "descr", reader), reader);
  Tensor tensor{header_shape(header_value(header, "shape", reader), reader), {}};
  const ByteView body = reader.raw(stored_count(tensor.shape, reader) * type.width);
  if (reader.remaining() > 0) reader.reject("has more data than its shape holds; save one array to a file");
  tensor.data = type.width > 8 ? decode_long_doubles(body) : decode_elements(body, type);
  if (header_value(header, "fortran_order", reader).starts_with("True") && tensor.data.size() > 1) {
    tensor.data = from_column_major(tensor);
  }
  return tensor;
}

Bytes encode_npy(const Tensor& tensor) {
  std::string header = "{'descr': '<f4', 'fortran_order': False, 'shape': (";
  for (const std::size_t extent : tensor.shape) header += fmt::format("{}, ", extent);
  header += "), }";
  const std::size_t preamble = kNpyMagic.size() + 4;
  header.resize(round_up(preamble + header.size() + 1, 64) - preamble, ' ');
  header.back() = '\n';

  ByteWriter writer;
  writer.raw(as_bytes(kNpyMagic));
  writer.fixed(1, 2);
  writer.fixed(header.size(), 2);
  writer.raw(as_bytes(header));
  for (const double value : tensor.data)
    writer.fixed(std::bit_cast<std::uint32_t>(static_cast<float>(value)), 4);
  return writer.take();
}

}  // namespace copriv::io
