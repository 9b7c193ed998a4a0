#include "frontend/ops/softmax.h"

#include "frontend/call.h"
#include "frontend/masks.h"
#include "frontend/ops/contest.h"
#include "frontend/ops/tabulated.h"

namespace copriv::frontend {
namespace {

// The leader of a row falls short by at most 1. The margin is for a coarse table.
constexpr double kLeastPowerSum = 0.25;

// Flags at the mask's own shape, which is often far smaller than the scores'.
struct RowMask {
  Value out;                      // the score does not count
  std::optional<Value> absorbed;  // for each row: a huge mask on all its scores has left nothing of them
  std::optional<Value> even;      // the scores that share such a row evenly
};

// 1 where a whole number is above 0. It is a node even for a constant, so that its range is public.
Value is_positive(Builder& b, const Value& x) {
  return b.emit(ir::Step{}, {b.as_node(b.shifted(x, -0.5))}, x.shape);
}

RowMask row_mask(Builder& b, const Value& level, double size) {
  const std::size_t axis = level.rank() - 1, length = level.shape[axis];
  const bool absorbs = size >= Finish::kAbsorbingOffset;
  const Known known = b.known(level);
  if (absorbs && known.whole && known.range.within({-1, 0})) {
    const Value masked = b.times(level, -1);
    const Value all = b.shifted(b.sum_along(masked, axis), 1 - static_cast<double>(length));
    RowMask mask = {is_positive(b, masked)};
    if (b.known(all).range.most > 0) mask.even = mask.absorbed = is_positive(b, all);
    return mask;
  }
  b.reserve_rows(1, length);
  const Value top = b.max_along(level, axis, {indices_below(length)});
  const Value behind = is_positive(b, b.subtract(top, level));
  if (!absorbs || b.known(top).range.within({0, 0})) return {behind};
  const Value absorbed = b.bounded(b.add(is_positive(b, top), is_positive(b, b.times(top, -1))), {0, 1});
  return {is_positive(b, b.add(behind, absorbed)), absorbed, is_positive(b, b.subtract(absorbed, behind))};
}

// The scores, and the mask as whole levels of one size. Nothing if the masks must stay ordinary numbers.
std::optional<Masked> scores_and_levels(Builder& b, const Value& x) {
  std::optional<Masked> parts = split_mask(b, x);
  if (!parts || parts->scores.constant) return std::nullopt;
  if (!parts->level) parts->size = b.known(parts->offsets).range.magnitude();
  parts = in_levels_of_one_size(b, *parts);
  if (!parts || !parts->level) return std::nullopt;
  if (parts->unfilled && parts->size >= Finish::kAbsorbingOffset) parts->scores = *parts->unfilled;
  parts->scores = b.broadcast(parts->scores, x.shape);
  Shape shape = parts->level->shape;
  shape.back() = x.shape.back();
  parts->level = b.broadcast(b.unbroadcast(*parts->level), shape);
  return parts;
}

Value shortfall(Builder& b, const Value& scores) { return b.emit(ir::Shortfall{}, {scores}, scores.shape); }

Value sum_of_powers(Builder& b, const Value& powers, const std::optional<Value>& extra = {}) {
  const Value sum = b.sum_along(powers, powers.rank() - 1);
  return b.bounded(extra ? b.add(sum, *extra) : sum,
                   {kLeastPowerSum, static_cast<double>(powers.shape.back())});
}

Value log_of_power_sum(Builder& b, const Value& shortfalls) {
  return tabulated(b, ir::Function::kLog, sum_of_powers(b, tabulated(b, ir::Function::kDecay, shortfalls)));
}

}  // namespace

Value inner_softmax(Builder& b, const Value& x) {
  const std::optional<Masked> parts = scores_and_levels(b, x);
  if (!parts || !parts->level) {
    const Value powers = tabulated(b, ir::Function::kDecay, shortfall(b, x));
    return b.multiply(powers, reciprocal(b, sum_of_powers(b, powers)));
  }
  const RowMask mask = row_mask(b, b.unbroadcast(*parts->level, parts->level->rank() - 1), parts->size);
  const Value shortfalls = b.emit(ir::Shortfall{}, {parts->scores, b.broadcast(mask.out, x.shape)}, x.shape);
  Value powers = tabulated(b, ir::Function::kDecay, shortfalls);
  const bool is_infinite = std::isinf(parts->size);
  if (mask.even && !is_infinite) powers = b.add(powers, *mask.even);
  const std::optional<Value> undefined = is_infinite ? mask.absorbed : std::nullopt;
  Value result = b.multiply(powers, reciprocal(b, sum_of_powers(b, powers, undefined)));
  if (undefined) b.undefined_rows[result.node] = *undefined;
  return result;
}

Value inner_log_softmax(Builder& b, const Value& x) {
  const Value shortfalls = shortfall(b, x);
  return b.times(b.add(shortfalls, log_of_power_sum(b, shortfalls)), -1);
}

// Any score plus its shortfall is the row's ceiling.
Value log_sum_exp(Builder& b, const Value& x) {
  const Value shortfalls = shortfall(b, x);
  return b.add(b.slice(b.add(x, shortfalls), x.rank() - 1, 0, 1), log_of_power_sum(b, shortfalls));
}

Value along_last_axis(Builder& b, const Value& x, std::size_t begin, std::size_t end,
                      const std::function<Value(const Value&)>& apply) {
  if (begin + 1 == x.rank()) return apply(x);
  const Shape lines = {span_of(x.shape, 0, begin), span_of(x.shape, begin, end),
                       span_of(x.shape, end, x.rank())};
  if (lines[2] == 1) return b.reshape(apply(b.reshape(x, {lines[0], lines[1]})), x.shape);
  const Indices swapped = {0, 2, 1};
  return b.reshape(b.transpose(apply(b.transpose(b.reshape(x, lines), swapped)), swapped), x.shape);
}

}  // namespace copriv::frontend
