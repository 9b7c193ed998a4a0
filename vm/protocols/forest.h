#pragma once
// bytecode::Forest between the parties. They walk every tree a level at a time, and hold XOR shares of the
// slot. At each level the client picks shares of the slot from the server's table, the server picks a share
// of the slot's key from the client's row, and two comparisons give the next slot's last bit. So comparisons
// grow with the depth, and only the tables with the count of nodes.
// Error: none.
// Reveals: only the forest's size. Every entry that a party picks is under a fresh mask of the other's.
#include "bytecode/forest.h"
#include "vm/protocols/ot_session.h"
#include "vm/protocols/tape.h"

namespace copriv::vm {

struct ForestShape {
  bytecode::Forest forest;
  std::size_t rows;
  int ring;  // of the result

  std::size_t walks() const { return rows * forest.all_trees(); }
};

// The client's share of the result must follow on the tape, as prepare_reshare puts it.
void prepare_forest(Party& party, OtSession& ots, Tape& tape, const ForestShape& shape);

// The server passes the forest's constants and gets its share of the result. The client passes its keys in
// the clear and gets nothing.
Words walk_forest(Party& party, Tape& tape, const ForestShape& shape, const Words& own);

Cost forest_cost(const ForestShape& shape);

// Bounds in bytes, for `batch` times the shape's rows.
struct ForestMemory {
  double tape, scratch;
};
ForestMemory forest_memory(const ForestShape& shape, std::size_t batch);

}  // namespace copriv::vm
