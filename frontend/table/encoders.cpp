#include "frontend/table/encoders.h"

namespace copriv::frontend {
namespace {

TypedList list_in(const Attribute& attribute, DataType type) {
  if (const auto& stored = attribute.tensor)
    return {stored->type, to_value(*stored).constant->data, stored->texts};
  if (type != DataType::kString) return {type, attribute.numbers};
  return {type, {}, attribute.texts.empty() ? std::vector{attribute.text.value_or("")} : attribute.texts};
}

}  // namespace

std::optional<TypedList> typed_list(const Call& c, const std::string& prefix) {
  using enum DataType;
  for (const auto& [suffix, type] :
       {std::pair("_float", kFloat), std::pair("_int64", kInt64), std::pair("_int", kInt64),
        std::pair("_string", kString), std::pair("_tensor", kFloat)}) {
    for (const std::string& name : {prefix + suffix + "s", prefix + suffix}) {
      if (c.has(name)) return list_in(c.attribute(name), type);
    }
  }
  return std::nullopt;
}

LabelMap label_map(const Call& c) {
  const std::optional<TypedList> keys = typed_list(c, "keys"), values = typed_list(c, "values");
  if (!keys || !values || keys->size() != values->size()) fail("it needs as many values as keys");
  const DataType type = values->type;
  const bool is_text = type == DataType::kString;
  LabelMap map{*keys, *values, {type, {is_whole(type) ? -1.0 : 0.0}, {"_Unused"}}};
  for (const char* name : {is_text          ? "default_string"
                           : is_whole(type) ? "default_int64"
                                            : "default_float",
                           "default_tensor"}) {
    if (c.has(name)) map.fallback = list_in(c.attribute(name), type);
  }
  require(map.fallback.size() == 1 && is_text == (map.fallback.type == DataType::kString),
          "its default must be one value of its values' type");
  return map;
}

}  // namespace copriv::frontend
