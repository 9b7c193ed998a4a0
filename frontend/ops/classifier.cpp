// The last steps of a classifier: probabilities, the winning class and its label.
#include "base/text.h"
#include "frontend/operators.h"
#include "frontend/ops/contest.h"
#include "frontend/ops/look_up.h"
#include "frontend/ops/softmax.h"

namespace copriv::frontend {
namespace {

template <Finish::Kind kKind>
Value softmax(Call& c) {
  const Value& x = c.input();
  require(x.size() > 0, "its input is empty");
  // Before opset 13 it runs over all axes from `axis` on.
  const bool one_axis = c.opset >= 13;
  const std::size_t axis = to_axis(c.integer("axis", one_axis ? -1 : 1), x.rank());
  const std::size_t end = one_axis ? axis + 1 : x.rank();
  const Finish finish{kKind, span_of(x.shape, axis, end), span_of(x.shape, end, x.rank())};
  if (x.constant) {
    c.b.budget.spend(x.size(), sizeof(double));
    Tensor result = *x.constant;
    apply_finish(finish, result.data);
    return constant_value(std::move(result), x.type);
  }
  if (!c.is_last_step) {
    return along_last_axis(c.b, x, axis, end, [&](const Value& rows) {
      return (kKind == Finish::Kind::kSoftmax ? inner_softmax : inner_log_softmax)(c.b, rows);
    });
  }
  return pending_softmax(c.b, x, {finish, fmt::format("'{}' ({})", printable(c.node.name), c.node.op)});
}

// The first position of the largest element along `axis`, by a knock-out between neighbours. Each match
// carries the winner's position within its block, so the result is a valid index however values are rounded.
Value first_largest(Builder& b, Value best, std::size_t axis) {
  std::optional<Value> position;
  for (double block = 1; best.shape[axis] > 1; block *= 2) {
    const std::size_t players = best.shape[axis];
    b.reserve_rows(players, 1);
    Indices first, second;  // an odd one out plays itself, and wins as the first
    for (std::size_t i = 0; i < players; i += 2) {
      first.push_back(i);
      second.push_back(std::min(i + 1, players - 1));
    }
    const Value challenger = b.gather(best, axis, second),
                lead = b.subtract(b.gather(best, axis, first), challenger);
    const Value second_wins = b.shifted(b.times(b.step(lead), -1), 1);
    best = b.add(challenger, b.relu(lead));
    if (!position) {
      position = second_wins;
      continue;
    }
    const Value held = b.gather(*position, axis, first);
    const Value change = b.multiply(b.subtract(b.gather(*position, axis, second), held), second_wins);
    position = b.weighted_sum({1, 1, block}, {held, change, second_wins});
  }
  return position ? *position : b.filled(best.shape, 0, DataType::kInt64);
}

Value position_of_largest(Builder& b, const Value& x, std::size_t axis, bool takes_last) {
  const std::size_t length = x.shape[axis];
  const auto last = static_cast<double>(length - 1);
  if (!takes_last) return b.bounded(first_largest(b, x, axis), {0, last});
  b.reserve_rows(length, 1);
  const Indices forwards = indices_below(length);
  const Value from_end = first_largest(b, b.gather(x, axis, {forwards.rbegin(), forwards.rend()}), axis);
  return b.bounded(b.shifted(b.times(from_end, -1), last), {0, last});
}

// Scores in the order of a pending softmax's result, which is that of its logits.
Value in_order_of_softmax(Builder& b, Value x, std::size_t axis) {
  if (!x.finishing) return x;
  const Finish finish = x.finishing->finish;
  require(finish.length == x.shape[axis] && finish.stride == stride_of(x.shape, axis),
          "it reads {} along another axis", x.finishing->origin);
  x.finishing.reset();
  if (finish.offsets.empty()) return x;
  Tensor offsets{x.shape, finish.offsets};
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (finish.hides(i)) offsets.data[i] = -INFINITY;
  }
  return b.add(x, constant_value(std::move(offsets)));
}

// A difference of infinities would not compare, so constants have a way of their own.
Value position_in_constant(Builder& b, const Value& x, std::size_t axis, bool takes_last) {
  Shape shape = x.shape;
  shape[axis] = 1;
  const std::size_t stride = stride_of(x.shape, axis);
  std::size_t line = 0;
  return b.fold(b.filled(shape, 0, DataType::kInt64), [&](double) {
    const double* first = &x.constant->data[line / stride * stride * x.shape[axis] + line % stride];
    ++line;
    std::size_t best = 0;
    for (std::size_t i = 1; i < x.shape[axis]; ++i) {
      if (takes_last ? first[i * stride] >= first[best * stride] : first[i * stride] > first[best * stride])
        best = i;
    }
    return static_cast<double>(best);
  });
}

template <int kSign>
Value arg_extreme(Call& c) {
  Builder& b = c.b;
  const std::size_t axis = to_axis(c.integer("axis", 0), c.input().rank());
  require(c.input().size() > 0, "its input is empty");
  const Contenders field = contenders_of(b, b.times(in_order_of_softmax(b, c.input(), axis), kSign), axis);
  const auto find = field.scores.constant ? position_in_constant : position_of_largest;
  Value index = find(b, field.scores, axis, c.flag("select_last_index"));
  if (field.positions) index = look_up(b, *field.positions, index, axis);
  index.type = DataType::kInt64;
  if (!index.constant) b.class_counts[index.node] = c.input().shape[axis];
  Shape shape = index.shape;
  if (!c.flag("keepdims", true)) shape.erase(shape.begin() + static_cast<std::ptrdiff_t>(axis));
  return b.reshape(index, shape);
}

Value array_feature_extractor(Call& c) {
  const Value &x = c.input(0), &indices = c.input(1);
  require(x.rank() > 0 && x.size() > 0, "its input has no features");
  if (indices.constant) {
    Indices columns;
    for (const std::int64_t index : c.constant_integers(1, "Y")) {
      require(static_cast<std::size_t>(index) < x.shape.back(), "index {} is out of range", index);
      columns.push_back(index);
    }
    return c.b.with_rank(c.b.gather(x, x.rank() - 1, columns), std::max<std::size_t>(x.rank(), 2));
  }
  return c.b.reshape(pick_from_list(c.b, x, indices), {1, indices.size()});
}

Value binarizer(Call& c) {
  const Value not_above = c.b.step(c.b.shifted(c.b.times(c.input(), -1), c.real("threshold", 0)));
  return c.b.shifted(c.b.times(not_above, -1), 1);
}

}  // namespace

Operators classifier_operators() {
  return {
      {"ArgMax", arg_extreme<1>, 1, "axis keepdims select_last_index", Operator::kEndsFinishing},
      {"ArgMin", arg_extreme<-1>, 1, "axis keepdims select_last_index", Operator::kEndsFinishing},
      {"LogSoftmax", softmax<Finish::Kind::kLogSoftmax>, 1, "axis"},
      {"Softmax", softmax<Finish::Kind::kSoftmax>, 1, "axis"},
      {"ai.onnx.ml.ArrayFeatureExtractor", array_feature_extractor, 2},
      {"ai.onnx.ml.Binarizer", binarizer, 1, "threshold"},
  };
}

}  // namespace copriv::frontend
