#include "vm/protocols/bitwise_product.h"

#include "vm/protocols/packing.h"
#include "vm/protocols/random_ot.h"

namespace copriv::vm {
namespace {

constexpr std::size_t kPiece =
    32 << 10;  // elements whose pads are held at once; each piece costs a round trip

Words share_piece(Party& party, OtSession& session, const Words& numbers, int ring) {
  const std::size_t count = numbers.size();
  std::vector<WordOts> ots;
  ots.reserve(ring);
  for (int bit = 0; bit < ring; ++bit) ots.push_back(make_word_ots(party, session, Role::kClient, count));

  // The client's bits; for the server, where they differ from the OTs' choices.
  const Planes bits =
      party.is_server() ? receive_planes(party.channel, ring, count) : slice_into_planes(numbers, ring);
  if (!party.is_server()) {
    Planes flips(ring);
    for (int bit = 0; bit < ring; ++bit) flips[bit] = ots[bit].choice ^ bits[bit];
    send_planes(party.channel, flips, count);
  }

  Words sum(count);
  for (int bit = 0; bit < ring; ++bit) {
    const Words share =
        party.is_server()
            ? send_bit_products(party.channel, std::move(ots[bit]), bits[bit], numbers, ring - bit)
            : choose_bit_products(party.channel, std::move(ots[bit]), bits[bit], ring - bit);
    for (std::size_t i = 0; i < count; ++i) sum[i] += share[i] << bit;
  }
  return sum;
}

}  // namespace

Words share_bitwise_products(Party& party, OtSession& ots, const Words& numbers, int ring) {
  Words shares;
  for (std::size_t first = 0; first < numbers.size(); first += kPiece) {
    const Words piece(&numbers[first], &numbers[first] + std::min(kPiece, numbers.size() - first));
    const Words share = share_piece(party, ots, piece, ring);
    shares.insert(shares.end(), share.begin(), share.end());
  }
  return shares;
}

Cost bitwise_product_cost(std::size_t count, int ring) {
  Cost cost = {.client_ots = ring * plane_bits(count), .preprocessing_rounds = 2 * ceil_div(count, kPiece)};
  for (int bit = 0; bit < ring; ++bit)
    cost.preprocessing_bytes += plane_bytes(count) + packed_bytes(count, ring - bit);
  cost.aes_blocks = kAesBlocksPerRandomOt * cost.client_ots;
  return cost;
}

}  // namespace copriv::vm
