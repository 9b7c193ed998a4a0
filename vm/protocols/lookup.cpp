#include "vm/protocols/lookup.h"

#include <bit>
#include <optional>

#include "vm/protocols/locate.h"
#include "vm/protocols/reshare.h"

namespace copriv::vm {
namespace {

using Negative = bytecode::Lookup::Negative;

// The table in the form that the parties read it, and the widths of all that follows. An entry is
// base + direction * distance, turned so that a function which levels off has short distances far out.
struct Layout {
  explicit Layout(const LookupShape& shape) : op(shape.operation), range(bytecode::result_range(op)) {
    const std::vector<std::int64_t> entries = bytecode::entries_of(op);
    const auto [least, most] = std::ranges::minmax(entries);
    direction = op.beyond == most ? -1 : 1;
    base = op.beyond == most ? most : least;
    distance_bits = static_cast<int>(std::bit_width(static_cast<Word>(most - least)));
    beyond = (op.beyond - base) * direction;
    used_bits.resize(op.knots.size());
    for (std::size_t cell = 0; cell + 1 < entries.size(); ++cell) {
      const Word is_outside = op.checks_domain && cell < op.first_cell ? 1 : 0;
      codes.push_back((static_cast<Word>((entries[cell] - base) * direction) ^ beyond) |
                      is_outside << distance_bits);
      used_bits[cell >> op.mantissa] |= codes.back();
    }
    ring = std::min(shape.ring,
                    static_cast<int>(std::bit_width(static_cast<Word>(range.most - range.least))) + 1);
    extension = shape.ring - ring;

    GateCounter counter;
    locate(counter, op, Role::kServer, Planes(op.bits + op.guard, counter.ones()));
    locating_gates = counter.widths;
    for (const Word bits : used_bits) {
      if (bits != 0) octave_gates.push_back(std::popcount(bits));
    }
    for (int bit = 0; bit < distance_bits; ++bit) conversions.push_back(std::max(ring - 1 - bit, 1));
    if (op.negative == Negative::kOdd) conversions.push_back(carry_width());
    exchanges = counter.exchanges + 1 + (octave_gates.empty() ? 0 : 1) + (converts() ? 1 : 0) +
                (extension > 0 ? 1 : 0);
  }

  int carry_width() const { return std::max(ring - 1, 1); }
  bool has_carry() const { return op.ramp_shift > 0; }
  bool converts() const { return !conversions.empty() || op.has_ramp(); }

  const bytecode::Lookup& op;
  bytecode::ResultRange range;
  std::int64_t base, direction;
  int distance_bits;
  Word beyond;  // its distance
  // For each cell, its distance XOR that of `beyond`, and above that whether it is outside the domain.
  std::vector<Word> codes;
  std::vector<Word> used_bits;  // in each octave's codes
  int ring;                     // in which the result less range.least is formed
  int extension;
  std::vector<std::size_t> locating_gates, octave_gates;
  std::vector<int>
      conversions;  // the width in which each bit of the distance, and an odd function's sign, is added
  std::size_t exchanges;
};

// Shares of the bits of one octave's code at the one-hot's position, for those bits that the octave uses.
Planes read_octave(const Layout& layout, std::size_t octave, const Planes& one_hot) {
  const Word used = layout.used_bits[octave];
  Planes bits(std::popcount(used), Plane(one_hot[0].size()));
  for (std::size_t position = 0; position < one_hot.size(); ++position) {
    const Word code = layout.codes[octave * one_hot.size() + cell_in_octave(layout.op, octave, position)];
    for (Word rest = code; rest != 0; rest &= rest - 1)
      bits[std::popcount(used & low_mask(std::countr_zero(rest)))] ^= one_hot[position];
  }
  return bits;
}

// Shares of the bits of the operand's code, with `beyond` taken out again.
Planes read_table(Gates& gates, const Layout& layout, const Place& place, const Planes& one_hot) {
  std::vector<Gate> layer;
  for (std::size_t octave = 0; octave < place.octaves.size(); ++octave) {
    if (layout.used_bits[octave] != 0)
      layer.push_back({place.octaves[octave], read_octave(layout, octave, one_hot)});
  }
  gates.multiply(layer);
  Planes code(layout.distance_bits + 1, Plane(place.sign.size()));
  for (Word rest = layout.beyond; rest != 0; rest &= rest - 1) code[std::countr_zero(rest)] = gates.ones();
  auto gate = layer.begin();
  for (Word used : layout.used_bits) {
    if (used == 0) continue;
    for (const Plane& plane : gate++->vector) {
      code[std::countr_zero(used)] ^= plane;
      used &= used - 1;
    }
  }
  return code;
}

// A shared bit is 0 exactly when its two shares are equal.
void log_faults(const Planes& faults, std::size_t count, GuardLog& log) {
  if (faults.empty()) return;
  Words strings(count);
  for (const Plane& fault : faults) {
    for (std::size_t i = 0; i < count; ++i) strings[i] = strings[i] << 1 | bit_at(fault, i);
  }
  log.add(strings, static_cast<int>(faults.size()));
}

// Adds the entry less range.least to `share`, which holds the ramp before its sign has been applied.
// An odd function complements a negative operand's distance, and the sign's own weight makes up the rest.
void add_entry(Party& party, Tape& tape, Exchanges& exchanges, const Layout& layout, const Plane& sign,
               Planes bits, Words& share) {
  const bytecode::Lookup& op = layout.op;
  const std::size_t count = share.size();
  std::vector<Word> weights;
  weights.reserve(layout.distance_bits + 1);
  for (int bit = 0; bit < layout.distance_bits; ++bit)
    weights.push_back(static_cast<Word>(layout.direction) << bit);
  if (op.negative == Negative::kOdd) {
    for (Plane& bit : bits) bit ^= sign;
    bits.push_back(sign);
    weights.push_back(op.mirror - 2 * layout.base - layout.direction * low_mask(layout.distance_bits));
  }
  std::vector<BitProduct> to_ring;
  for (std::size_t i = 0; i < bits.size(); ++i)
    bits[i] ^= to_ring.emplace_back(tape, count, layout.conversions[i]).mask;
  if (op.has_ramp()) {
    const Selector selector(tape, count, layout.ring);
    Words message = selector.message(share);
    bits.emplace_back((party.is_server() ? Plane(~sign) : sign) ^ selector.mask);
    bits = exchanges.open(std::move(bits), &message, layout.ring);
    selector.select(bits.back(), message, share);
  } else if (layout.converts()) {
    bits = exchanges.open(std::move(bits));
  }
  Words bit(count);
  for (std::size_t n = 0; n < to_ring.size(); ++n) {
    to_ring[n].add_shared_bit(party.role, bits[n], bit);
    for (std::size_t i = 0; i < count; ++i) share[i] += weights[n] * std::exchange(bit[i], 0);
  }
  for (Word& word : share) word += party.is_server() ? layout.base - layout.range.least : 0;
}

}  // namespace

void prepare_lookup(Party& party, OtSession& ots, Tape& tape, const LookupShape& shape, const Words& r) {
  const Layout layout(shape);
  if (!party.is_server()) push_packed(tape, r, layout.op.operand_ring());
  prepare_gates(party, ots, tape, layout.locating_gates, shape.count);
  RandomOneHot::prepare(party, ots, tape, layout.op.mantissa, shape.count);
  if (layout.has_carry()) BitProduct::prepare(party, ots, tape, shape.count, layout.carry_width());
  prepare_gates(party, ots, tape, layout.octave_gates, shape.count);
  for (const int width : layout.conversions) BitProduct::prepare(party, ots, tape, shape.count, width);
  if (layout.op.has_ramp()) Selector::prepare(party, ots, tape, shape.count, layout.ring);
  if (layout.extension > 0) BitProduct::prepare(party, ots, tape, shape.count, layout.extension);
}

Words look_up(Party& party, Tape& tape, const LookupShape& shape, Words m, GuardLog& log) {
  const Layout layout(shape);
  const bytecode::Lookup& op = shape.operation;
  const std::size_t count = shape.count;
  for (Word& word : m) word += op.origin;
  Words share = party.is_server() ? std::move(m) : pop_packed(tape, count, op.operand_ring());

  Exchanges exchanges(party, count);
  SharedGates gates(party.role, tape, exchanges, count);
  Place place = locate(gates, op, party.role, slice_into_planes(share, op.bits + op.guard));
  for (Word& word : share) word = op.has_ramp() ? word >> op.ramp_shift : 0;

  RandomOneHot one_hot(tape, op.mantissa, count);
  Planes opened = std::move(place.mantissa);
  for (std::size_t i = 0; i < opened.size(); ++i) opened[i] ^= one_hot.index[i];
  std::optional<BitProduct> carry;
  if (layout.has_carry())
    opened.emplace_back(place.ramp_carry ^ carry.emplace(tape, count, layout.carry_width()).mask);
  opened = exchanges.open(std::move(opened));
  if (carry) carry->add_shared_bit(party.role, opened.back(), share);
  opened.resize(op.mantissa);
  one_hot.move_by(opened);

  Planes code = read_table(gates, layout, place, one_hot.planes), faults = std::move(place.guard_bits);
  if (op.checks_domain && op.first_cell > 0) faults.push_back(code.back());
  if (op.checks_domain && op.negative == Negative::kOutside) faults.push_back(place.sign);
  code.pop_back();
  add_entry(party, tape, exchanges, layout, place.sign, std::move(code), share);
  if (layout.extension > 0) extend(party.role, tape, exchanges, layout.ring, layout.extension, share);
  for (Word& word : share) word += party.is_server() ? layout.range.least : 0;
  share = reshare(party, tape, std::move(share), shape.ring);
  log_faults(faults, count, log);
  return share;
}

Cost lookup_cost(const LookupShape& shape) {
  const Layout layout(shape);
  const std::size_t count = shape.count;
  Cost cost;
  std::size_t opened_planes = layout.op.mantissa;
  const auto convert = [&](int width) {
    cost += BitProduct::cost(count, width);
    ++opened_planes;
  };
  if (layout.has_carry()) convert(layout.carry_width());
  for (const int width : layout.conversions) convert(width);
  if (layout.extension > 0) convert(layout.extension);
  if (layout.op.has_ramp()) {
    cost += Selector::cost(count, layout.ring);
    ++opened_planes;
  }
  cost.aes_blocks = kAesBlocksPerRandomOt * (cost.client_ots + cost.server_ots);
  cost += gates_cost(layout.locating_gates, count);
  cost += RandomOneHot::cost(layout.op.mantissa, count);
  cost += gates_cost(layout.octave_gates, count);
  cost.online_bytes += 2 * opened_planes * plane_bytes(count) + packed_bytes(count, shape.ring);
  // The server speaks first and the client last.
  cost.online_rounds = round_up(layout.exchanges + 1, 2);
  return cost;
}

}  // namespace copriv::vm
