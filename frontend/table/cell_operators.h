#pragma once
#include "frontend/table/sheet.h"

namespace copriv::frontend {

// The result of an operator that works cell by cell, on inputs that are references into `sheet`. Nothing for
// any other operator, or where its result would depend on two cells.
std::optional<Value> apply_to_cells(Sheet& sheet, const Call& c);

bool works_on_cells(const std::string& op);

}  // namespace copriv::frontend
