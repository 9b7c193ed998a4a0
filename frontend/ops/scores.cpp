#include "frontend/ops/scores.h"

#include <numeric>

#include "frontend/operators.h"
#include "frontend/ops/contest.h"
#include "frontend/ops/smooth.h"
#include "frontend/ops/softmax.h"
#include "frontend/table/encoders.h"
#include "frontend/unsupported.h"

namespace copriv::frontend {

std::string_view post_transform_of(const Call& c) {
  return c.choice("post_transform", {"NONE", "SOFTMAX", "LOGISTIC"});
}

Value post_transform(const Call& c, std::string_view transform, const Value& scores) {
  if (transform == "NONE") return scores;
  if (transform == "LOGISTIC") return smooth(c.b, ir::Function::kSigmoid, scores);
  if (scores.constant) return apply_operator(c, "Softmax", {scores});
  if (!c.is_last_step) return inner_softmax(c.b, scores);
  return pending_softmax(c.b, scores,
                         {{Finish::Kind::kSoftmax, scores.shape[1]},
                          fmt::format("'{}' ({})", printable(c.node.name), c.node.op)});
}

Value transform_targets(const Call& c, std::string_view transform, const Value& scores) {
  require_support(transform == "NONE" || scores.shape[1] > 1,
                  "post_transform='{}' is not supported for one target", transform);
  return post_transform(c, transform, scores);
}

Value two_chances(const Call& c, const Value& score) {
  if (!c.is_last_step) return with_complement(c.b, post_transform(c, "LOGISTIC", score), 1);
  return post_transform(c, "SOFTMAX", c.b.gather(score, 1, {kNoIndex, 0}));
}

Value with_complement(Builder& b, const Value& score, double total) {
  const Value both = b.mix(score, 1, {{{0, -1}}, {{0, 1}}});
  return total == 0 ? both : b.add(both, constant_value({{2}, {total, 0}}));
}

Value is_above_zero(Builder& b, const Value& x) { return b.shifted(b.times(b.step(b.times(x, -1)), -1), 1); }

Value best_class(const Call& c, const Value& scores) {
  return apply_operator(c, "ArgMax", {scores}, {{"axis", {{1}}}});
}

std::size_t class_count(const Call& c) {
  const std::size_t count = typed_list(c, "classlabels").value_or(TypedList()).size();
  require(count >= 2, "it needs two or more classes");
  return count;
}

// The labels are public, so the rises between them are public factors, and the result is exact.
Value class_label(const Call& c, const Value& place) {
  Builder& b = c.b;
  const std::size_t count = class_count(c);
  const TypedList classes = typed_list(c, "classlabels").value_or(TypedList());
  if (!place.constant) b.class_counts[place.node] = count;
  Value label = place;
  if (classes.type != DataType::kString) {
    SparseRows<double> rises(1);
    Tensor thresholds{{count - 1}};
    for (std::size_t i = 1; i < count; ++i) {
      rises[0].push_back({i - 1, classes.numbers[i] - classes.numbers[i - 1]});
      thresholds.data.push_back(static_cast<double>(i));
    }
    const double first = rises[0][0].factor;
    const bool is_even =
        std::ranges::all_of(rises[0], [&](const Term<double>& rise) { return rise.factor == first; });
    label = is_even ? b.times(place, first)
                    : b.mix(b.step(b.subtract(place, constant_value(std::move(thresholds)))), 1,
                            std::move(rises));
    label = b.shifted(label, classes.numbers[0]);
  }
  label = b.reshape(label, {label.size()});
  label.type = classes.type;
  return label;
}

}  // namespace copriv::frontend
