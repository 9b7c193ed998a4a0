// Operators that read or write single elements and slices at public positions.
#include "frontend/operators.h"
#include "frontend/ops/contest.h"
#include "frontend/ops/embedding.h"

namespace copriv::frontend {
namespace {

// Places in a tensor that is seen as rows of `width` elements.
struct Places {
  Indices rows;
  std::size_t width = 1;
  Shape shape;  // of the elements at those places
};

std::size_t checked_index(std::int64_t index, std::size_t extent) {
  const std::size_t position = index < 0 ? index + extent : index;
  require(position < extent, "index {} is out of range", index);
  return position;
}

// Each index replaces one coordinate of its own position.
Places element_places(const Call& c) {
  const Integers indices = c.constant_integers(1, "indices");
  const Shape &data = c.input().shape, &shape = c.input(1).shape;
  const std::size_t axis = to_axis(c.integer("axis", 0), data.size());
  require(shape.size() == data.size(), "'indices' has shape {}, but 'data' has {}", to_string(shape),
          to_string(data));
  Places places{.shape = shape};
  for (std::size_t i = 0; i < indices.size(); ++i) {
    std::size_t row = 0;
    for (std::size_t k = 0; k < data.size(); ++k) {
      const auto own = static_cast<std::int64_t>(i / stride_of(shape, k) % shape[k]);
      row = row * data[k] + checked_index(k == axis ? indices[i] : own, data[k]);
    }
    places.rows.push_back(row);
  }
  return places;
}

// The last axis of the indices holds the leading coordinates of a slice.
Places slice_places(const Call& c) {
  const Integers indices = c.constant_integers(1, "indices");
  const Shape &data = c.input().shape, &shape = c.input(1).shape;
  const std::size_t batch = c.extents("batch_dims", 1, 0)[0];
  require(batch < shape.size() && batch + shape.back() <= data.size() &&
              std::equal(shape.data(), shape.data() + batch, data.data()),
          "'indices' of shape {} do not fit 'data' of shape {}", to_string(shape), to_string(data));
  const std::size_t depth = shape.back(), per_batch = span_of(shape, batch, shape.size() - 1);
  Places places{{}, span_of(data, batch + depth, data.size()), {shape.begin(), shape.end() - 1}};
  const std::size_t count = element_count(places.shape);
  c.b.reserve_rows(count, 1);
  for (std::size_t i = 0; i < count; ++i) {
    std::size_t row = i / per_batch;
    for (std::size_t k = 0; k < depth; ++k)
      row = row * data[batch + k] + checked_index(indices[i * depth + k], data[batch + k]);
    places.rows.push_back(row);
  }
  places.shape.insert(places.shape.end(), data.data() + batch + depth, data.data() + data.size());
  return places;
}

Value as_rows(Builder& b, const Value& x, std::size_t width) {
  require(width > 0, "its input is empty");
  return b.reshape(x, {x.size() / width, width});
}

template <Places (*kPlaces)(const Call&)>
Value gather_at(Call& c) {
  const Places places = kPlaces(c);
  return c.b.reshape(c.b.gather(as_rows(c.b, c.input(), places.width), 0, places.rows), places.shape);
}

// RoBERTa reads its token types this way, at positions that follow from the padding.
Value gather_elements(Call& c) {
  if (c.input(1).constant) return gather_at<element_places>(c);
  const Value &data = c.input(), &indices = c.input(1);
  const std::size_t axis = to_axis(c.integer("axis", 0), data.rank());
  require(indices.rank() == data.rank() && data.shape[axis] == data.size() &&
              indices.shape[axis] == indices.size(),
          "with private 'indices', every axis but 'axis' must have one element");
  const Range range = c.b.known(data).range;
  if (data.constant && range.least == range.most) return c.b.filled(indices.shape, range.least, data.type);
  return gather_at_private(c.b, c.b.reshape(data, {data.size()}), indices, 0);
}

Value product_of_groups(Builder& b, const Value& rows, const std::vector<Indices>& groups) {
  const std::size_t one = rows.shape[0];
  const Value factors = b.concat({rows, b.filled({1, rows.shape[1]}, 1, rows.type)}, 0);
  const auto members = [&](std::size_t turn) {
    Indices picked;
    for (const Indices& group : groups) picked.push_back(turn < group.size() ? group[turn] : one);
    return b.gather(factors, 0, picked);
  };
  Value product = members(0);
  const std::size_t turns = std::ranges::max_element(groups, {}, &Indices::size)->size();
  for (std::size_t turn = 1; turn < turns; ++turn) product = b.multiply(product, members(turn));
  return product;
}

// Each group lists a row of the data, and then the rows of its updates.
Value reduce_groups(Builder& b, const Value& rows, const std::vector<Indices>& groups,
                    std::string_view reduction) {
  if (reduction == "max") return largest_along(b, rows, 0, groups);
  if (reduction == "min") return b.times(largest_along(b, b.times(rows, -1), 0, groups), -1);
  if (reduction == "mul") return product_of_groups(b, rows, groups);
  SparseRows<double> sums;
  for (const Indices& group : groups) {
    const double factor = reduction == "mean" ? 1 / static_cast<double>(group.size()) : 1;
    auto& sum = sums.emplace_back();
    for (const std::size_t row : group) {
      if (reduction != "none" || row == group.back()) sum.push_back({row, factor});
    }
  }
  return b.mix(rows, 0, std::move(sums));
}

template <Places (*kPlaces)(const Call&)>
Value scatter_at(Call& c) {
  const std::string_view reduction = c.choice("reduction", {"none", "add", "mul", "max", "min", "mean"});
  require_support(reduction != "mean" || !is_whole(c.input().type),
                  "a mean of whole numbers rounds, which is not supported");
  const Places places = kPlaces(c);
  require(c.input(2).shape == places.shape, "'updates' has shape {}, not {}", to_string(c.input(2).shape),
          to_string(places.shape));
  if (places.rows.empty()) return c.input();
  const Value data = as_rows(c.b, c.input(), places.width);
  const std::size_t count = data.shape[0];
  c.b.reserve_rows(count + places.rows.size(), 2);
  std::vector<Indices> groups(count);
  for (std::size_t row = 0; row < count; ++row) groups[row] = {row};
  for (std::size_t i = 0; i < places.rows.size(); ++i) groups[places.rows[i]].push_back(count + i);
  const Value rows = c.b.concat({data, as_rows(c.b, c.input(2), places.width)}, 0);
  Value result = c.b.reshape(reduce_groups(c.b, rows, groups, reduction), c.input().shape);
  result.type = c.input().type;
  return result;
}

Value triangle(Call& c) {
  const double diagonal = c.number("k", 1, 0);
  const Value& x = c.input();
  require(x.rank() >= 2, "its input is no matrix");
  if (x.size() == 0) return x;
  const std::size_t width = x.shape.back(), size = width * x.shape[x.rank() - 2];
  const double side = c.flag("upper", true) ? 1 : -1;
  c.b.budget.spend(size, sizeof(std::size_t));
  Indices sources = indices_below(size);
  for (std::size_t& i : sources) {
    const std::size_t row = i / width, column = i % width;
    if (side * (static_cast<double>(column) - static_cast<double>(row) - diagonal) < 0) i = kNoIndex;
  }
  return c.b.reshape(c.b.gather(as_rows(c.b, x, size), 1, sources), x.shape);
}

}  // namespace

Operators scatter_operators() {
  return {
      {"GatherElements", gather_elements, 2, "axis"},
      {"GatherND", gather_at<slice_places>, 2, "batch_dims"},
      {"Scatter", scatter_at<element_places>, 3, "axis"},
      {"ScatterElements", scatter_at<element_places>, 3, "axis reduction", Operator::kMayWrap},
      {"ScatterND", scatter_at<slice_places>, 3, "reduction", Operator::kMayWrap},
      {"Trilu", triangle, 2, "upper"},
  };
}

}  // namespace copriv::frontend
