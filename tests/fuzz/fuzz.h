#pragma once
// A parser may refuse its input with an Error. Any other exception, a sanitizer's report, a hang or a huge
// allocation is a finding.
#include <cstdlib>

#include "base/bytes.h"
#include "base/error.h"
#include "bytecode/format.h"

namespace copriv::fuzz {

template <class Parse>
void attempt(const Parse& parse) {
  try {
    parse();
  } catch (const Error&) {
    return;
  }
}

inline void expect(bool property) {
  if (!property) std::abort();
}

// Wraps `body` as a .cpv or a .cpw with a right checksum, so that mutations reach the code behind it.
inline Bytes sealed(std::string_view kind, ByteView body) {
  ByteWriter file;
  file.raw(as_bytes(fmt::format("\x89{}\r\n\x1a\n", kind)));
  file.fixed(bytecode::kFormatVersion, 4);
  file.fixed(body.size(), 8);
  file.raw(body);
  file.raw(sha256(file.bytes()));
  return file.take();
}

}  // namespace copriv::fuzz
