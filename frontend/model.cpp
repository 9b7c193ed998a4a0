#include "frontend/model.h"

#include <onnx/onnx_pb.h>

#include <climits>
#include <numeric>

#include "base/text.h"
#include "frontend/external_data.h"

namespace copriv::frontend {
namespace {

std::string standard_domain(const std::string& domain) { return domain == "ai.onnx" ? "" : domain; }

// Fields that the libraries of older ONNX releases do not know, by their numbers in onnx.proto.
constexpr int kNodeOverload = 8, kFunctionDefaults = 11, kFunctionOverload = 13;

// The bytes of a text or message field, whether or not the library knows it.
std::vector<std::string> field_bytes(const google::protobuf::Message& message, int number) {
  std::vector<std::string> values;
  const auto& reflection = *message.GetReflection();
  if (const auto* field = message.GetDescriptor()->FindFieldByNumber(number)) {
    if (!field->is_repeated()) return {reflection.GetString(message, field)};
    for (int i = 0; i < reflection.FieldSize(message, field); ++i)
      values.push_back(reflection.GetRepeatedMessage(message, field, i).SerializeAsString());
  }
  const auto& unknown = reflection.GetUnknownFields(message);
  for (int i = 0; i < unknown.field_count(); ++i) {
    const auto& field = unknown.field(i);
    if (field.number() == number && field.type() == google::protobuf::UnknownField::TYPE_LENGTH_DELIMITED)
      values.emplace_back(field.length_delimited());
  }
  return values;
}

std::string field_text(const google::protobuf::Message& message, int number) {
  const std::vector<std::string> values = field_bytes(message, number);
  return values.empty() ? "" : values.back();
}

// The version of the standard operators that a model or function imports, or 0.
template <class Proto>
std::int64_t standard_opset(const Proto& proto) {
  std::int64_t version = 0;
  for (const auto& opset : proto.opset_import()) {
    if (standard_domain(opset.domain()).empty()) version = std::max(version, opset.version());
  }
  return version;
}

InputSpec convert_input(const onnx::ValueInfoProto& proto) {
  const auto& type = proto.type().tensor_type();
  InputSpec input{proto.name(), static_cast<DataType>(type.elem_type())};
  if (type.has_shape()) {
    Shape& shape = input.shape.emplace();
    for (const auto& dim : type.shape().dim()) shape.push_back(std::max<std::int64_t>(dim.dim_value(), 0));
  }
  return input;
}

// The numbers of a tensor that has no raw data.
std::vector<double> listed_numbers(const onnx::TensorProto& proto, DataType type, const NumberFormat& format,
                                   std::size_t count) {
  if (type == DataType::kFloat) return {proto.float_data().begin(), proto.float_data().end()};
  if (type == DataType::kDouble) return {proto.double_data().begin(), proto.double_data().end()};
  if (format.bits < 8) {
    return decode_numbers(type, format, Bytes(proto.int32_data().begin(), proto.int32_data().end()), count);
  }
  std::vector<double> numbers;
  for (const auto bits : proto.int32_data()) numbers.push_back(decode_number(type, format, bits));
  for (const auto bits : proto.int64_data()) numbers.push_back(decode_number(type, format, bits));
  for (const auto bits : proto.uint64_data()) numbers.push_back(decode_number(type, format, bits));
  return numbers;
}

// Takes the raw data out of the messages as it goes, so that a large model is never held twice.
struct Converter {
  ExternalData* external;

  std::vector<double> numbers(onnx::TensorProto& proto, const NumberFormat& format, std::size_t count) const {
    const auto type = static_cast<DataType>(proto.data_type());
    if (proto.data_location() == onnx::TensorProto::EXTERNAL) {
      require(external != nullptr, "its data is in another file, so the model must be given as a file too");
      std::map<std::string, std::string> fields;
      for (const auto& field : proto.external_data()) fields[field.key()] = field.value();
      return decode_numbers(type, format, external->read(fields, ceil_div(count * format.bits, 8)), count);
    }
    if (proto.raw_data().empty()) return listed_numbers(proto, type, format, count);
    const std::string raw = std::move(*proto.mutable_raw_data());
    return decode_numbers(type, format, as_bytes(raw), count);
  }

  StoredTensor tensor(onnx::TensorProto& proto) const try {
    const auto type = static_cast<DataType>(proto.data_type());
    Tensor result{Shape(proto.dims().begin(), proto.dims().end())};
    require(result.shape.size() <= kMaxRank, "it has more than {} dimensions", kMaxRank);
    const std::size_t count = element_count(result.shape);
    if (const auto format = number_format(type)) {
      result.data = numbers(proto, *format, count);
    } else if (type == DataType::kString) {
      result.data.resize(proto.string_data_size());
      std::iota(result.data.begin(), result.data.end(), 0.0);
    } else {
      return {type};
    }
    require(result.data.size() == count, "it holds {} values, but its shape is {}", result.data.size(),
            to_string(result.shape));
    return {
        type, ir::make_secret(std::move(result)), {proto.string_data().begin(), proto.string_data().end()}};
  } catch (const Error& error) {
    fail("cannot read tensor '{}': {}", printable(proto.name()), error.what());
  }

  Attribute attribute(onnx::AttributeProto& proto) const {
    Attribute result{.reference = proto.ref_attr_name()};
    // Writers built on proto3 leave out a value that is zero or empty, so the type counts too.
    if (proto.has_f() || proto.type() == onnx::AttributeProto::FLOAT) result.numbers = {proto.f()};
    if (proto.has_i() || proto.type() == onnx::AttributeProto::INT)
      result.numbers = {static_cast<double>(proto.i())};
    if (proto.floats_size() > 0) result.numbers = {proto.floats().begin(), proto.floats().end()};
    if (proto.ints_size() > 0) result.numbers = {proto.ints().begin(), proto.ints().end()};
    if (proto.has_s()) result.text = proto.s();
    result.texts = {proto.strings().begin(), proto.strings().end()};
    if (proto.has_t()) result.tensor = tensor(*proto.mutable_t());
    if (proto.has_g()) result.graph = std::make_shared<GraphSpec>(graph(*proto.mutable_g()));
    return result;
  }

  NodeSpec node(onnx::NodeProto& proto) const {
    NodeSpec result{proto.name(),
                    standard_domain(proto.domain()),
                    proto.op_type(),
                    {proto.input().begin(), proto.input().end()},
                    {proto.output().begin(), proto.output().end()}};
    if (result.name.empty() && !result.outputs.empty()) result.name = result.outputs[0];
    if (result.name.empty()) result.name = "unnamed";
    for (auto& entry : *proto.mutable_attribute()) result.attributes[entry.name()] = attribute(entry);
    result.overload = field_text(proto, kNodeOverload);
    return result;
  }

  GraphSpec graph(onnx::GraphProto& proto) const {
    require(proto.sparse_initializer_size() == 0, "sparse initializers are not supported; save them dense");
    GraphSpec result;
    for (auto& entry : *proto.mutable_initializer()) result.initializers[entry.name()] = tensor(entry);
    for (const auto& input : proto.input()) {
      if (!result.initializers.contains(input.name())) result.inputs.push_back(convert_input(input));
    }
    for (const auto& output : proto.output()) result.outputs.push_back(output.name());
    for (auto& entry : *proto.mutable_node()) result.nodes.push_back(node(entry));
    return result;
  }

  FunctionSpec function(onnx::FunctionProto& proto) const {
    FunctionSpec result{{.outputs = {proto.output().begin(), proto.output().end()}}, standard_opset(proto)};
    for (const std::string& input : proto.input()) result.body.inputs.push_back({input});
    for (auto& entry : *proto.mutable_node()) result.body.nodes.push_back(node(entry));
    for (const std::string& bytes : field_bytes(proto, kFunctionDefaults)) {
      onnx::AttributeProto entry;
      require(entry.ParseFromString(bytes), "a default of function '{}' is damaged", printable(proto.name()));
      result.defaults[entry.name()] = attribute(entry);
    }
    return result;
  }

  Model model(onnx::ModelProto& proto) const {
    Model result{standard_opset(proto), graph(*proto.mutable_graph())};
    for (auto& entry : *proto.mutable_functions()) {
      const std::array key{standard_domain(entry.domain()), entry.name(),
                           field_text(entry, kFunctionOverload)};
      result.functions[key] = function(entry);
    }
    return result;
  }
};

// What a file that is no model probably is.
const char* advice_for(ByteView bytes) {
  const std::string_view text(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  if (text.empty()) return "it is empty";
  if (text.starts_with("version https://git-lfs")) return "it is a Git LFS pointer; run 'git lfs pull'";
  if (text.starts_with("PK") || text.starts_with("\x80\x02") || text.starts_with("\x89HDF")) {
    return "it looks like a PyTorch or Keras checkpoint; export it to ONNX first";
  }
  return "it is cut short, damaged or of another format";
}

onnx::ModelProto parse_proto(ByteView bytes, Budget& budget) {
  onnx::ModelProto proto;
  require(bytes.size() <= INT_MAX, "an ONNX file holds at most 2 GB; save the weights as external data");
  require(proto.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) && proto.has_graph(),
          "not an ONNX model: {}", advice_for(bytes));
  budget.grant_for_file(bytes.size());
  return proto;
}

}  // namespace

Model read_model(Bytes bytes, const std::string& path, Budget& budget) {
  onnx::ModelProto proto = parse_proto(bytes, budget);
  Bytes().swap(bytes);
  ExternalData external(path, budget);
  return Converter{&external}.model(proto);
}

Model parse_model(ByteView bytes, Budget& budget) {
  onnx::ModelProto proto = parse_proto(bytes, budget);
  return Converter{nullptr}.model(proto);
}

}  // namespace copriv::frontend
