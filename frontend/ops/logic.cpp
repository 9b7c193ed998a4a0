// Comparisons, truth values, selection and rounding.
#include "frontend/masks.h"
#include "frontend/operators.h"
#include "frontend/ops/embedding.h"
#include "frontend/whole_numbers.h"

namespace copriv::frontend {
namespace {

Value as_truth(Builder& b, Value x) {
  x.type = DataType::kBool;
  return b.bounded(x, {0, 1});
}

Value negation(Builder& b, const Value& truth) { return as_truth(b, b.shifted(b.times(truth, -1), 1)); }

// Whether input kFirst is at least the other one, or with kNegated whether it is less.
template <std::size_t kFirst, bool kNegated>
Value compare(Call& c) {
  const Value &x = c.input(kFirst), &y = c.input(1 - kFirst);
  if (x.constant && y.constant)
    return as_truth(c.b, c.b.fold(x, y, [](double u, double v) { return kNegated ? u < v : u >= v; }));
  const Value at_least = c.b.step(c.b.subtract(x, y));
  return kNegated ? negation(c.b, at_least) : as_truth(c.b, at_least);
}

Value equal(Call& c) {
  const Value &x = c.input(0), &y = c.input(1);
  require_support(x.type != DataType::kString, "comparing texts is not supported");
  if (const auto rows = x.constant ? equal_to_each_id(c.b, y, x) : equal_to_each_id(c.b, x, y))
    return as_truth(c.b, *rows);
  return as_truth(
      c.b, x.constant && y.constant ? c.b.fold(x, y, std::equal_to()) : equals_zero(c.b, c.b.subtract(x, y)));
}

// And, Or and Xor are kSum * (x + y) + kProduct * x * y.
template <int kSum, int kProduct>
Value connective(Call& c) {
  const Value &x = c.input(0), &y = c.input(1);
  for (const auto& [constant, other] : {std::pair(x, y), std::pair(y, x)}) {
    // And with all true, or Or and Xor with all false.
    const double neutral = kSum == 0 ? 1 : 0;
    if (constant.constant && constant.size() > 0 && c.b.known(constant).range.within({neutral, neutral}))
      return as_truth(c.b, c.b.broadcast(other, broadcast_shape(x.shape, y.shape)));
  }
  const Value product = c.b.times(c.b.multiply(x, y), kProduct);
  return as_truth(c.b, kSum == 0 ? product : c.b.add(c.b.add(x, y), product));
}

Value choose(Builder& b, const Value& condition, const Value& yes, const Value& no) {
  if (condition.constant && yes.constant && no.constant) {
    // Selecting keeps infinities and 64-bit sentinels, which a difference would not.
    return b.add(b.fold(condition, yes, [](double chosen, double x) { return chosen != 0 ? x : 0; }),
                 b.fold(condition, no, [](double chosen, double x) { return chosen != 0 ? 0 : x; }));
  }
  return b.bounded(b.add(no, b.multiply(condition, b.subtract(yes, no))),
                   hull(b.known(yes).range, b.known(no).range));
}

// Between two constants of one value each, which are the architecture's and so public: 0, or a mask's level.
Value choose_part(Builder& b, const Value& condition, const Value& yes, const Value& no) {
  if (condition.constant || !yes.is_scalar_constant() || !no.is_scalar_constant())
    return choose(b, condition, yes, no);
  const double chosen = yes.constant->data[0], other = no.constant->data[0];
  const auto is_level = [](double x) { return x == 0 || std::abs(x) == 1; };
  if (!is_level(chosen) || !is_level(other)) return choose(b, condition, yes, no);
  return chosen == other ? yes : b.shifted(b.times(b.unbroadcast(condition), chosen - other), other);
}

// The scores of the other branch, if one branch of a Where is all mask.
std::optional<Value> unfilled_scores(Builder& b, const Masked& first, const Masked& second) {
  const auto is_all_mask = [&](const Masked& x) {
    return x.scores.constant && !x.level && b.known(x.offsets).range.most < 0;
  };
  if (is_all_mask(first) == is_all_mask(second)) return std::nullopt;
  const Masked& other = is_all_mask(first) ? second : first;
  return other.unfilled.value_or(other.scores);
}

Value join_choice(Builder& b, Masked parts, const Shape& shape) {
  Value result = b.broadcast(join_mask(b, parts), shape);
  if (result.constant || !parts.unfilled || parts.unfilled->constant) return result;
  for (Value* part : {&parts.scores, &parts.offsets, &*parts.unfilled})
    *part = b.with_rank(*part, shape.size());
  if (parts.level) parts.level = b.with_rank(*parts.level, shape.size());
  b.split_nodes[result.node] = std::move(parts);
  return result;
}

// Chooses among the scores and among the masks apart, so that no mask is subtracted from itself.
std::optional<Value> choose_masked(Builder& b, const Value& condition, const Value& yes, const Value& no) {
  if (b.known(yes).mask == 0 && b.known(no).mask == 0) return std::nullopt;
  const Masked first = parts_of(b, yes), second = parts_of(b, no);
  const Shape shape = broadcast_shape(condition.shape, broadcast_shape(yes.shape, no.shape));
  const std::optional<Value> unfilled = unfilled_scores(b, first, second);
  if (condition.constant && !first.level && !second.level) {
    return join_choice(b,
                       {choose(b, condition, first.scores, second.scores),
                        choose(b, condition, first.offsets, second.offsets),
                        {},
                        0,
                        unfilled},
                       shape);
  }
  const double size = std::max({first.size, second.size, b.known(first.offsets).range.magnitude(),
                                b.known(second.offsets).range.magnitude()});
  const std::optional<Masked> chosen = as_levels(b, first, size), other = as_levels(b, second, size);
  if (size == 0 || !chosen || !chosen->level || !other || !other->level) return std::nullopt;
  return join_choice(b,
                     {choose_part(b, condition, chosen->scores, other->scores), scalar(0),
                      choose_part(b, condition, *chosen->level, *other->level), size, unfilled},
                     shape);
}

// The branch that a Where takes everywhere, if that is known. A softmax already gives 0 where it would be
// NaN.
const Value* only_branch(Builder& b, const Value& condition, const Value& yes, const Value& no) {
  if (condition.size() == 0) return nullptr;
  if (const Range range = b.known(condition).range; condition.constant && range.least == range.most)
    return range.most != 0 ? &yes : &no;
  const auto test = condition.constant || no.constant ? b.nan_tests.end() : b.nan_tests.find(condition.node);
  return test != b.nan_tests.end() && test->second == no.node && b.known(yes).range.within({0, 0}) ? &no
                                                                                                   : nullptr;
}

Value where(Call& c) {
  const Value &condition = c.input(0), &yes = c.input(1), &no = c.input(2);
  const bool folds = condition.constant && yes.constant && no.constant;
  std::optional<Value> masked;
  if (const Value* branch = folds ? nullptr : only_branch(c.b, condition, yes, no)) {
    masked = *branch;
  } else if (!folds) {
    masked = choose_masked(c.b, condition, yes, no);
  }
  Value result = c.b.broadcast(masked ? *masked : choose(c.b, condition, yes, no),
                               broadcast_shape(condition.shape, broadcast_shape(yes.shape, no.shape)));
  result.type = yes.type;
  return result;
}

// No private value is NaN: inputs are checked, and so is the domain of every function.
Value is_nan(Call& c) {
  const Value& x = c.input();
  if (x.constant) return as_truth(c.b, c.b.fold(x, [](double element) { return std::isnan(element); }));
  const auto rows = c.b.undefined_rows.find(x.node);
  if (rows == c.b.undefined_rows.end()) return c.b.filled(x.shape, 0, DataType::kBool);
  Value result = as_truth(c.b, c.b.broadcast(rows->second, x.shape));
  c.b.nan_tests[result.node] = x.node;
  return result;
}

Value round_to_even(Call& c) {
  const Value& x = c.input();
  if (x.constant) return c.b.fold(x, [](double element) { return std::nearbyint(element); });
  return c.b.known(x).whole ? x : round_doubled_to_even(c.b, c.b.times(x, 0.5));
}

}  // namespace

Operators logic_operators() {
  return {
      {"And", connective<0, 1>, 2},
      {"Ceil", [](Call& c) { return round_up(c.b, c.input()); }},
      {"Equal", equal, 2},
      {"Floor", [](Call& c) { return round_down(c.b, c.input()); }},
      {"Greater", compare<1, true>, 2},
      {"GreaterOrEqual", compare<0, false>, 2},
      {"IsNaN", is_nan},
      {"Less", compare<0, true>, 2},
      {"LessOrEqual", compare<1, false>, 2},
      {"Not", [](Call& c) { return negation(c.b, c.input()); }},
      {"Or", connective<1, -1>, 2},
      {"Round", round_to_even},
      {"Where", where, 3},
      {"Xor", connective<1, -2>, 2},
  };
}

}  // namespace copriv::frontend
