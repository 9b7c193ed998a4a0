#include "vm/protocols/gates.h"

#include "vm/crypto/secret_block.h"
#include "vm/protocols/random_ot.h"

namespace copriv::vm {
namespace {

constexpr std::size_t kBlockBits = 8 * sizeof(Block), kLongOtsPerCall = 8 << 10;
static_assert(kLongOtsPerCall <= JobHashes::kMostTargets);

using PlaneOts = RandomOts<Planes>;

// Writes `width` bits of the pad of each seed to the planes, from element `first` on.
void expand_to_planes(const JobHashes& hashes, std::span<const Block> seeds, std::size_t first,
                      Planes& planes) {
  SecretVector<Block> pads(seeds.size());
  Words half(seeds.size());
  for (std::size_t bit = 0; bit < planes.size(); bit += 64) {
    const bool is_low = bit % kBlockBits == 0;
    if (is_low)
      hashes.pad().expand(seeds.data(), seeds.size(), hashes.first_index, bit / kBlockBits, 1, pads.data());
    for (std::size_t i = 0; i < half.size(); ++i) half[i] = is_low ? pads[i].low : pads[i].high;
    const Planes sliced =
        slice_into_planes(half, static_cast<int>(std::min<std::size_t>(planes.size() - bit, 64)));
    for (std::size_t i = 0; i < sliced.size(); ++i)
      std::copy(std::begin(sliced[i]), std::end(sliced[i]), &planes[bit + i][first / 64]);
  }
}

// Random OTs with pads of any width.
PlaneOts make_long_ots(Party& party, OtSession& session, Role chooser, std::size_t width, std::size_t count) {
  const bool chooses = party.role == chooser;
  const std::size_t sides = chooses ? 1 : 2, total = plane_bits(count);
  const SecretBlock delta(chooses ? Block{} : session.planned_sender().delta());
  PlaneOts ots = {Plane(plane_words(count))};
  for (std::size_t side = 0; side < sides; ++side) ots.pads[side].resize(width, ots.choice);
  for (std::size_t first = 0; first < total; first += kLongOtsPerCall) {
    SecretVector<Block> keys(std::min(kLongOtsPerCall, total - first)), seeds(keys.size());
    const JobHashes hashes = session.begin_job(keys.size(), round_up(width, kBlockBits) / 8);
    if (chooses) {
      session.planned_receiver().receive_random({&ots.choice[first / 64], keys.size() / 64}, keys);
    } else {
      session.planned_sender().send_random(keys);
    }
    for (std::size_t side = 0; side < sides; ++side) {
      for (std::size_t i = 0; i < keys.size(); ++i) seeds[i] = side == 0 ? keys[i] : keys[i] ^ Block(delta);
      hashes.pad().encrypt(seeds.data(), seeds.data(), seeds.size());
      expand_to_planes(hashes, seeds, first, ots.pads[side]);
    }
  }
  return ots;
}

PlaneOts make_plane_ots(Party& party, OtSession& session, Role chooser, std::size_t width,
                        std::size_t count) {
  if (width > kPadBits) return make_long_ots(party, session, chooser, width, count);
  BitOts narrow = std::move(make_bit_ots(party, session, chooser, 1, count)[0]);
  PlaneOts ots = {std::move(narrow.choice)};
  for (std::size_t side = 0; side < 2; ++side) {
    for (std::size_t bit = 0; bit < width; ++bit) ots.pads[side].push_back(std::move(narrow.pads[side][bit]));
  }
  return ots;
}

// Shares of a uniform bit, a uniform vector and their product.
struct Triple {
  Plane bit;
  Planes vector, product;

  // Turns a share of y into one of bit * y, given y opened under `vector`.
  Plane times_bit(std::size_t i, const Plane& opened) const { return Plane((bit & opened) ^ product[i]); }
};

// All OTs of one direction come first, so that the triples cost one round trip together.
std::vector<Triple> make_triples(Party& party, OtSession& session, std::span<const std::size_t> widths,
                                 std::size_t count) {
  std::vector<Triple> triples(widths.size());
  for (const Role chooser : {Role::kClient, Role::kServer}) {
    for (std::size_t n = 0; n < widths.size(); ++n) {
      PlaneOts ots = make_plane_ots(party, session, chooser, widths[n], count);
      Triple& triple = triples[n];
      if (party.role == chooser) {
        triple.bit = std::move(ots.choice);
      } else {
        triple.vector = std::move(ots.pads[1]);
        for (std::size_t i = 0; i < widths[n]; ++i) triple.vector[i] ^= ots.pads[0][i];
      }
      if (triple.product.empty()) {
        triple.product = std::move(ots.pads[0]);
        continue;
      }
      for (std::size_t i = 0; i < widths[n]; ++i)
        triple.product[i] ^= ots.pads[0][i] ^ (triple.bit & triple.vector[i]);
    }
  }
  return triples;
}

Cost triples_cost(std::span<const std::size_t> widths, std::size_t count) {
  constexpr double kSecondsPerPadWord = 10e-9;  // slicing three pads into planes
  Cost cost = {.preprocessing_rounds = 2};
  for (const std::size_t width : widths) {
    cost.client_ots = cost.server_ots += plane_bits(count);
    cost.aes_blocks += 3 * (1 + ceil_div(width, kBlockBits)) * plane_bits(count);
    if (width > kPadBits)
      cost.other_seconds += static_cast<double>(ceil_div(width, 64) * count) * kSecondsPerPadWord;
  }
  return cost;
}

void push_planes(Tape& tape, const Planes& planes) {
  for (const Plane& plane : planes) push_plane(tape, plane);
}

Planes pop_planes(Tape& tape, std::size_t planes, std::size_t count) {
  Planes result(planes);
  for (Plane& plane : result) plane = pop_plane(tape, count);
  return result;
}

Plane share_of_ones(Role role, std::size_t count) {
  return Plane(role == Role::kServer ? ~Word{0} : 0, plane_words(count));
}

// Each further bit of the index multiplies all planes so far but one, which follows from their sum.
std::vector<std::size_t> doubling_widths(int bits) {
  std::vector<std::size_t> widths;
  for (int bit = 1; bit < bits; ++bit) widths.push_back((std::size_t{1} << bit) - 1);
  return widths;
}

}  // namespace

void GateCounter::multiply(std::span<Gate> gates) {
  for (const Gate& gate : gates) widths.push_back(gate.vector.size());
  exchanges += gates.empty() ? 0 : 1;
}

SharedGates::SharedGates(Role role, Tape& tape, Exchanges& exchanges, std::size_t count)
    : tape_(tape), exchanges_(exchanges), count_(count), ones_(share_of_ones(role, count)) {}

void SharedGates::multiply(std::span<Gate> gates) {
  if (gates.empty()) return;
  std::vector<Triple> triples;
  Planes masked;
  for (const Gate& gate : gates) {
    Triple& triple = triples.emplace_back(Triple{pop_plane(tape_, count_)});
    masked.emplace_back(gate.bit ^ triple.bit);
    for (const Plane& plane : gate.vector) masked.emplace_back(plane ^ pop_plane(tape_, count_));
    triple.product = pop_planes(tape_, gate.vector.size(), count_);
  }
  const Planes opened = exchanges_.open(std::move(masked));
  auto next = opened.begin();
  for (std::size_t n = 0; n < gates.size(); ++n) {
    const Plane& bit = *next++;
    for (std::size_t i = 0; Plane & plane : gates[n].vector) {
      plane &= bit;
      plane ^= triples[n].times_bit(i++, *next++);
    }
  }
}

void prepare_gates(Party& party, OtSession& ots, Tape& tape, std::span<const std::size_t> widths,
                   std::size_t count) {
  for (const Triple& triple : make_triples(party, ots, widths, count)) {
    push_plane(tape, triple.bit);
    push_planes(tape, triple.vector);
    push_planes(tape, triple.product);
  }
}

Cost gates_cost(std::span<const std::size_t> widths, std::size_t count) {
  Cost cost = triples_cost(widths, count);
  for (const std::size_t width : widths) cost.online_bytes += 2 * (1 + width) * plane_bytes(count);
  return cost;
}

void RandomOneHot::prepare(Party& party, OtSession& ots, Tape& tape, int bits, std::size_t count) {
  const Plane first(party.random.words(plane_words(count)).data(), plane_words(count));
  Planes planes = {Plane(first ^ share_of_ones(party.role, count)), first};
  push_plane(tape, first);
  Exchanges exchanges(party, count);
  for (Triple& triple : make_triples(party, ots, doubling_widths(bits), count)) {
    const std::size_t width = triple.vector.size();
    for (std::size_t i = 0; i < width; ++i) triple.vector[i] ^= planes[i];
    const Planes opened = exchanges.open(std::move(triple.vector));
    Plane last = triple.bit;
    for (std::size_t i = 0; i < width; ++i) last ^= planes.emplace_back(triple.times_bit(i, opened[i]));
    planes.push_back(std::move(last));
    for (std::size_t i = 0; i <= width; ++i) planes[i] ^= planes[width + 1 + i];
    push_plane(tape, triple.bit);
  }
  push_planes(tape, planes);
}

Cost RandomOneHot::cost(int bits, std::size_t count) {
  const std::vector<std::size_t> widths = doubling_widths(bits);
  Cost cost = triples_cost(widths, count);
  for (const std::size_t width : widths) cost.preprocessing_bytes += 2 * width * plane_bytes(count);
  cost.preprocessing_rounds += widths.size();
  return cost;
}

RandomOneHot::RandomOneHot(Tape& tape, int bits, std::size_t count)
    : index(pop_planes(tape, bits, count)), planes(pop_planes(tape, std::size_t{1} << bits, count)) {}

void RandomOneHot::move_by(const Planes& offset) {
  for (std::size_t bit = 0; bit < offset.size(); ++bit) {
    const std::size_t distance = std::size_t{1} << bit;
    for (std::size_t i = 0; i < planes.size(); ++i) {
      if ((i & distance) != 0) continue;
      Plane &low = planes[i], &high = planes[i + distance];
      for (std::size_t at = 0; at < low.size(); ++at) {
        const Word swap = (low[at] ^ high[at]) & offset[bit][at];
        low[at] ^= swap;
        high[at] ^= swap;
      }
    }
  }
}

}  // namespace copriv::vm
