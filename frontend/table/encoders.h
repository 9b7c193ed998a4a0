#pragma once
// The attributes of the encoders, for the cells of a table and for computed values alike.
#include "frontend/call.h"

namespace copriv::frontend {

// Numbers, or for kString the texts.
struct TypedList {
  DataType type = DataType::kFloat;
  std::vector<double> numbers;
  std::vector<std::string> texts;

  std::size_t size() const { return type == DataType::kString ? texts.size() : numbers.size(); }
};

// The attribute PREFIX_floats, _int64s, _ints, _strings or _tensor, or one of those in the singular.
std::optional<TypedList> typed_list(const Call& c, const std::string& prefix);

struct LabelMap {
  TypedList keys, values, fallback;
};
LabelMap label_map(const Call& c);

}  // namespace copriv::frontend
