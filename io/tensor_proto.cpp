#include "io/tensor_proto.h"

#include <map>

#include "base/error.h"
#include "io/elements.h"

namespace copriv::io {
namespace {

// Numbers from onnx.proto and protobuf's encoding guide.
enum ProtoField : std::uint8_t {
  kProtoDims = 1,
  kProtoType = 2,
  kProtoFloats = 4,
  kProtoInt32s = 5,
  kProtoInt64s = 7,
  kProtoName = 8,
  kProtoRaw = 9,
  kProtoDoubles = 10,
  kProtoUint64s = 11,
  kProtoExternal = 13,
};
enum WireType : std::uint8_t { kWireVarint = 0, kWire64 = 1, kWireBytes = 2, kWire32 = 5 };

struct ProtoFields {
  std::string name;
  std::uint64_t type = 0;
  Words dims, values;
  ByteView raw;
};

std::uint64_t read_wire_number(ByteReader& reader, std::uint64_t wire) {
  if (wire == kWireVarint) return reader.varint();
  if (wire != kWire64 && wire != kWire32) reader.reject("is not an ONNX tensor");
  return reader.fixed(wire == kWire64 ? 8 : 4);
}

// A repeated field comes either packed or one number at a time.
void read_repeated(ByteReader& reader, std::uint64_t wire, WireType element, Words& out) {
  if (wire == element) return out.push_back(read_wire_number(reader, wire));
  if (wire != kWireBytes) reader.reject("is not an ONNX tensor");
  const std::size_t size = reader.count(), end = reader.remaining() - size;
  while (reader.remaining() > end) out.push_back(read_wire_number(reader, element));
  if (reader.remaining() != end) reader.reject("is not an ONNX tensor");
}

ProtoFields read_proto_fields(ByteReader& reader) {
  ProtoFields fields;
  while (reader.remaining() > 0) {
    const std::uint64_t tag = reader.varint(), field = tag >> 3, wire = tag & 7;
    if (field == kProtoDims) {
      read_repeated(reader, wire, kWireVarint, fields.dims);
    } else if (field == kProtoFloats || field == kProtoDoubles) {
      read_repeated(reader, wire, field == kProtoFloats ? kWire32 : kWire64, fields.values);
    } else if (field == kProtoInt32s || field == kProtoInt64s || field == kProtoUint64s) {
      read_repeated(reader, wire, kWireVarint, fields.values);
    } else if (field == kProtoExternal) {
      reader.reject("keeps its numbers in another file; save the tensor with its data inside");
    } else if (wire != kWireBytes) {
      const std::uint64_t number = read_wire_number(reader, wire);
      if (field == kProtoType) fields.type = number;
    } else {
      const ByteView bytes = reader.raw(reader.count());
      if (field == kProtoName) fields.name.assign(bytes.begin(), bytes.end());
      if (field == kProtoRaw) fields.raw = bytes;
    }
  }
  return fields;
}

ElementType proto_element_type(std::uint64_t code, const ByteReader& reader) {
  using Kind = ElementType::Kind;
  const std::map<std::uint64_t, ElementType> types = {
      {1, {Kind::kFloat, 4}},      {2, {Kind::kUnsigned, 1}},  {3, {Kind::kSigned, 1}},
      {4, {Kind::kUnsigned, 2}},   {5, {Kind::kSigned, 2}},    {6, {Kind::kSigned, 4}},
      {7, {Kind::kSigned, 8}},     {9, {Kind::kUnsigned, 1}},  {10, {Kind::kFloat, 2}},
      {11, {Kind::kFloat, 8}},     {12, {Kind::kUnsigned, 4}}, {13, {Kind::kUnsigned, 8}},
      {16, {Kind::kBrainFloat, 2}}};
  if (code == 0) reader.reject("is not an ONNX tensor");
  if (!types.contains(code)) reader.reject(fmt::format("has ONNX element type {}; save it as float", code));
  return types.at(code);
}

}  // namespace

NamedTensor parse_tensor_proto(ByteView file, const std::string& source) {
  ByteReader reader(file, source);
  const ProtoFields fields = read_proto_fields(reader);
  const ElementType type = proto_element_type(fields.type, reader);
  if (fields.dims.size() > kMaxRank + 1) reader.reject("has too many dimensions");
  Tensor tensor{Shape(fields.dims.begin(), fields.dims.end()), decode_elements(fields.raw, type)};
  for (const Word bits : fields.values) tensor.data.push_back(element_from_bits(bits, type));
  if (tensor.data.size() != stored_count(tensor.shape, reader) || fields.raw.size() % type.width != 0) {
    reader.reject(
        fmt::format("has shape {} but holds {} numbers", to_string(tensor.shape), tensor.data.size()));
  }
  return {fields.name, std::move(tensor)};
}

}  // namespace copriv::io
