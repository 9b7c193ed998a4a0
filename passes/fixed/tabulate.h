#pragma once
// Makes the table of a Lookup node.
// Error: an operand is read as the centre of its cell. The entry is then within 3/4 of the result's last bit
// of the function there, plus an eighth of the function's change over one cell. A ramp's rounding adds one
// bit's 3/4.
#include "bytecode/lookup.h"
#include "ir/graph.h"

namespace copriv::passes {

struct TablePrecision {
  int index_fraction = 0;  // the finest cells are 2^-index_fraction wide
  int mantissa = 0;        // and none is wider than that or 2^-mantissa of its operand
  double least_seen = 0;   // the smallest magnitude of the operand on the samples
};

// What keeps an activation within 0.0015 at 12 fraction bits, and halves that with each further bit.
TablePrecision usual_table_precision(ir::Function function, int fraction);

// The operand must have at least this scale.
int least_operand_scale(const ir::Lookup& lookup, const TablePrecision& precision, int result_scale);

// Operands whose result would pass `result_bound` are outside the domain. So are those too near a pole to be
// read well, unless the samples came that near too.
bytecode::Lookup tabulate(const ir::Lookup& lookup, TablePrecision precision, const ir::Format& operand,
                          int result_scale, double result_bound);

}  // namespace copriv::passes
