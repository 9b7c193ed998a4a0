#pragma once
#include <cstring>

#include "base/bytes.h"
#include "vm/crypto/block.h"

namespace copriv::vm {

// An independent digest for each `purpose` and `data`.
inline Digest derive_digest(const Digest& parent, std::string_view purpose, ByteView data = {}) {
  ByteWriter writer;
  writer.raw(parent);
  writer.text(purpose);
  writer.raw(data);
  return sha256(writer.bytes());
}

inline Block derive_key(const Digest& parent, std::string_view purpose, ByteView data = {}) {
  Block key{};
  std::memcpy(&key, derive_digest(parent, purpose, data).data(), sizeof key);
  return key;
}

}  // namespace copriv::vm
