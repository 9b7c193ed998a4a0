#include "vm/protocols/multiply.h"

#include "vm/protocols/bitwise_product.h"
#include "vm/protocols/digit_product.h"
#include "vm/protocols/reshare.h"

namespace copriv::vm {
namespace {

ProductShape cross_term(const MultiplyShape& shape) {
  return {shape.groups, 1, 1, shape.length, shape.ring, shape.ring, shape.digit_bits};
}

// to[g * length + i] += x[g * length + i] * y[g]
void add_products(Words& to, const Words& x, const Words& y) {
  const std::size_t length = x.size() / y.size();
  for (std::size_t group = 0, at = 0; group < y.size(); ++group) {
    for (std::size_t i = 0; i < length; ++i, ++at) to[at] += x[at] * y[group];
  }
}

}  // namespace

MultiplyShape multiply_shape(const Shape& x, const Shape& y, std::size_t batch, int ring, int digit_bits) {
  return {batch * element_count(y), element_count(x) / element_count(y), ring, digit_bits};
}

Words prepare_multiply(Party& party, OtSession& ots, Tape& tape, const MultiplyShape& shape, const Words& x,
                       const Words& y) {
  const std::size_t count = shape.groups * shape.length;
  const Words own_x = party.is_server() ? party.random.words(count) : x;
  const Words own_y = party.is_server() ? party.random.words(shape.groups) : y;
  Words share(count);
  for (const Role y_owner : {Role::kServer, Role::kClient}) {
    // One party's y times the other's x.
    const Words& factor = party.role == y_owner ? own_y : own_x;
    const Words term = shape.length == 1
                           ? share_bitwise_products(party, ots, factor, shape.ring)
                           : share_products(party, ots, y_owner, {cross_term(shape)}, {factor})[0];
    for (std::size_t i = 0; i < count; ++i) share[i] += term[i];
  }
  push_packed(tape, share, shape.ring);
  push_packed(tape, own_x, shape.ring);
  push_packed(tape, own_y, shape.ring);
  return prepare_reshare(party, tape, count, shape.ring);
}

Words multiply(Party& party, Tape& tape, const MultiplyShape& shape, const Words& x, const Words& y) {
  const std::size_t count = shape.groups * shape.length;
  Words share = pop_packed(tape, count, shape.ring);
  Words own_x = pop_packed(tape, count, shape.ring), own_y = pop_packed(tape, shape.groups, shape.ring);
  if (party.is_server()) {
    for (std::size_t i = 0; i < count; ++i) own_x[i] = x[i] - own_x[i];
    for (std::size_t i = 0; i < shape.groups; ++i) own_y[i] = y[i] - own_y[i];
    send_packed(party.channel, own_x, shape.ring);
    send_packed(party.channel, own_y, shape.ring);
    add_products(share, x, y);
  } else {
    add_products(share, receive_packed(party.channel, count, shape.ring), own_y);
    add_products(share, own_x, receive_packed(party.channel, shape.groups, shape.ring));
    add_products(share, own_x, own_y);
  }
  return reshare(party, tape, std::move(share), shape.ring);
}

Cost multiply_cost(const MultiplyShape& shape, int extension_bits) {
  Cost cost = {.online_bytes = 2 * packed_bytes(shape.groups * shape.length, shape.ring) +
                               packed_bytes(shape.groups, shape.ring),
               .online_rounds = 2,
               .preprocessing_rounds = 4};
  const Cost term = shape.length == 1 ? bitwise_product_cost(shape.groups, shape.ring)
                                      : product_cost(cross_term(shape), extension_bits);
  cost += term;
  cost += term;
  return cost;
}

}  // namespace copriv::vm
