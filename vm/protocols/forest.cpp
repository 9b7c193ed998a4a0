#include "vm/protocols/forest.h"

#include "vm/protocols/pick.h"
#include "vm/protocols/rescale.h"
#include "vm/protocols/reshare.h"

namespace copriv::vm {
namespace {

constexpr int kBoundBits = bytecode::Slot::kBoundBits;

PickShape slot_picks(const ForestShape& shape, int level) {
  const bytecode::Forest& forest = shape.forest;
  return {shape.walks(),
          forest.index_bits(level),
          {kBoundBits + forest.feature_bits(), kBoundBits + forest.index_bits(level + 1) - 1},
          Role::kClient};
}

PickShape key_picks(const ForestShape& shape) {
  return {shape.walks(), shape.forest.feature_bits(), {kBoundBits}, Role::kServer};
}

PickShape leaf_picks(const ForestShape& shape) {
  return {shape.walks(), shape.forest.leaf_bits, std::vector(shape.forest.values, shape.ring), Role::kClient};
}

// Each key less its slot's low bound, and then each less the high one. A ring of one bit gives XOR shares.
RescaleShape bound_tests(const ForestShape& shape) {
  return {{.kind = bytecode::Rescale::Kind::kStep, .bits = kBoundBits, .chained = shape.forest.chained},
          2 * shape.walks(),
          1};
}

std::size_t sum_count(const ForestShape& shape) {
  return shape.rows * shape.forest.groups * shape.forest.values;
}

// One party's shares of a slot's two words for each walk: additive in the bound, and XOR above it.
using SlotShares = std::vector<Words>;

Words above_bounds(Words words) {
  for (Word& word : words) word >>= kBoundBits;
  return words;
}

class ForestWalk {
 public:
  ForestWalk(Party& party, Tape& tape, const ForestShape& shape, const Words& own)
      : party_(party), tape_(tape), shape_(shape), own_(own), walks_(shape.walks()), slots_(walks_) {}

  void descend(int level) {
    const SlotShares slot = party_.is_server()
                                ? offer_slots(level)
                                : pick_entries(party_, tape_, slot_picks(shape_, level), slots_);
    const Words signs = party_.is_server() ? serve_tests(slot) : ask_tests(slot);
    for (std::size_t i = 0; i < walks_; ++i)
      slots_[i] = 2 * (slot[1][i] >> kBoundBits) + ((signs[i] ^ signs[walks_ + i]) & 1);
  }

  Words sum_leaves() {
    const bytecode::Forest& forest = shape_.forest;
    const std::vector<Words> leaves =
        party_.is_server() ? offer_leaves() : pick_entries(party_, tape_, leaf_picks(shape_), slots_);
    Words sums(sum_count(shape_));
    for (std::size_t value = 0; value < forest.values; ++value) {
      for (std::size_t i = 0; i < walks_; ++i)
        sums[i / forest.trees * forest.values + value] += leaves[value][i];
    }
    return reshare(party_, tape_, std::move(sums), shape_.ring);
  }

 private:
  std::size_t tree_of(std::size_t walk) const { return walk % shape_.forest.all_trees(); }

  SlotShares offer_slots(int level) {
    SlotShares masks = {party_.random.words(walks_), party_.random.words(walks_)};
    offer_tables(party_, tape_, slot_picks(shape_, level), slots_,
                 [&](std::size_t walk, std::size_t field, std::span<Word> entries) {
                   const Word* words = &own_[shape_.forest.first_slot_word(tree_of(walk), level) + field];
                   const Word mask = masks[field][walk], bound = low_mask(kBoundBits);
                   for (std::size_t i = 0; i < entries.size(); ++i)
                     entries[i] = ((words[2 * i] - mask) & bound) | ((words[2 * i] ^ mask) & ~bound);
                 });
    return masks;
  }

  std::vector<Words> offer_leaves() {
    const bytecode::Forest& forest = shape_.forest;
    std::vector<Words> masks(forest.values);
    for (Words& mask : masks) mask = party_.random.words(walks_);
    offer_tables(party_, tape_, leaf_picks(shape_), slots_,
                 [&](std::size_t walk, std::size_t value, std::span<Word> entries) {
                   const Word* leaves =
                       &own_[forest.slot_words() + tree_of(walk) * forest.leaves() * forest.values];
                   for (std::size_t i = 0; i < entries.size(); ++i)
                     entries[i] = leaves[i * forest.values + value] - masks[value][walk];
                 });
    return masks;
  }

  // The client takes its shares of a bound off the keys, and also the r that it fixed for the comparison.
  Words ask_tests(const SlotShares& slot) {
    const std::size_t features = shape_.forest.features;
    const Words r = pop_packed(tape_, 2 * walks_, kBoundBits);
    offer_tables(party_, tape_, key_picks(shape_), above_bounds(slot[0]),
                 [&](std::size_t walk, std::size_t /*field*/, std::span<Word> entries) {
                   const Word* keys = &own_[walk / shape_.forest.all_trees() * features];
                   for (std::size_t i = 0; i < entries.size(); ++i)
                     entries[i] = (i < features ? keys[i] : 0) - slot[0][walk] - r[walk];
                 });
    Words to_high(walks_);
    for (std::size_t i = 0; i < walks_; ++i) to_high[i] = slot[0][i] + r[i] - slot[1][i] - r[walks_ + i];
    send_packed(party_.channel, to_high, kBoundBits);
    rescale(party_, tape_, bound_tests(shape_), {}, no_guards_);
    return pop_packed(tape_, 2 * walks_, 1);
  }

  Words serve_tests(const SlotShares& slot) {
    const Words keys = std::move(pick_entries(party_, tape_, key_picks(shape_), above_bounds(slot[0]))[0]);
    const Words to_high = receive_packed(party_.channel, walks_, kBoundBits);
    Words m(2 * walks_);
    for (std::size_t i = 0; i < walks_; ++i) {
      m[i] = keys[i] - slot[0][i];
      m[walks_ + i] = keys[i] + to_high[i] - slot[1][i];
    }
    return rescale(party_, tape_, bound_tests(shape_), std::move(m), no_guards_);
  }

  Party& party_;
  Tape& tape_;
  const ForestShape& shape_;
  const Words& own_;
  std::size_t walks_;
  Words slots_;
  GuardLog no_guards_{1};
};

}  // namespace

void prepare_forest(Party& party, OtSession& ots, Tape& tape, const ForestShape& shape) {
  const RescaleShape tests = bound_tests(shape);
  for (int level = 0; level < shape.forest.depth; ++level) {
    prepare_picks(party, ots, tape, slot_picks(shape, level));
    const Words r = prepare_reshare(party, tape, tests.count, kBoundBits);
    prepare_picks(party, ots, tape, key_picks(shape));
    prepare_rescale(party, ots, tape, tests, r);
    const Words signs = prepare_reshare(party, tape, tests.count, tests.ring);
    if (!party.is_server()) push_packed(tape, signs, tests.ring);
  }
  prepare_picks(party, ots, tape, leaf_picks(shape));
}

Words walk_forest(Party& party, Tape& tape, const ForestShape& shape, const Words& own) {
  ForestWalk walk(party, tape, shape, own);
  for (int level = 0; level < shape.forest.depth; ++level) walk.descend(level);
  return walk.sum_leaves();
}

// The server speaks first and the client last, in each level and for the leaves.
Cost forest_cost(const ForestShape& shape) {
  Cost cost = {.online_bytes = packed_bytes(sum_count(shape), shape.ring), .online_rounds = 2};
  cost += picks_cost(leaf_picks(shape));
  for (int level = 0; level < shape.forest.depth; ++level) {
    cost += picks_cost(slot_picks(shape, level));
    cost += picks_cost(key_picks(shape));
    cost += {.online_bytes = packed_bytes(shape.walks(), kBoundBits), .online_rounds = 2};
    cost += rescale_cost(bound_tests(shape));
  }
  return cost;
}

// The tape has a pad for each entry that is sent, and the comparisons' material.
ForestMemory forest_memory(const ForestShape& shape, std::size_t batch) {
  constexpr double kWord = sizeof(Word), kTestBytes = 4 * kBoundBits, kLotEntries = 1 << 16;
  const bytecode::Forest& forest = shape.forest;
  const double walks = static_cast<double>(batch) * static_cast<double>(shape.walks());
  const auto keys = static_cast<double>(key_picks(shape).entries()),
             values = static_cast<double>(forest.values), leaves = static_cast<double>(forest.leaves());
  const double entries =
      2 * static_cast<double>(forest.slots_above(forest.depth)) + leaves * values + forest.depth * keys;
  return {kWord * walks * entries + kTestBytes * forest.depth * (walks + kOtGranule),
          walks * (2 * kTestBytes + kWord * (values + 16)) +
              3 * kWord * (kLotEntries + kOtGranule * std::max(keys, leaves))};
}

}  // namespace copriv::vm
