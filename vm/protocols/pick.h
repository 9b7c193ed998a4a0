#pragma once
// One party has a table for each of many picks, and the parties hold XOR shares of an index into each. The
// other party, the chooser, gets that entry. Each bit of a random index is the choice in one OT, and an
// entry's pad is the sum of one fresh word from each of the OTs' streams that its index names. Online the
// chooser sends its share under the random index, and the owner sends the whole table, permuted by that and
// under the pads. Reveals: the entry, to the chooser, so the owner masks what is to stay shared. No index
// steers an address. Source: Naor and Pinkas, STOC 1999 (1-out-of-N OT from log N OTs), moved to
// pre-processing.
#include <functional>
#include <span>

#include "vm/protocols/ot_session.h"
#include "vm/protocols/tape.h"

namespace copriv::vm {

struct PickShape {
  std::size_t count;
  int index_bits;
  std::vector<int> widths;  // of an entry's fields
  Role chooser;

  std::size_t entries() const { return std::size_t{1} << index_bits; }
};

void prepare_picks(Party& party, OtSession& ots, Tape& tape, const PickShape& shape);

// Writes one field of all the entries of one pick's table. Several threads may call it at once.
using FillTable = std::function<void(std::size_t pick, std::size_t field, std::span<Word> entries)>;

// Each party passes its shares of the indices. The chooser gets the entries, field by field.
void offer_tables(Party& party, Tape& tape, const PickShape& shape, Words indices, const FillTable& fill);
std::vector<Words> pick_entries(Party& party, Tape& tape, const PickShape& shape, Words indices);

// Without online rounds.
Cost picks_cost(const PickShape& shape);

}  // namespace copriv::vm
