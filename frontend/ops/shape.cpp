// Operators that keep every element, and change at most the shape, the order or the type.
#include "frontend/operators.h"
#include "frontend/whole_numbers.h"

namespace copriv::frontend {
namespace {

Value identity(Call& c) { return c.input(); }

Value dropout(Call& c) {
  require_support(c.number("training_mode", 2, 0) == 0 || c.number("ratio", 1, 0.5) == 0,
                  "training_mode=1 is not supported; export the model in evaluation mode");
  return c.input();
}

Value cast_to(Builder& b, Value x, DataType type) {
  if (type == x.type) return x;
  const auto from = number_format(x.type), to = number_format(type);
  if (!from || !to)
    throw Unsupported(
        fmt::format("a cast from {} to {} is not supported", type_name(x.type), type_name(type)));
  if (x.constant) {
    x = b.fold(x, [=](double element) { return convert_number(element, type); });
  } else if (to->whole && !(from->whole && to->least <= from->least && to->most >= from->most)) {
    if (x.finishing) fail("it rounds or wraps the result of {}, which is not supported", x.finishing->origin);
    x = b.settle(x);
    const ir::NodeId source = x.node;
    if (type == DataType::kBool) {
      x = b.known(x).whole && b.known(x).range.within({0, 1}) ? x
                                                              : b.shifted(b.times(equals_zero(b, x), -1), 1);
    } else if (!from->whole) {
      x = round_toward_zero(b, x);
    }
    x.type = type;
    x = wrap_into_type(b, x);
    if (to->bits >= 32 && x.node != source) b.cast_from[x.node] = source;
    return x;
  }
  x.type = type;
  return x;
}

Value cast(Call& c) { return cast_to(c.b, c.input(), static_cast<DataType>(c.integer("to"))); }

Value cast_like(Call& c) { return cast_to(c.b, c.input(), c.input(1).type); }

Value reshape(Call& c) {
  const Value& x = c.input();
  Integers extents = c.constant_integers(1, "shape");
  for (std::size_t i = 0; i < extents.size() && !c.flag("allowzero"); ++i) {
    if (extents[i] == 0)
      extents[i] = static_cast<std::int64_t>(x.shape[to_axis(static_cast<std::int64_t>(i), x.rank())]);
  }
  if (const auto open = std::find(extents.begin(), extents.end(), -1); open != extents.end()) {
    *open = 1;
    const std::size_t known = element_count(to_shape(extents, "shape"));
    require(known > 0, "'shape' has both 0 and -1");
    *open = static_cast<std::int64_t>(x.size() / known);
  }
  return c.b.reshape(x, to_shape(extents, "shape"));
}

Value flatten(Call& c) {
  const Value& x = c.input();
  const std::int64_t given = c.integer("axis", 1);
  const std::size_t axis = to_axis(given, given < 0 ? x.rank() : x.rank() + 1);
  return c.b.reshape(x, {span_of(x.shape, 0, axis), span_of(x.shape, axis, x.rank())});
}

Value squeeze(Call& c) {
  const Value& x = c.input();
  const Indices axes = to_axes(c.list("axes", 1).value_or(Integers{}), x.rank());
  Shape shape;
  for (std::size_t axis = 0; axis < x.rank(); ++axis) {
    const bool listed = std::find(axes.begin(), axes.end(), axis) != axes.end();
    require(!listed || x.shape[axis] == 1, "axis {} of {} is not 1", axis, to_string(x.shape));
    if (axes.empty() ? x.shape[axis] != 1 : !listed) shape.push_back(x.shape[axis]);
  }
  return c.b.reshape(x, shape);
}

Value unsqueeze(Call& c) {
  const Integers given = c.list("axes", 1).value_or(Integers{});
  require(given.size() <= kMaxRank, "it adds more than {} axes", kMaxRank);
  Shape shape = c.input().shape;
  Indices axes = to_axes(given, shape.size() + given.size());
  std::sort(axes.begin(), axes.end());
  for (const std::size_t axis : axes) shape.insert(shape.begin() + static_cast<std::ptrdiff_t>(axis), 1);
  return c.b.reshape(c.input(), shape);
}

// The stride of a pending softmax once the axes of `shape` are put in `order`.
std::size_t transposed_stride(const Finish& finish, const Shape& shape, const Indices& order) {
  if (finish.length == 1) return 1;
  for (std::size_t axis = 0; axis < order.size(); ++axis) {
    if (shape[order[axis]] == finish.length && stride_of(shape, order[axis]) == finish.stride) {
      return stride_of(permuted(shape, order), axis);
    }
  }
  fail("it reorders the result of a softmax over several axes");
}

Value transpose(Call& c) {
  const Value& x = c.input();
  Indices order = indices_below(x.rank());
  std::reverse(order.begin(), order.end());
  if (const auto given = c.list("perm")) order = to_axes(*given, x.rank());
  Value result = c.b.transpose(x, order);
  if (result.finishing) {
    Finish& finish = result.finishing->finish;
    finish.stride = transposed_stride(finish, x.shape, order);
    if (!finish.offsets.empty()) finish.offsets = copriv::transpose(finish.offsets, x.shape, order);
  }
  return result;
}

std::size_t block_size(const Call& c) {
  require(c.input().rank() == 4, "its input must have 4 dimensions");
  require(c.has("blocksize"), "attribute 'blocksize' is missing");
  return c.extents("blocksize", 1, 1)[0];
}

Value depth_to_space(Call& c) {
  const std::size_t block = block_size(c);
  const Shape& s = c.input().shape;
  const std::size_t channels = s[1] / (block * block);
  const bool blocks_first = c.choice("mode", {"DCR", "CRD"}) == "DCR";
  const Value split = c.b.reshape(c.input(), blocks_first ? Shape{s[0], block, block, channels, s[2], s[3]}
                                                          : Shape{s[0], channels, block, block, s[2], s[3]});
  const Value moved =
      c.b.transpose(split, blocks_first ? Indices{0, 3, 4, 1, 5, 2} : Indices{0, 1, 4, 2, 5, 3});
  return c.b.reshape(moved, {s[0], channels, s[2] * block, s[3] * block});
}

Value space_to_depth(Call& c) {
  const std::size_t block = block_size(c);
  const Shape& s = c.input().shape;
  const bool blocks_first = c.choice("mode", {"DCR", "CRD"}) == "DCR";
  const Value split = c.b.reshape(c.input(), {s[0], s[1], s[2] / block, block, s[3] / block, block});
  const Value moved =
      c.b.transpose(split, blocks_first ? Indices{0, 3, 5, 1, 2, 4} : Indices{0, 1, 3, 5, 2, 4});
  return c.b.reshape(moved, {s[0], s[1] * block * block, s[2] / block, s[3] / block});
}

}  // namespace

Operators shape_operators() {
  constexpr unsigned kBoth = Operator::kTakesBoth;
  return {
      {"Cast", cast, 1, "round_mode saturate to", kBoth},
      {"CastLike", cast_like, 2, "round_mode saturate", kBoth},
      {"DepthToSpace", depth_to_space, 1, "blocksize mode", Operator::kTakesQuantized},
      {"Dropout", dropout, 3, "ratio seed", kBoth},
      {"Flatten", flatten, 1, "axis", kBoth},
      {"Identity", identity, 1, "", kBoth},
      {"Reshape", reshape, 2, "allowzero", kBoth},
      {"SpaceToDepth", space_to_depth, 1, "blocksize mode", Operator::kTakesQuantized},
      {"Squeeze", squeeze, 2, "axes", kBoth},
      {"Transpose", transpose, 1, "perm", kBoth},
      {"Unsqueeze", unsqueeze, 2, "axes", kBoth},
      {"ai.onnx.ml.ZipMap", identity, 1, "classlabels_int64s classlabels_strings", kBoth},
  };
}

}  // namespace copriv::frontend
