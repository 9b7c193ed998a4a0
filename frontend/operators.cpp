#include "frontend/operators.h"

namespace copriv::frontend {

bool Operator::honours(std::string_view attribute) const {
  for (std::size_t begin = 0, end = 0; begin < attributes.size(); begin = end + 1) {
    end = std::min(attributes.find(' ', begin), attributes.size());
    if (attributes.substr(begin, end - begin) == attribute) return true;
  }
  return false;
}

const Operators& all_operators() {
  static const Operators table = [] {
    Operators all{{"If", nullptr, 1, "else_branch then_branch"}};
    for (const auto group :
         {activation_operators,   arithmetic_operators,    attention_operators, normalization_operators,
          classifier_operators,   constant_operators,      conv_operators,      fused_operators,
          index_operators,        logic_operators,         matrix_operators,    pool_operators,
          quantize_operators,     resize_operators,        scatter_operators,   shape_operators,
          integer_operators,      loop_operators,          recurrent_operators, one_hot_operators,
          linear_model_operators, preprocessing_operators, tree_operators}) {
      for (const Operator& entry : group()) all.push_back(entry);
    }
    std::sort(all.begin(), all.end(), [](const Operator& a, const Operator& b) { return a.name < b.name; });
    return all;
  }();
  return table;
}

const Operator* find_operator(std::string_view name) {
  for (const Operator& entry : all_operators()) {
    if (entry.name == name) return &entry;
  }
  return nullptr;
}

Value apply_operator(const Call& c, std::string_view name, std::vector<std::optional<Value>> inputs,
                     Attributes attributes) {
  constexpr std::int64_t kOpset = 21;
  const NodeSpec node{c.node.name, "", std::string(name), {}, {}, std::move(attributes)};
  Call part{c.b, node, kOpset, std::move(inputs)};
  return find_operator(name)->translate(part);
}

}  // namespace copriv::frontend
