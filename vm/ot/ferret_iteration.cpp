#include "vm/ot/ferret_iteration.h"

#include <algorithm>

#include "vm/ot/half_tree.h"

namespace copriv::vm {

FerretIteration::FerretIteration(const FerretSide& side, const FerretParameters& parameters,
                                 std::size_t lanes, OtStock seed, Block public_seed)
    : side_(side),
      parameters_(parameters),
      lanes_(lanes),
      seed_(std::move(seed)),
      public_keys_(public_seed),
      matrix_(public_keys_.cipher(0)),
      secret_choices_(side.chooses() ? parameters.secret_size() : 0) {
  const Word* choices = std::as_const(seed_).choices();
  for (std::size_t i = 0; i < secret_choices_.size(); ++i)
    secret_choices_[i] = static_cast<std::uint8_t>(choices[i * lanes / 64] >> i * lanes % 64);
}

void FerretIteration::generate(std::size_t first_tree, std::size_t count, Block* keys, Word* choices) const {
  const std::size_t leaves = parameters_.leaves();
  // The corrections leave before the sender turns to the matrix, so that both parties work at once.
  plant(first_tree, count, keys, choices);

  const FerretSecret secret{lanes_, seed_.keys(), secret_choices_.data()};
  side_.workers.for_ranges(count * leaves / kFerretPiece, [&](std::size_t begin, std::size_t end) {
    for (std::size_t row = begin * kFerretPiece; row < end * kFerretPiece; row += kFerretPiece) {
      const std::size_t ot = row / leaves * lanes_ * leaves + row % leaves;
      add_code_piece_(parameters_, *matrix_, first_tree * leaves + row, secret, keys + ot,
                      side_.chooses() ? choices + ot / 64 : nullptr);
    }
  });
}

std::size_t FerretIteration::trees_at_once() const {
  constexpr std::size_t kOtsPerThread = 8 << 10;  // they stay in the second cache between the two steps
  return side_.workers.size() * ceil_div(kOtsPerThread, lanes_ * parameters_.leaves());
}

OtStock FerretIteration::harvest(std::size_t first_tree, std::size_t count, OtStock out) const {
  const std::size_t tree_ots = lanes_ * parameters_.leaves();
  const std::size_t lot = trees_at_once();
  if (out.size() < count * tree_ots) out = OtStock(count * tree_ots, side_.chooses());
  for (std::size_t done = 0; done < count; done += lot) {
    generate(first_tree + done, std::min(lot, count - done), out.keys(done * tree_ots),
             out.choices(done * tree_ots));
  }
  return out;
}

void FerretIteration::plant(std::size_t first, std::size_t count, Block* keys, Word* choices) const {
  const int depth = parameters_.depth;
  std::vector<Block> corrections(count * lanes_ * (depth - 1));
  if (side_.chooses()) side_.channel.receive_items(std::span(corrections));
  side_.workers.for_ranges(count, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      const std::size_t first_ot = lanes_ * (parameters_.secret_size() + (first + i) * depth),
                        tree = i * lanes_;
      const std::span<const Block> ots(seed_.keys(first_ot), lanes_ * depth);
      const std::unique_ptr<Aes> hash = public_keys_.cipher(1 + first + i);
      Block *own_corrections = &corrections[tree * (depth - 1)], *leaves = keys + (tree << depth);
      if (side_.delta) {
        grow_trees(*hash, *side_.delta, depth, ots, own_corrections, leaves);
        continue;
      }
      std::uint32_t hidden[kFerretLanes];
      for (std::size_t lane = 0; lane < lanes_; ++lane)
        hidden[lane] = place_noise(first_ot + lane * depth, choices + ((tree + lane) << depth) / 64);
      regrow_trees(*hash, hidden, depth, ots, own_corrections, leaves);
    }
  });
  if (!side_.chooses()) side_.channel.send_items(std::span<const Block>(corrections));
}

// The random choices of a tree's OTs name its one noisy position, so the receiver sends nothing.
std::uint32_t FerretIteration::place_noise(std::size_t first_ot, Word* choices) const {
  std::uint32_t hidden = 0;
  for (int level = 0; level < parameters_.depth; ++level)
    hidden = 2 * hidden + (1 ^ seed_.choice(first_ot + level));
  Word bit = 1;  // becomes 1 << hidden % 64, with no shift by a secret count
  for (int i = 0; i < 6; ++i) bit ^= (bit ^ bit << (1 << i)) & (0 - Word{hidden >> i & 1});
  for (Word word = 0; word < parameters_.leaves() / 64; ++word) {
    const Word here = ((word ^ hidden / 64) - 1) >> 63;
    choices[word] = bit & (0 - here);
  }
  return hidden;
}

}  // namespace copriv::vm
