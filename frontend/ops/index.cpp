// Operators that pick, repeat and join elements at public positions.
#include "frontend/operators.h"
#include "frontend/ops/embedding.h"
#include "frontend/ops/look_up.h"

namespace copriv::frontend {
namespace {

// Element source(i) of the axis, for each i below `count`.
Value pick(Builder& b, const Value& x, std::size_t axis, std::int64_t count,
           const std::function<std::int64_t(std::int64_t)>& source) {
  b.budget.spend(count, sizeof(std::size_t));
  Indices indices(count);
  for (std::int64_t i = 0; i < count; ++i) indices[i] = source(i);
  return b.gather(x, axis, indices);
}

std::int64_t extent_of(const Value& x, std::size_t axis) { return static_cast<std::int64_t>(x.shape[axis]); }

Value concat(Call& c) { return c.b.concat(c.all_inputs(), to_axis(c.integer("axis"), c.input().rank())); }

Value split(Call& c) {
  const Value& x = c.input();
  const std::size_t axis = to_axis(c.integer("axis", 0), x.rank()), parts = c.node.outputs.size();
  require(c.integer("num_outputs", parts) == static_cast<std::int64_t>(parts),
          "num_outputs is not its number of outputs");
  const Integers sizes = c.list("split", 1).value_or(Integers{});
  require(sizes.empty() || sizes.size() == parts, "'split' needs one size for each output");
  std::vector<Value> results;
  std::size_t begin = 0;
  for (std::size_t part = 0; part < parts; ++part) {
    const std::size_t rest = x.shape[axis] - begin;
    const std::size_t size = sizes.empty() ? std::min(rest, ceil_div(x.shape[axis], parts)) : sizes[part];
    require(part + 1 < parts ? size <= rest : size == rest, "'split' does not add up to {}", x.shape[axis]);
    results.push_back(c.b.slice(x, axis, begin, size));
    begin += size;
  }
  c.further_outputs.assign(results.begin() + 1, results.end());
  return results[0];
}

Value slice(Call& c) {
  Value x = c.input();
  const auto starts = c.list("starts", 1), ends = c.list("ends", 2), listed = c.list("axes", 3);
  if (!starts || !ends) fail("'starts' or 'ends' is missing");
  const std::size_t count = starts->size();
  const Indices axes = listed ? to_axes(*listed, x.rank()) : indices_below(std::min(count, x.rank()));
  const Integers steps = c.list("steps", 4).value_or(Integers(count, 1));
  require(ends->size() == count && axes.size() == count && steps.size() == count,
          "'starts', 'ends', 'axes' and 'steps' differ in length");
  for (std::size_t i = 0; i < count; ++i) {
    const std::int64_t extent = extent_of(x, axes[i]), step = steps[i];
    require(step != 0, "a step is 0");
    if (extent == 0) continue;
    const auto bound = [&](std::int64_t index, std::int64_t least) {
      return std::clamp(index < 0 ? index + extent : index, least, step > 0 ? extent : extent - 1);
    };
    const std::int64_t start = bound((*starts)[i], 0), end = bound((*ends)[i], step > 0 ? 0 : -1);
    const std::int64_t length = std::max<std::int64_t>(0, (end - start + step + (step > 0 ? -1 : 1)) / step);
    x = pick(c.b, x, axes[i], length, [=](std::int64_t j) { return start + j * step; });
  }
  return x;
}

Value gather(Call& c) {
  const Value& x = c.input();
  // A class list at the result of an ArgMax.
  if (x.constant && x.rank() == 1 && !c.input(1).constant &&
      c.b.known(c.input(1)).range.within({0, static_cast<double>(x.size()) - 1})) {
    to_axis(c.integer("axis", 0), 1);
    return pick_from_list(c.b, x, c.input(1));
  }
  const std::size_t axis = to_axis(c.integer("axis", 0), x.rank());
  if (!c.input(1).constant) return gather_at_private(c.b, x, c.input(1), axis);
  const Integers indices = c.constant_integers(1, "indices");
  const std::int64_t extent = extent_of(x, axis);
  const Value picked = pick(c.b, x, axis, std::ssize(indices), [&](std::int64_t i) {
    require(indices[i] >= -extent && indices[i] < extent, "index {} is out of range", indices[i]);
    return (indices[i] + extent) % extent;
  });
  Shape shape = x.shape;
  const Shape& inner = c.input(1).shape;
  shape.insert(shape.erase(shape.begin() + static_cast<std::ptrdiff_t>(axis)), inner.begin(), inner.end());
  return c.b.reshape(picked, shape);
}

// The element that position `i` of a padded axis copies, or -1 for the constant.
std::int64_t padding_source(std::string_view mode, std::int64_t i, std::int64_t extent) {
  if (i >= 0 && i < extent) return i;
  if (mode == "constant") return -1;
  require(extent > 0, "mode='{}' cannot pad an empty axis", mode);
  if (mode == "edge" || extent == 1) return std::clamp<std::int64_t>(i, 0, extent - 1);
  const std::int64_t period = mode == "wrap" ? extent : 2 * extent - 2,
                     phase = (i % period + period) % period;
  return phase < extent ? phase : period - phase;
}

Value pad_axis(Builder& b, const Value& x, std::size_t axis, std::string_view mode, std::int64_t before,
               std::int64_t after) {
  if (before == 0 && after == 0) return x;
  // Negative pads crop, before anything is copied.
  const std::int64_t first = std::max<std::int64_t>(-before, 0), whole = extent_of(x, axis);
  const std::int64_t kept = whole - first + std::min<std::int64_t>(after, 0);
  require(before + whole + after >= 0, "negative 'pads' remove more than the padded axis has");
  return pick(b, x, axis, before + whole + after, [&](std::int64_t j) {
    const std::int64_t source = padding_source(mode, j - before - first, kept);
    return source < 0 ? static_cast<std::int64_t>(kNoIndex) : first + source;
  });
}

Value pad(Call& c) {
  Builder& b = c.b;
  const std::string_view mode = c.choice("mode", {"constant", "reflect", "edge", "wrap"});
  const double fill = mode == "constant" ? c.number("value", 2, 0) : 0;
  const auto listed = c.list("axes", 3);
  const Integers pads = c.list("pads", 1).value_or(Integers{});
  const Value& x = c.input();
  const Indices axes = listed ? to_axes(*listed, x.rank()) : indices_below(x.rank());
  require(pads.size() == 2 * axes.size(), "'pads' has {} values, not {}", pads.size(), 2 * axes.size());
  const auto padded = [&](Value y) {
    for (std::size_t i = 0; i < axes.size(); ++i)
      y = pad_axis(b, y, axes[i], mode, pads[i], pads[axes.size() + i]);
    return y;
  };
  if (fill == 0) return padded(x);
  if (!x.constant && !is_mask_number(fill)) return b.shifted(padded(b.shifted(x, -fill)), fill);
  // A mask is added to the padding alone, since it would drown the other elements.
  Shape touched(x.rank(), 1);
  for (std::size_t i = 0; i < axes.size(); ++i) {
    if (pads[i] != 0 || pads[axes.size() + i] != 0) touched[axes[i]] = x.shape[axes[i]];
  }
  const Value inside = padded(b.filled(touched, 1, x.type));
  return b.add(padded(x), b.fold(inside, [=](double is_inside) { return is_inside != 0 ? 0 : fill; }));
}

Value expand(Call& c) {
  return c.b.broadcast(c.input(),
                       broadcast_shape(c.input().shape, to_shape(c.constant_integers(1, "shape"), "shape")));
}

Value tile(Call& c) {
  Value x = c.input();
  const Shape repeats = to_shape(c.constant_integers(1, "repeats"), "repeats");
  require(repeats.size() == x.rank(), "'repeats' needs one value for each axis");
  for (std::size_t axis = 0; axis < x.rank(); ++axis) {
    const std::int64_t extent = extent_of(x, axis);
    x = pick(c.b, x, axis, extent * static_cast<std::int64_t>(repeats[axis]),
             [=](std::int64_t i) { return i % extent; });
  }
  return x;
}

}  // namespace

Operators index_operators() {
  return {
      {"Concat", concat, Operator::kAnyCount, "axis"},
      {"Expand", expand, 2},
      {"Gather", gather, 2, "axis"},
      {"Pad", pad, 4, "mode pads value"},
      {"Slice", slice, 5, "axes ends starts"},
      {"Split", split, 2, "axis num_outputs split"},
      {"Tile", tile, 2},
  };
}

}  // namespace copriv::frontend
