#include "vm/protocols/pick.h"

#include <cstring>

#include "vm/crypto/secret_block.h"
#include "vm/protocols/packing.h"
#include "vm/protocols/planes.h"

namespace copriv::vm {
namespace {

// The picks that are worked on together. A multiple of kOtGranule, so only the last lot has spare OTs or
// bits.
std::size_t picks_in_lot(const PickShape& shape) {
  constexpr std::size_t kEntriesInLot = 1 << 16, kMostPicks = JobHashes::kMostTargets / 16;
  return std::clamp(kEntriesInLot >> shape.index_bits, kOtGranule, kMostPicks);
}

template <class Body>
void for_each_lot(const PickShape& shape, const Body& body) {
  const std::size_t lot = picks_in_lot(shape);
  for (std::size_t first = 0; first < shape.count; first += lot)
    body(first, std::min(lot, shape.count - first));
}

// A stream has a word for each of the half of the entries that it pads.
std::size_t stream_blocks(const PickShape& shape) { return ceil_div(shape.entries(), 4); }

// The word at a secret index. It reads them all.
Word word_at(std::span<const Word> words, Word index) {
  Word found = 0;
  for (Word i = 0; i < words.size(); ++i) found |= times_bit(((i ^ index) - 1) >> 63, words[i]);
  return found;
}

// Moves entry i to i ^ offset, for a secret offset.
void permute_entries(std::span<Word> entries, Word offset) {
  for (std::size_t distance = 1; distance < entries.size(); distance *= 2, offset >>= 1) {
    for (std::size_t base = 0; base < entries.size(); base += 2 * distance) {
      for (std::size_t i = base; i < base + distance; ++i) {
        const Word swap = times_bit(offset & 1, entries[i] ^ entries[i + distance]);
        entries[i] ^= swap;
        entries[i + distance] ^= swap;
      }
    }
  }
}

// The streams of one field of a lot. Each thread has its own.
class PadStreams {
 public:
  PadStreams(const PickShape& shape, const JobHashes& hashes)
      : hashes_(hashes),
        blocks_(stream_blocks(shape)),
        words_(2 * blocks_.size()),
        size_(shape.entries() / 2) {}

  std::span<const Word> stream(const Block& seed, std::size_t ot) {
    hashes_.pad().expand(&seed, 1, hashes_.first_index + ot, 0, blocks_.size(), blocks_.data());
    std::memcpy(words_.data(), blocks_.data(), blocks_.size() * sizeof(Block));
    return {words_.data(), size_};
  }

 private:
  const JobHashes& hashes_;
  SecretVector<Block> blocks_;
  Words words_;
  std::size_t size_;
};

SecretVector<Block> seeds_of(const JobHashes& hashes, SecretVector<Block> keys, const Block& offset) {
  for (Block& key : keys) key = key ^ offset;
  hashes.pad().encrypt(keys.data(), keys.data(), keys.size());
  return keys;
}

// The pads of every entry.
Words owners_pads(Party& party, const PickShape& shape, const JobHashes& hashes,
                  const SecretVector<Block>& keys, const Block& delta, std::size_t count) {
  const SecretVector<Block> seeds[] = {seeds_of(hashes, keys, Block{}), seeds_of(hashes, keys, delta)};
  Words pads(count * shape.entries());
  party.workers.for_ranges(count, [&](std::size_t begin, std::size_t end) {
    PadStreams streams(shape, hashes);
    for (std::size_t ot = begin * shape.index_bits; ot < end * shape.index_bits; ++ot) {
      const std::size_t run = std::size_t{1} << ot % shape.index_bits;
      for (std::size_t side = 0; side < 2; ++side) {
        Word* entries = &pads[ot / shape.index_bits * shape.entries() + side * run];
        const std::span<const Word> stream = streams.stream(seeds[side][ot], ot);
        for (std::size_t i = 0; i < stream.size(); ++i) entries[2 * i - (i & (run - 1))] ^= stream[i];
      }
    }
  });
  return pads;
}

// The pad of the entry at each index.
Words choosers_pads(Party& party, const PickShape& shape, const JobHashes& hashes,
                    const SecretVector<Block>& keys, const Words& indices) {
  const SecretVector<Block> seeds = seeds_of(hashes, keys, Block{});
  Words pads(indices.size());
  party.workers.for_ranges(indices.size(), [&](std::size_t begin, std::size_t end) {
    PadStreams streams(shape, hashes);
    for (std::size_t ot = begin * shape.index_bits; ot < end * shape.index_bits; ++ot) {
      const std::size_t pick = ot / shape.index_bits;
      const Word below = (Word{1} << ot % shape.index_bits) - 1;
      pads[pick] ^=
          word_at(streams.stream(seeds[ot], ot), (indices[pick] & below) | (indices[pick] >> 1 & ~below));
    }
  });
  return pads;
}

void prepare_lot(Party& party, OtSession& ots, Tape& tape, const PickShape& shape, std::size_t count) {
  const bool chooses = party.role == shape.chooser;
  const SecretBlock delta(chooses ? Block{} : ots.planned_sender().delta());
  SecretVector<Block> keys(plane_bits(count * shape.index_bits));
  Words indices(count);
  if (chooses) {
    Words choices(keys.size() / 64);
    ots.planned_receiver().receive_random(choices, keys);
    for (std::size_t ot = 0; ot < count * shape.index_bits; ++ot)
      indices[ot / shape.index_bits] |= (choices[ot / 64] >> ot % 64 & 1) << ot % shape.index_bits;
    push_packed(tape, indices, shape.index_bits);
  } else {
    ots.planned_sender().send_random(keys);
  }
  for (const int width : shape.widths) {
    const JobHashes hashes = ots.begin_job(keys.size(), stream_blocks(shape) * sizeof(Block));
    push_packed(tape,
                chooses ? choosers_pads(party, shape, hashes, keys, indices)
                        : owners_pads(party, shape, hashes, keys, Block(delta), count),
                width);
  }
}

}  // namespace

// A table of one entry needs no pads.
void prepare_picks(Party& party, OtSession& ots, Tape& tape, const PickShape& shape) {
  if (shape.index_bits == 0) return;
  for_each_lot(
      shape, [&](std::size_t /*first*/, std::size_t count) { prepare_lot(party, ots, tape, shape, count); });
}

void offer_tables(Party& party, Tape& tape, const PickShape& shape, Words indices, const FillTable& fill) {
  const std::size_t entries = shape.entries();
  if (shape.index_bits > 0) {
    const Words peer = receive_packed(party.channel, shape.count, shape.index_bits);
    for (std::size_t i = 0; i < shape.count; ++i) indices[i] ^= peer[i];
  }
  for_each_lot(shape, [&](std::size_t first, std::size_t count) {
    for (std::size_t field = 0; field < shape.widths.size(); ++field) {
      const int width = shape.widths[field];
      Words message =
          shape.index_bits > 0 ? pop_packed(tape, count * entries, width, &party.workers) : Words(count);
      party.workers.for_ranges(count, [&](std::size_t begin, std::size_t end) {
        Words table(entries);
        for (std::size_t pick = begin; pick < end; ++pick) {
          fill(first + pick, field, table);
          permute_entries(table, indices[first + pick]);
          for (std::size_t i = 0; i < entries; ++i) message[pick * entries + i] ^= table[i];
        }
      });
      send_packed(party.channel, message, width, &party.workers);
    }
  });
}

std::vector<Words> pick_entries(Party& party, Tape& tape, const PickShape& shape, Words indices) {
  const std::size_t entries = shape.entries();
  std::vector<Words> fields(shape.widths.size(), Words(shape.count));
  Words chosen(shape.count);
  if (shape.index_bits > 0) {
    for_each_lot(shape, [&](std::size_t first, std::size_t count) {
      std::ranges::copy(pop_packed(tape, count, shape.index_bits), &chosen[first]);
      for (std::size_t field = 0; field < fields.size(); ++field)
        std::ranges::copy(pop_packed(tape, count, shape.widths[field]), &fields[field][first]);
    });
    for (std::size_t i = 0; i < shape.count; ++i) indices[i] ^= chosen[i];
    send_packed(party.channel, indices, shape.index_bits);
  }
  for_each_lot(shape, [&](std::size_t first, std::size_t count) {
    for (std::size_t field = 0; field < fields.size(); ++field) {
      const Words message =
          receive_packed(party.channel, count * entries, shape.widths[field], &party.workers);
      for (std::size_t pick = 0; pick < count; ++pick) {
        fields[field][first + pick] ^=
            word_at({&message[pick * entries], entries}, chosen[first + pick] & (entries - 1));
      }
    }
  });
  return fields;
}

Cost picks_cost(const PickShape& shape) {
  const std::size_t ots = plane_bits(shape.count * shape.index_bits);
  Cost cost = {.online_bytes = packed_bytes(shape.count, shape.index_bits),
               .preprocessing_rounds = ots > 0 ? 1U : 0U,
               .aes_blocks = 2 * ots * shape.widths.size() * (1 + stream_blocks(shape))};
  (shape.chooser == Role::kClient ? cost.client_ots : cost.server_ots) = ots;
  for (const int width : shape.widths)
    cost.online_bytes += packed_bytes(shape.count * shape.entries(), width);
  return cost;
}

}  // namespace copriv::vm
