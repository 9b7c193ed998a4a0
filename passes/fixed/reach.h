#pragma once
// Interval arithmetic on a lowered graph: how far each node's codes can reach, for any accepted input and any
// weights of the declared widths.
#include "bytecode/program.h"
#include "ir/graph.h"

namespace copriv::passes {

// Whole numbers from -below to above. The type holds every 64-bit number exactly.
struct Reach {
  long double below = 0, above = 0;

  static Reach of_width(int bits);
  bool is_within(const Reach& other) const { return below <= other.below && above <= other.above; }
};

// `reaches` has an entry for each of the node's operands. A Relu, Step or Truncate gives what fits its width,
// whatever it reads.
Reach reach_of(const ir::Graph& graph, const ir::Node& node, const std::vector<Reach>& reaches);

// How a rescale or a lookup reads its operand: with `offset` added, as a signed number of `width`.
struct Reading {
  int width;
  long double offset;

  Reach read(const Reach& operand) const;
  Reach fitting(const Reach& operand) const;  // the part of the operand that fits
};

// Nothing for any other node.
std::optional<Reading> reading_of(const ir::Graph& graph, const ir::Node& node);

// The port of a lowered Input node, whose limits the client enforces.
bytecode::InputPort input_port_of(const ir::Node& node);

}  // namespace copriv::passes
