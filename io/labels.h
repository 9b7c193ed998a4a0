#pragma once
#include "base/bytes.h"

namespace copriv::io {

// One class name for each line that is not blank. Takes untrusted bytes.
std::vector<std::string> parse_labels(ByteView file, const std::string& source);

}  // namespace copriv::io
