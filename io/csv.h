#pragma once
#include "base/bytes.h"
#include "base/tensor.h"

namespace copriv::io {

// The numbers of a table, as [rows x columns]. Takes untrusted bytes. Titles, a header, blank rows and
// columns, and pandas' index column are left out. Any other cell that is not a number is an error that names
// its line, and so is a cell that could mean two numbers.
Tensor parse_csv(ByteView file, const std::string& source);

}  // namespace copriv::io
