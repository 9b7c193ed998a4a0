// Pools and reductions. Each is separable, so it runs one axis at a time, the last axis first.
#include "frontend/operators.h"
#include "frontend/ops/contest.h"
#include "frontend/ops/softmax.h"
#include "frontend/ops/tabulated.h"
#include "frontend/ops/windows.h"

namespace copriv::frontend {
namespace {

struct PoolWindows {
  std::vector<Indices> inside;  // the input elements of each window
  Indices padded_sizes;         // how many taps of each lie in the input or its pads
};

PoolWindows windows_along(Builder& b, const ConvAxis& axis, bool ceil_mode) {
  const std::size_t room = axis.padded() + (ceil_mode ? axis.stride - 1 : 0);
  require(axis.reach() <= room, "its window ({}) is larger than its padded input ({})", axis.reach(),
          axis.padded());
  std::size_t count = (room - axis.reach()) / axis.stride + 1;
  // Rounding up adds no window that starts past the input.
  if (ceil_mode && (count - 1) * axis.stride >= axis.pad_begin + axis.input) --count;
  b.reserve_rows(count, axis.kernel);
  PoolWindows windows{std::vector<Indices>(count), Indices(count)};
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t tap = 0; tap < axis.kernel; ++tap) {
      const std::size_t source = axis.source(i, tap);
      if (source < axis.input) windows.inside[i].push_back(source);
      if (source + axis.pad_begin < axis.padded()) ++windows.padded_sizes[i];
    }
  }
  return windows;
}

std::size_t spatial_rank(const Value& x) {
  require(x.rank() >= 3, "its input of shape {} has no spatial axis", to_string(x.shape));
  return x.rank() - 2;
}

std::vector<PoolWindows> pool_windows(const Call& c) {
  require(c.has("kernel_shape"), "attribute 'kernel_shape' is missing");
  std::vector<PoolWindows> windows;
  for (const ConvAxis& axis : window_axes(c, c.extents("kernel_shape", spatial_rank(c.input()), 1))) {
    windows.push_back(windows_along(c.b, axis, c.flag("ceil_mode")));
  }
  return windows;
}

Value max_pool(Call& c) {
  std::vector<PoolWindows> windows = pool_windows(c);
  Value x = c.input();
  for (std::size_t i = windows.size(); i-- > 0;)
    x = largest_along(c.b, x, 2 + i, std::move(windows[i].inside));
  return x;
}

// Sums stay whole until one division at the end, which keeps the ring narrow.
Value divided(Builder& b, const Value& sums, double count, const Value& original) {
  require_support(!is_whole(original.type) || original.constant,
                  "a mean of whole numbers rounds, which is not supported");
  if (!sums.constant) return b.times(sums, 1 / count);
  return b.fold(sums,
                [&](double sum) { return is_whole(original.type) ? std::trunc(sum / count) : sum / count; });
}

Value average_pool(Call& c) {
  const std::vector<PoolWindows> windows = pool_windows(c);
  Value x = c.input();
  double common_count = 1;
  for (std::size_t i = windows.size(); i-- > 0;) {
    const std::vector<Indices>& inside = windows[i].inside;
    Indices counts = windows[i].padded_sizes;
    if (!c.flag("count_include_pad")) {
      for (std::size_t row = 0; row < inside.size(); ++row) counts[row] = inside[row].size();
    }
    const auto [fewest, most] = std::minmax_element(counts.begin(), counts.end());
    require(*fewest > 0, "a window covers no element of its input");
    SparseRows<double> rows(inside.size());
    for (std::size_t row = 0; row < inside.size(); ++row) {
      const double factor = static_cast<double>(*most) / static_cast<double>(counts[row]);
      for (const std::size_t index : inside[row]) rows[row].push_back({index, factor});
    }
    x = c.b.mix(x, 2 + i, std::move(rows));
    common_count *= static_cast<double>(*most);
  }
  return divided(c.b, x, common_count, c.input());
}

// A reduction keeps its axes, which come in descending order.
using Reduction = Value (*)(Builder&, const Value&, const Indices&);

Value sum_over(Builder& b, const Value& x, const Indices& axes) {
  Value result = x;
  for (const std::size_t axis : axes) result = b.sum_along(result, axis);
  return result;
}

Value mean_over(Builder& b, const Value& x, const Indices& axes) {
  double count = 1;
  for (const std::size_t axis : axes) count *= static_cast<double>(x.shape[axis]);
  return divided(b, sum_over(b, x, axes), count, x);
}

Value max_over(Builder& b, const Value& x, const Indices& axes) {
  Value result = x;
  for (const std::size_t axis : axes) {
    b.reserve_rows(1, x.shape[axis]);
    result = largest_along(b, result, axis, {indices_below(x.shape[axis])});
  }
  return result;
}

Value min_over(Builder& b, const Value& x, const Indices& axes) {
  return b.times(max_over(b, b.times(x, -1), axes), -1);
}

Value product_over(Builder& b, const Value& x, const Indices& axes) {
  require_support(x.constant != nullptr, "the operator is supported on constants only");
  Value result = x;
  for (const std::size_t axis : axes) {
    Shape shape = result.shape;
    shape[axis] = 1;
    Value product = b.filled(shape, 1, x.type);
    for (std::size_t i = 0; i < x.shape[axis]; ++i)
      product = b.multiply(product, b.slice(result, axis, i, 1));
    result = product;
  }
  return result;
}

Value sizes_over(Builder& b, const Value& x, const Indices& axes) {
  return sum_over(b, b.maximum(x, b.times(x, -1)), axes);
}

Value squares_over(Builder& b, const Value& x, const Indices& axes) {
  return sum_over(b, b.multiply(x, x), axes);
}

Value function_of_sums(Builder& b, ir::Function function, const Value& sums) {
  require_support(sums.constant || !is_whole(sums.type),
                  "on whole numbers it rounds, which is not supported");
  const Value result = tabulated(b, function, sums);
  return sums.constant ? b.fold(result, [&](double x) { return convert_number(x, sums.type); }) : result;
}

Value norm_over(Builder& b, const Value& x, const Indices& axes) {
  return function_of_sums(b, ir::Function::kSqrt, squares_over(b, x, axes));
}

Value log_sum_over(Builder& b, const Value& x, const Indices& axes) {
  return function_of_sums(b, ir::Function::kLog, sum_over(b, x, axes));
}

Value log_sum_exp_over(Builder& b, const Value& x, const Indices& axes) {
  if (x.constant) {
    const Value top = b.fold(max_over(b, x, axes), [](double y) { return std::isfinite(y) ? y : 0; });
    const Value powers = b.fold(x, top, [](double element, double y) { return std::exp(element - y); });
    return b.fold(top, sum_over(b, powers, axes), [](double y, double sum) { return y + std::log(sum); });
  }
  require_support(!is_whole(x.type), "on whole numbers it rounds, which is not supported");
  Value result = x;
  for (const std::size_t axis : axes) {
    Indices order = indices_below(x.rank());
    std::swap(order[axis], order.back());
    result = b.transpose(log_sum_exp(b, b.transpose(result, order)), order);
  }
  return result;
}

Value lp_normalization(Call& c) {
  constexpr double kTiny = 1e-30;  // so that a row of zeros stays zeros
  const Value& x = c.input();
  const std::int64_t p = c.integer("p", 2);
  require_support(p == 1 || p == 2, "p={} is not supported", p);
  const Indices axes = {to_axis(c.integer("axis", -1), x.rank())};
  if (x.constant) {
    const Value norms = (p == 1 ? sizes_over : norm_over)(c.b, x, axes);
    return c.b.fold(x, norms, [](double element, double norm) { return norm == 0 ? 0 : element / norm; });
  }
  const Value sums = c.b.shifted((p == 1 ? sizes_over : squares_over)(c.b, x, axes), kTiny);
  return c.b.multiply(x,
                      tabulated(c.b, p == 1 ? ir::Function::kReciprocal : ir::Function::kInverseSqrt, sums));
}

Value cumulative_sum(Call& c) {
  const Integers given = c.constant_integers(1, "axis");
  require(given.size() == 1, "'axis' must be one number");
  const std::size_t axis = to_axis(given[0], c.input().rank()), length = c.input().shape[axis];
  const bool reverse = c.flag("reverse"), exclusive = c.flag("exclusive");
  c.b.reserve_rows(length, length);
  SparseRows<double> rows(length);
  for (std::size_t i = 0; i < length; ++i) {
    for (std::size_t j = 0; j < length; ++j) {
      if (j == i ? !exclusive : (j > i) == reverse) rows[i].push_back({j, 1});
    }
  }
  return c.b.mix(c.input(), axis, std::move(rows));
}

template <Reduction kReduction>
Value global_pool(Call& c) {
  Indices axes;
  for (std::size_t i = spatial_rank(c.input()); i-- > 0;) axes.push_back(2 + i);
  return kReduction(c.b, c.input(), axes);
}

template <Reduction kReduction>
Value reduce(Call& c) {
  const Value& x = c.input();
  Indices axes = to_axes(c.list("axes", 1).value_or(Integers{}), x.rank());
  if (axes.empty() && !c.flag("noop_with_empty_axes")) axes = indices_below(x.rank());
  std::sort(axes.rbegin(), axes.rend());
  Value result = kReduction(c.b, x, axes);
  if (c.flag("keepdims", true)) return result;
  Shape shape = x.shape;
  for (const std::size_t axis : axes) shape.erase(shape.begin() + static_cast<std::ptrdiff_t>(axis));
  return c.b.reshape(result, shape);
}

}  // namespace

Operators pool_operators() {
  constexpr std::string_view kReduce = "axes keepdims noop_with_empty_axes";
  return {
      {"AveragePool", average_pool, 1,
       "auto_pad ceil_mode count_include_pad dilations kernel_shape pads strides"},
      {"CumSum", cumulative_sum, 2, "exclusive reverse", Operator::kMayWrap},
      {"GlobalAveragePool", global_pool<mean_over>},
      {"GlobalMaxPool", global_pool<max_over>},
      {"LpNormalization", lp_normalization, 1, "axis p"},
      {"MaxPool", max_pool, 1, "auto_pad ceil_mode dilations kernel_shape pads storage_order strides",
       Operator::kTakesQuantized},
      {"ReduceL1", reduce<sizes_over>, 2, kReduce, Operator::kMayWrap},
      {"ReduceL2", reduce<norm_over>, 2, kReduce},
      {"ReduceLogSum", reduce<log_sum_over>, 2, kReduce},
      {"ReduceLogSumExp", reduce<log_sum_exp_over>, 2, kReduce},
      {"ReduceMax", reduce<max_over>, 2, kReduce},
      {"ReduceMean", reduce<mean_over>, 2, kReduce},
      {"ReduceMin", reduce<min_over>, 2, kReduce},
      {"ReduceProd", reduce<product_over>, 2, kReduce, Operator::kMayWrap},
      {"ReduceSum", reduce<sum_over>, 2, kReduce, Operator::kMayWrap},
      {"ReduceSumSquare", reduce<squares_over>, 2, kReduce, Operator::kMayWrap},
  };
}

}  // namespace copriv::frontend
