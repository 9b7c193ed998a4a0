#include "frontend/ops/look_up.h"

#include "frontend/call.h"

namespace copriv::frontend {

// The first entry, plus the rise to each entry that is reached.
Value look_up(Builder& b, const Value& table, const Value& index, std::size_t axis) {
  const std::size_t count = table.shape[axis] - 1;
  const Value first = b.slice(table, axis, 0, 1);
  if (count == 0) return b.broadcast(first, index.shape);
  const Value rises = b.subtract(b.slice(table, axis, 1, count), b.slice(table, axis, 0, count));
  Value risen = index;
  if (!b.known(rises).range.within({1, 1})) {
    const Value thresholds = b.counting({count}, 1, index.type);
    const Value reached = b.step(b.subtract(index, along_axis(b, thresholds, axis, index.rank())));
    risen = b.sum_along(b.multiply(reached, rises), axis);
  }
  return b.known(first).range.within({0, 0}) ? risen : b.add(risen, first);
}

Value pick_from_list(Builder& b, const Value& list, const Value& indices) {
  require_support(list.constant && list.rank() == 1,
                  "indices that depend on the model's input can pick only from a constant list");
  require(list.size() > 0, "its list is empty");
  const Value picked =
      look_up(b, b.reshape(list, {list.size(), 1}), b.reshape(indices, {1, indices.size()}), 0);
  Value result = b.reshape(picked, indices.shape);
  result.type = list.type;
  return result;
}

}  // namespace copriv::frontend
