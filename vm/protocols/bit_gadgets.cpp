#include "vm/protocols/bit_gadgets.h"

#include "vm/protocols/elements.h"
#include "vm/protocols/packing.h"

namespace copriv::vm {
namespace {

Word negate_if(Word bit, Word value) { return (value ^ (0 - bit)) + bit; }

}  // namespace

// The server's bit is the lowest of its pads' difference, which the client cannot know. The rest of that
// difference is all that it has to send.
void BitProduct::prepare(Party& party, OtSession& session, Tape& tape, std::size_t count, int width,
                         bool is_chosen, const Plane& chosen) {
  WordOts ots = make_word_ots(party, session, Role::kClient, count);
  Words& share = ots.pads[0];
  if (party.is_server()) {
    const Plane flips = is_chosen ? receive_planes(party.channel, 1, count)[0] : Plane(plane_words(count));
    Plane mask(plane_words(count));
    Words& message = ots.pads[1];
    for_each_element(&party.workers, count, [&](std::size_t i) {
      const Word swap = times_bit(bit_at(flips, i), share[i] ^ message[i]);
      const Word zero = share[i] ^ swap, difference = (message[i] ^ swap) - zero;
      mask[i / 64] |= (difference & 1) << i % 64;
      message[i] = difference >> 1;
      share[i] = 0 - zero;
    });
    if (width > 1) send_packed(party.channel, message, width - 1, &party.workers);
    push_plane(tape, mask);
  } else {
    if (is_chosen) send_planes(party.channel, {ots.choice ^ chosen}, count);
    const Plane& bits = is_chosen ? chosen : ots.choice;
    if (width > 1) {
      const Words message = receive_packed(party.channel, count, width - 1, &party.workers);
      for_each_element(&party.workers, count,
                       [&](std::size_t i) { share[i] -= times_bit(bit_at(bits, i), 2 * message[i]); });
    }
    push_plane(tape, bits);
  }
  push_packed(tape, share, width, &party.workers);
}

Cost BitProduct::cost(std::size_t count, int width, bool is_chosen) {
  return {.preprocessing_bytes = packed_bytes(count, width - 1) + (is_chosen ? plane_bytes(count) : 0),
          .client_ots = plane_bits(count),
          .preprocessing_rounds = is_chosen ? 2U : 0U,
          .extension_rounds = is_chosen || width == 1 ? 0U : 2U};
}

BitProduct::BitProduct(Tape& tape, std::size_t count, int width, Workers* workers)
    : mask(pop_plane(tape, count)), share(pop_packed(tape, count, width, workers)), workers(workers) {}

// u ^ v = u + v - 2 u v, and (opened ^ w) = opened + (1 - 2 opened) w.
void BitProduct::add_shared_bit(Role role, const Plane& opened, Words& sum) const {
  const Word is_server = role == Role::kServer ? 1 : 0;
  for_each_element(workers, sum.size(), [&](std::size_t i) {
    const Word bit = bit_at(opened, i);
    sum[i] += (bit & is_server) + negate_if(bit, bit_at(mask, i) - 2 * share[i]);
  });
}

void BitProduct::add_product(Role role, const Plane& opened, int shift, Words& sum) const {
  const Word is_client = role == Role::kClient ? 1 : 0;
  for_each_element(workers, sum.size(), [&](std::size_t i) {
    const Word bit = bit_at(opened, i);
    sum[i] += ((bit & is_client & bit_at(mask, i)) + negate_if(bit, share[i])) << shift;
  });
}

// (A ^ u) (B ^ v) = A B + B (1 - 2 A) u + A (1 - 2 B) v + (1 - 2 A) (1 - 2 B) u v.
void BitProduct::add_online_product(Role role, const Plane& own, const Plane& peer, int shift,
                                    Words& sum) const {
  const Word is_server = role == Role::kServer ? 1 : 0;
  for_each_element(workers, sum.size(), [&](std::size_t i) {
    const Word a = bit_at(own, i), b = bit_at(peer, i);
    sum[i] += ((a & b & is_server) + negate_if(a, b & bit_at(mask, i)) + negate_if(a ^ b, share[i])) << shift;
  });
}

void Selector::prepare(Party& party, OtSession& session, Tape& tape, std::size_t count, int ring) {
  WordOts first = make_word_ots(party, session, Role::kClient, count);
  WordOts second = make_word_ots(party, session, Role::kServer, count);
  WordOts &sent = party.is_server() ? first : second, &chosen = party.is_server() ? second : first;
  for (std::size_t i = 0; i < count; ++i) {
    sent.pads[1][i] = sent.pads[0][i] - sent.pads[1][i];
    chosen.pads[0][i] -= sent.pads[0][i];
  }
  push_plane(tape, chosen.choice);
  push_packed(tape, sent.pads[1], ring);
  push_packed(tape, chosen.pads[0], ring);
}

Cost Selector::cost(std::size_t count, int ring) {
  return {.online_bytes = 2 * packed_bytes(count, ring),
          .client_ots = plane_bits(count),
          .server_ots = plane_bits(count),
          .preprocessing_rounds = 2};
}

Selector::Selector(Tape& tape, std::size_t count, int ring, Workers* workers)
    : mask(pop_plane(tape, count)),
      offset_(pop_packed(tape, count, ring, workers)),
      chosen_pad_less_own_(pop_packed(tape, count, ring, workers)),
      workers_(workers) {}

// (own mask ^ peer's mask) * share = own mask * share + peer's mask * (1 - 2 own mask) * share.
Words Selector::message(const Words& share) const {
  Words result(share.size());
  for_each_element(workers_, share.size(),
                   [&](std::size_t i) { result[i] = offset_[i] + negate_if(bit_at(mask, i), share[i]); });
  return result;
}

void Selector::select(const Plane& opened, const Words& peer_message, Words& share) const {
  for_each_element(workers_, share.size(), [&](std::size_t i) {
    const Word times_mask = chosen_pad_less_own_[i] + times_bit(bit_at(mask, i), share[i] + peer_message[i]);
    const Word bit = bit_at(opened, i);
    share[i] = times_bit(bit, share[i]) + negate_if(bit, times_mask);
  });
}

}  // namespace copriv::vm
