// Attention and rotary positions as single operators.
#include "frontend/operators.h"
#include "frontend/ops/products.h"
#include "frontend/ops/softmax.h"
#include "frontend/ops/tabulated.h"

namespace copriv::frontend {
namespace {

// As [batch, heads, length, size]. Three axes have the heads side by side in the last.
Value by_head(const Call& c, const Value& x, const char* heads_attribute) {
  if (x.rank() == 4) return x;
  require(x.rank() == 3, "an input has shape {}, and not 3 or 4 axes", to_string(x.shape));
  const std::int64_t heads = c.integer(heads_attribute);
  require(heads > 0 && x.shape[2] % heads == 0, "{}={} does not divide {}", heads_attribute, heads,
          x.shape[2]);
  return c.b.transpose(
      c.b.reshape(x, {x.shape[0], x.shape[1], static_cast<std::size_t>(heads), x.shape[2] / heads}),
      {0, 2, 1, 3});
}

Value side_by_side(Builder& b, const Value& x) {
  return b.reshape(b.transpose(x, {0, 2, 1, 3}), {x.shape[0], x.shape[2], x.shape[1] * x.shape[3]});
}

// Each head of keys or values serves several neighbouring heads of queries.
Value for_each_query_head(Builder& b, const Value& x, std::size_t heads) {
  require(x.shape[1] > 0 && heads % x.shape[1] == 0, "{} heads of keys cannot serve {} of queries",
          x.shape[1], heads);
  Indices sources = indices_below(heads);
  for (std::size_t& head : sources) head /= heads / x.shape[1];
  return b.gather(x, 1, sources);
}

Value as_offsets(const Call& c, const Value& allowed) {
  return apply_operator(c, "Where",
                        {allowed, scalar(0, DataType::kFloat), scalar(-INFINITY, DataType::kFloat)});
}

// The keys past the end of a short mask are hidden.
Value with_given_mask(const Call& c, const Value& scores) {
  Builder& b = c.b;
  Value mask = c.input(3);
  const std::size_t keys = scores.shape[3];
  require(mask.rank() > 0, "its mask is a scalar");
  if (Shape rest = mask.shape; rest.back() < keys) {
    rest.back() = keys - rest.back();
    mask = b.concat({mask, b.filled(rest, mask.type == DataType::kBool ? 0 : -INFINITY, mask.type)},
                    mask.rank() - 1);
  }
  require(broadcast_shape(scores.shape, mask.shape) == scores.shape, "its mask does not broadcast to {}",
          to_string(scores.shape));
  return b.add(scores, c.input(3).type == DataType::kBool ? as_offsets(c, mask) : mask);
}

// Hides keys by their place: after a query, outside its window, or in the padding of a cache.
Value with_place_masks(const Call& c, const Value& scores, std::size_t past) {
  Builder& b = c.b;
  const Value keys = b.counting({scores.shape[3]}, 0, DataType::kInt64);
  std::optional<Value> allowed;
  const auto demand = [&](const char* comparison, const Value& x, const Value& y) {
    const Value holds = apply_operator(c, comparison, {x, y});
    allowed = allowed ? apply_operator(c, "And", {*allowed, holds}) : holds;
  };
  Value first_query = scalar(static_cast<double>(past), DataType::kInt64);
  if (c.has_input(6)) {
    require(past == 0, "nonpad_kv_seqlen cannot go with past keys");
    const Value lengths = b.reshape(c.input(6), {scores.shape[0], 1, 1, 1});
    demand("Less", keys, lengths);
    first_query = b.shifted(lengths, -static_cast<double>(scores.shape[2]));
  }
  const Value queries = b.add(b.counting({scores.shape[2], 1}, 0, DataType::kInt64), first_query);
  const double before = c.real("left_window_size", -1),
               after = c.flag("is_causal") ? 0 : c.real("right_window_size", -1);
  if (before >= 0) demand("GreaterOrEqual", keys, b.shifted(queries, -before));
  if (after >= 0) demand("LessOrEqual", keys, b.shifted(queries, after));
  return allowed ? b.add(scores, as_offsets(c, *allowed)) : scores;
}

Value attention(Call& c) {
  Builder& b = c.b;
  const Value queries = by_head(c, c.input(0), "q_num_heads");
  Value keys = by_head(c, c.input(1), "kv_num_heads"), values = by_head(c, c.input(2), "kv_num_heads");
  const std::size_t fresh = keys.shape[2], heads = queries.shape[1];
  if (c.has_input(4)) keys = b.concat({c.input(4), keys}, 2);
  if (c.has_input(5)) values = b.concat({c.input(5), values}, 2);
  require(queries.size() > 0 && keys.rank() == 4 && values.rank() == 4,
          "its inputs are empty, or differ in rank");

  const double scale = c.real("scale", 1 / std::sqrt(static_cast<double>(queries.shape[3]))),
               cap = c.real("softcap", 0);
  const Value products = matrix_product(b, b.times(queries, cap > 0 ? scale / cap : scale),
                                        swap_last_axes(b, for_each_query_head(b, keys, heads)));
  const Value capped = cap > 0 ? b.times(tabulated(b, ir::Function::kTanh, products), cap) : products;
  const Value scores =
      with_place_masks(c, c.has_input(3) ? with_given_mask(c, capped) : capped, keys.shape[2] - fresh);
  require_support(!scores.constant, "its queries and keys are all constants");
  const Value weights = inner_softmax(b, scores);
  const std::array stages = {b.times(products, cap > 0 ? cap : 1), capped, scores, weights};
  const std::size_t stage = c.integer("qk_matmul_output_mode", 0);
  require_support(stage < stages.size(), "qk_matmul_output_mode={} is not supported", stage);
  c.further_outputs = {keys, values, stages[stage]};
  const Value result = matrix_product(b, weights, for_each_query_head(b, values, heads));
  return c.input(0).rank() == 3 ? side_by_side(b, result) : result;
}

Value rotary_embedding(Call& c) {
  Builder& b = c.b;
  const Value x = by_head(c, c.input(), "num_heads");
  const std::size_t size = x.shape[3], given = c.integer("rotary_embedding_dim", 0),
                    turned = given == 0 ? size : given;
  require(turned <= size && turned % 2 == 0, "it cannot turn {} of {} numbers in pairs", turned, size);
  const std::size_t pairs = turned / 2;
  const auto angles = [&](std::size_t index) {
    const Value part =
        c.has_input(3) ? apply_operator(c, "Gather", {c.input(index), c.input(3)}) : c.input(index);
    require(part.rank() == 3 && part.shape[2] >= pairs, "its sines and cosines have shape {}",
            to_string(part.shape));
    return b.reshape(b.slice(part, 2, 0, pairs), {part.shape[0], 1, part.shape[1], pairs});
  };
  // Each number is itself times its pair's cosine, plus or minus its partner times the sine.
  const bool interleaved = c.flag("interleaved");
  Indices pair_of(turned);
  SparseRows<double> partners(turned);
  for (std::size_t i = 0; i < turned; ++i) {
    pair_of[i] = interleaved ? i / 2 : i % pairs;
    const std::size_t partner = interleaved ? i ^ 1 : (i + pairs) % turned;
    partners[i] = {{partner, partner > i ? -1.0 : 1.0}};
  }
  const Value straight = b.multiply(b.slice(x, 3, 0, turned), b.gather(angles(1), 3, pair_of));
  const Value across = b.multiply(b.mix(x, 3, std::move(partners)), b.gather(angles(2), 3, pair_of));
  const Value result = b.concat({b.add(straight, across), b.slice(x, 3, turned, size - turned)}, 3);
  return c.input().rank() == 3 ? side_by_side(b, result) : result;
}

}  // namespace

Operators attention_operators() {
  return {
      {"Attention", attention, 7,
       "is_causal kv_num_heads left_window_size q_num_heads qk_matmul_output_mode right_window_size scale "
       "softcap softmax_precision"},
      {"RotaryEmbedding", rotary_embedding, 4, "interleaved num_heads rotary_embedding_dim"},
  };
}

}  // namespace copriv::frontend
