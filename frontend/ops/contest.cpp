#include "frontend/ops/contest.h"

#include "frontend/call.h"
#include "frontend/masks.h"

namespace copriv::frontend {
namespace {

// A mask that a later factor has shrunk below this is an ordinary number.
constexpr double kDecisiveGap = 1000;
// A privately masked logit is put this far below the largest, which gives it a chance under 1e-13.
constexpr double kMaskedLogit = 30;
// No private value is multiplied by kHugeMask or more. kStandInMask takes its place.
constexpr double kHugeMask = 1e9, kStandInMask = 65536;

// Whether a score is lost when Finish::kAbsorbingOffset is added to it.
bool is_narrow_float(DataType type) { return type != DataType::kDouble && !is_whole(type); }

// The members of `group` that have its highest offset, or none if another comes close.
Indices leaders_of(const Indices& group, const std::vector<double>& offsets) {
  double top = -INFINITY;
  for (const std::size_t i : group) top = std::max(top, offsets[i]);
  Indices leaders;
  for (const std::size_t i : group) {
    if (offsets[i] == top) {
      leaders.push_back(i);
    } else if (top - offsets[i] < kDecisiveGap) {
      return {};
    }
  }
  return leaders;
}

// The leaders of each window of each line, for offsets seen as [any x length x stride]. They come in the
// order of the result's elements, as flat positions.
std::optional<std::vector<Indices>> leaders_by_window(Builder& b, const std::vector<double>& offsets,
                                                      std::size_t length, std::size_t stride,
                                                      const std::vector<Indices>& windows) {
  std::vector<Indices> result;
  for (std::size_t base = 0; base < offsets.size(); base += length * stride) {
    for (const Indices& window : windows) {
      b.reserve_rows(stride, window.size());
      for (std::size_t inner = 0; inner < stride; ++inner) {
        Indices group = window;
        for (std::size_t& i : group) i = base + i * stride + inner;
        if (result.emplace_back(leaders_of(group, offsets)).empty()) return std::nullopt;
      }
    }
  }
  return result;
}

// The lines of a tensor along one axis, under a constant mask.
struct Lines {
  Value scores;  // flat
  std::vector<double> offsets;
  std::vector<Indices> leaders;
};

std::optional<Lines> lines_of(Builder& b, const Value& x, const Masked& parts, std::size_t length,
                              std::size_t stride) {
  const auto flat = [&](const Value& part) { return b.reshape(b.broadcast(part, x.shape), {x.size()}); };
  Lines lines{flat(parts.scores), flat(parts.offsets).constant->data};
  auto leaders = leaders_by_window(b, lines.offsets, length, stride, {indices_below(length)});
  if (!leaders) return std::nullopt;
  lines.leaders = std::move(*leaders);
  // Where even the leaders carry a huge mask, a float has no digits left for their scores.
  Indices sources = indices_below(x.size());
  for (const Indices& group : lines.leaders) {
    for (const std::size_t i : group) {
      const double size = std::abs(lines.offsets[i]);
      if (size >= Finish::kAbsorbingOffset && (is_narrow_float(x.type) || size >= kBeyondFixedPoint))
        sources[i] = kNoIndex;
    }
  }
  lines.scores = b.gather(lines.scores, 0, sources);
  return lines;
}

std::optional<Value> largest_under_constant_mask(Builder& b, const Value& x, const Masked& parts,
                                                 std::size_t axis, const std::vector<Indices>& windows) {
  const Value scores = b.broadcast(parts.scores, x.shape);
  if (parts.offsets.shape[axis] == 1)
    return join_mask(b, {b.max_along(scores, axis, windows), parts.offsets});
  // The axes from the first to the last along which the mask varies become one.
  std::size_t begin = 0, end = x.rank();
  while (parts.offsets.shape[begin] == 1) ++begin;
  while (parts.offsets.shape[end - 1] == 1) --end;
  Shape varying(x.rank(), 1);
  for (std::size_t i = begin; i < end; ++i) varying[i] = x.shape[i];
  const ir::Secret offsets = b.broadcast(parts.offsets, varying).constant;
  auto leaders = leaders_by_window(b, offsets->data, x.shape[axis], stride_of(varying, axis), windows);
  if (!leaders) return std::nullopt;

  Shape shape = x.shape;
  shape[axis] = varying[axis] = windows.size();
  Tensor tops{varying};
  for (const Indices& group : *leaders) tops.data.push_back(offsets->data[group[0]]);
  const Value joined =
      b.reshape(scores, {span_of(x.shape, 0, begin), offsets->data.size(), span_of(x.shape, end, x.rank())});
  return join_mask(b, {b.reshape(b.max_along(joined, 1, std::move(*leaders)), shape), constant_value(tops)});
}

// Notes the float inputs that reach a mask's level with no comparison between.
void mark_flag_inputs(ir::Graph& graph, ir::NodeId level) {
  std::vector<bool> feeds(level + 1);
  feeds[level] = true;
  for (ir::NodeId id = level + 1; id-- > 0;) {
    ir::Node& node = graph.nodes[id];
    if (!feeds[id] || std::holds_alternative<ir::Step>(node.operation) ||
        std::holds_alternative<ir::Round>(node.operation))
      continue;
    if (auto* input = std::get_if<ir::Input>(&node.operation)) input->values = ir::Input::Values::kFlags;
    for (const ir::NodeId operand : node.operands) feeds[operand] = true;
  }
}

// The parts of a privately masked tensor, with no offsets and in its full shape.
std::optional<Masked> private_parts(Builder& b, const Value& x, const Masked& parts) {
  // With constant scores, this is only a private value times a large number.
  std::optional<Masked> result = parts.scores.constant ? std::nullopt : in_levels_of_one_size(b, parts);
  if (!result || !result->level) return std::nullopt;
  result->scores = b.broadcast(result->scores, x.shape);
  result->level = b.broadcast(*result->level, x.shape);
  return result;
}

double usable_size(double size) { return size < kHugeMask ? size : kStandInMask; }

Value line_maximum(Builder& b, const Value& x) {
  b.reserve_rows(1, x.shape[1]);
  return b.max_along(x, 1, {indices_below(x.shape[1])});
}

// Lines along the middle of three axes, under a private mask.
struct PrivateLines {
  Value competes;  // 1 or 0
  Value scores;    // those that do not compete lie below all that do
  Value top;       // each line's highest level
};

// `as_lines` gives a part its three axes.
std::optional<PrivateLines> private_lines(Builder& b, const Value& x, const Masked& given,
                                          const std::function<Value(const Value&)>& as_lines) {
  const std::optional<Masked> parts = private_parts(b, x, given);
  if (!parts || !parts->level) return std::nullopt;
  const Value level = as_lines(*parts->level), top = line_maximum(b, level), behind = b.subtract(level, top);
  const Value competes = b.step(b.shifted(behind, 0.5));
  Value scores = as_lines(parts->scores);
  if (parts->size >= Finish::kAbsorbingOffset && is_narrow_float(x.type))
    scores = b.multiply(scores, b.step(b.shifted(top, 0.5)));
  // Nothing says that a mask given as floats holds only 0 and 1.
  if (!b.known(level).whole)
    scores = b.add(scores, b.multiply(b.multiply(behind, competes), scalar(usable_size(parts->size))));
  const Value below = b.shifted(b.times(line_maximum(b, b.times(scores, -1)), -1), -1);
  return PrivateLines{competes, b.add(below, b.multiply(b.subtract(scores, below), competes)), top};
}

std::optional<PrivateLines> private_lines(Builder& b, const Value& x, const Masked& parts, std::size_t length,
                                          std::size_t stride) {
  return private_lines(b, x, parts, [&](const Value& part) {
    return b.reshape(part, {x.size() / length / stride, length, stride});
  });
}

std::optional<Value> largest_under_private_mask(Builder& b, const Value& x, const Masked& parts,
                                                std::size_t axis, const std::vector<Indices>& windows) {
  std::size_t taps = 0;
  for (const Indices& window : windows) taps = std::max(taps, window.size());
  b.reserve_rows(windows.size(), taps);
  Indices members;
  for (const Indices& window : windows) {
    for (std::size_t i = 0; i < taps; ++i) members.push_back(window[std::min(i, window.size() - 1)]);
  }
  const auto lines = private_lines(b, x, parts, [&](const Value& part) {
    return b.reshape(b.gather(part, axis, members),
                     {span_of(x.shape, 0, axis) * windows.size(), taps, stride_of(x.shape, axis)});
  });
  if (!lines) return std::nullopt;
  Shape shape = x.shape;
  shape[axis] = windows.size();
  const Value mask = b.multiply(lines->top, scalar(usable_size(parts.size)));
  return b.reshape(b.add(line_maximum(b, lines->scores), mask), shape);
}

std::optional<Masked> split_private_tensor(Builder& b, const Value& x) {
  return x.constant ? std::nullopt : split_mask(b, x);
}

}  // namespace

std::optional<Masked> in_levels_of_one_size(Builder& b, Masked parts) {
  if (parts.size < kDecisiveGap) return std::nullopt;
  // A constant mask of another size pushes a score out just the same.
  parts.offsets = b.fold(parts.offsets, [&](double offset) {
    const bool both_push_out = offset <= -kDecisiveGap && std::min(-offset, parts.size) >= kHugeMask;
    return both_push_out ? -parts.size : offset;
  });
  const double size = parts.size;
  std::optional<Masked> result = as_levels(b, std::move(parts), size);
  if (result && result->level && !result->level->constant) mark_flag_inputs(b.graph, result->level->node);
  return result;
}

Value largest_along(Builder& b, const Value& x, std::size_t axis, std::vector<Indices> windows) {
  const bool has_empty = std::ranges::any_of(windows, &Indices::empty);
  std::optional<Value> result;
  if (const auto parts = has_empty || x.quantized ? std::nullopt : split_private_tensor(b, x)) {
    result = parts->level ? largest_under_private_mask(b, x, *parts, axis, windows)
                          : largest_under_constant_mask(b, x, *parts, axis, windows);
  }
  if (!result) return b.max_along(x, axis, std::move(windows));
  result->type = x.type;
  return *result;
}

Contenders contenders_of(Builder& b, const Value& x, std::size_t axis) {
  const std::optional<Masked> parts = split_private_tensor(b, x);
  if (!parts) return {x};
  const std::size_t length = x.shape[axis], stride = stride_of(x.shape, axis);
  if (parts->level) {
    const auto lines = private_lines(b, x, *parts, length, stride);
    return {lines ? b.reshape(lines->scores, x.shape) : x};
  }
  const std::optional<Lines> lines = lines_of(b, x, *parts, length, stride);
  if (!lines) return {x};
  Tensor positions{x.shape};
  std::size_t& count = positions.shape[axis] = 0;
  for (const Indices& group : lines->leaders) count = std::max(count, group.size());
  Indices sources(lines->leaders.size() * count);
  for (std::size_t i = 0; i < sources.size(); ++i) {
    const Indices& group = lines->leaders[i / (count * stride) * stride + i % stride];
    sources[i] = group[std::min(i / stride % count, group.size() - 1)];
    const std::size_t position = sources[i] / stride % length;
    positions.data.push_back(static_cast<double>(position));
  }
  return {b.reshape(b.gather(lines->scores, 0, sources), positions.shape), constant_value(positions)};
}

Value pending_softmax(Builder& b, const Value& x, Value::Finishing finishing) {
  Finish& finish = finishing.finish;
  Value logits = x;
  const std::optional<Masked> parts = split_mask(b, x);
  if (parts && parts->level) {
    // A LogSoftmax shows the mask's size, so there it is a number after all.
    const auto lines = finish.kind == Finish::Kind::kSoftmax
                           ? private_lines(b, x, *parts, finish.length, finish.stride)
                           : std::nullopt;
    if (lines) {
      const Value above = b.shifted(b.subtract(lines->scores, line_maximum(b, lines->scores)), kMaskedLogit);
      logits = b.shifted(b.multiply(above, lines->competes), -kMaskedLogit);
      finishing.clamps_mask = true;
    }
  } else if (const auto lines = parts ? lines_of(b, x, *parts, finish.length, finish.stride) : std::nullopt) {
    logits = lines->scores;
    finish.offsets = lines->offsets;
    for (std::size_t i = 0; i < x.size(); ++i) {
      const std::size_t line = i / (finish.length * finish.stride) * finish.stride + i % finish.stride;
      const double top = lines->offsets[lines->leaders[line][0]];
      require(std::isfinite(top), "a row's largest score is infinite, so its result is NaN");
      finish.offsets[i] -= top;
    }
    if (std::ranges::min(finish.offsets) == 0) finish.offsets.clear();
  }
  logits = b.as_node(b.reshape(logits, x.shape));
  logits.type = x.type;
  logits.finishing = std::move(finishing);
  return logits;
}

Value with_final_mask(Builder& b, const Value& x) {
  const std::optional<Masked> parts = x.finishing ? std::nullopt : split_mask(b, x);
  if (!parts || parts->level) return x;
  // Offsets become public, so a round bias on all elements, or a positive one, stays where it is.
  const Range range = b.known(parts->offsets).range;
  const bool pushes_some_out = range.most == 0 && range.least <= -kDecisiveGap && is_narrow_float(x.type);
  if (!pushes_some_out && range.magnitude() < kBeyondFixedPoint) return x;
  Finish finish{.offsets = b.broadcast(parts->offsets, x.shape).constant->data};
  b.budget.spend(x.size(), sizeof(std::size_t));
  Indices sources = indices_below(x.size());
  for (std::size_t& i : sources) i = finish.hides(i) ? kNoIndex : i;
  const Value flat = b.reshape(b.broadcast(parts->scores, x.shape), {x.size()});
  Value result = b.as_node(b.reshape(b.gather(flat, 0, sources), x.shape));
  result.finishing = {std::move(finish)};
  return result;
}

}  // namespace copriv::frontend
