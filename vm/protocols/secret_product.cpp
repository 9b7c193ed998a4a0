#include "vm/protocols/secret_product.h"

#include "vm/protocols/convolution.h"
#include "vm/protocols/reshare.h"

namespace copriv::vm {
namespace {

// The elements of the left matrices, the right ones and the results.
struct Counts {
  Counts(const bytecode::SecretProduct& product, std::size_t batch)
      : left(batch * element_count(product.size.left_shape())),
        right(product.is_square ? 0 : batch * element_count(product.size.right_shape())),
        result(batch * element_count(product.size.result_shape())) {}

  std::size_t left, right, result;  // a square has no right matrices of its own
};

// Lattice products take their weights as signed numbers.
Words draw_masks(Party& party, std::size_t count, int ring) {
  Words masks = party.random.words(count);
  for (Word& mask : masks) mask = sign_extend(mask, ring);
  return masks;
}

Words part_of_batch(const Words& words, std::size_t index, std::size_t batch) {
  const std::size_t run = words.size() / batch;
  return {words.data() + index * run, words.data() + (index + 1) * run};
}

void add_to(Words& sum, const Words& term, Word factor = 1) {
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += factor * term[i];
}

}  // namespace

std::vector<bytecode::Linear> cross_terms(const bytecode::SecretProduct& product, int ring) {
  std::vector<bytecode::Linear> terms = {{product.size.as_convolution(), ring, product.left_plan}};
  if (!product.is_square) terms.push_back({product.size.turned().as_convolution(), ring, product.right_plan});
  return terms;
}

void prepare_secret_product(Party& party, const ShareLayer& share_layer, Tape& tape,
                            const bytecode::SecretProduct& product, std::size_t batch, int ring,
                            const Words& x, const Words& y) {
  const Counts counts(product, batch);
  const ProductSize& size = product.size;
  const bool is_server = party.is_server();
  const Words own_x = is_server ? draw_masks(party, counts.left, ring) : x;
  const Words own_y = product.is_square ? Words() : is_server ? draw_masks(party, counts.right, ring) : y;
  const std::vector<bytecode::Linear> terms = cross_terms(product, ring);
  Words shares;
  for (std::size_t n = 0; n < batch; ++n) {
    const Words left = part_of_batch(own_x, n, batch), right = part_of_batch(own_y, n, batch);
    Words share = share_layer(terms[0], is_server || product.is_square ? left : right);
    if (product.is_square) {
      add_to(share, share);
    } else {
      const Words turned =
          is_server ? turn_over(right, size.inner, size.columns) : turn_over(left, size.rows, size.inner);
      add_to(share, turn_over(share_layer(terms[1], turned), size.columns, size.rows));
    }
    shares.insert(shares.end(), share.begin(), share.end());
  }
  push_packed(tape, shares, ring);
  push_packed(tape, own_x, ring);
  if (!product.is_square) push_packed(tape, own_y, ring);
}

Words secret_product(Party& party, Tape& tape, const bytecode::SecretProduct& product, std::size_t batch,
                     int ring, const Words& x, const Words& y) {
  const Counts counts(product, batch);
  ProductSize size = product.size;
  size.groups *= batch;
  Words share = pop_packed(tape, counts.result, ring), own_x = pop_packed(tape, counts.left, ring);
  Words own_y = product.is_square ? Words() : pop_packed(tape, counts.right, ring);
  const auto add_product = [&](const Words& left, const Words& right) {
    add_to(share, convolve(size.as_convolution(), left, right, party.workers, ring));
  };
  if (party.is_server()) {
    const auto send_under = [&](Words value, const Words& mask) {
      add_to(value, mask, ~Word{0});
      send_packed(party.channel, value, ring);
    };
    send_under(x, own_x);
    if (!product.is_square) send_under(y, own_y);
    party.channel.flush();  // so that both parties multiply at once
    add_product(x, y);
  } else {
    Words left = receive_packed(party.channel, counts.left, ring);
    if (product.is_square) {
      add_to(left, left);
    } else {
      add_product(own_x, receive_packed(party.channel, counts.right, ring));
    }
    add_to(left, own_x);
    add_product(left, product.is_square ? own_x : own_y);
  }
  return reshare(party, tape, std::move(share), ring);
}

Cost secret_product_cost(const bytecode::SecretProduct& product, std::size_t batch, int ring) {
  const Counts counts(product, batch);
  return {.online_bytes = packed_bytes(counts.left, ring) + packed_bytes(counts.right, ring) +
                          packed_bytes(counts.result, ring),
          .online_rounds = 2};
}

}  // namespace copriv::vm
