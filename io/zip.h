#pragma once
// The part of the ZIP format that .npz files use.
#include "base/bytes.h"

namespace copriv::io {

struct ZipMember {
  std::string name;
  ByteView stored;  // into the archive
  bool deflated = false;
  std::uint64_t size = 0, checksum = 0;
};

// Both take untrusted bytes. A member's size is checked against what its stored bytes can expand to.
std::vector<ZipMember> list_zip(ByteView file, const std::string& source);
Bytes extract(const ZipMember& member, const std::string& source);

// An uncompressed archive of (name, content) pairs, under 4 GiB.
Bytes encode_zip(const std::vector<std::pair<std::string, Bytes>>& members);

}  // namespace copriv::io
