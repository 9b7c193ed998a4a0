#pragma once
// ZIP archives in memory, through libzip.
#include <memory>

#include "base/bytes.h"

struct zip;

namespace copriv::io {

struct ZipMember {
  std::string name;
  std::uint64_t index = 0, size = 0;
};

// Takes untrusted bytes, which must outlive it.
class ZipReader {
 public:
  ZipReader(ByteView file, const std::string& source);

  std::vector<ZipMember> members() const;

  // Memory grows with what the member really holds, whatever size it claims. Errors start with `source`.
  Bytes extract(const ZipMember& member, const std::string& source) const;

 private:
  std::unique_ptr<::zip, void (*)(::zip*)> archive_;
};

// An uncompressed archive of one or more (name, content) pairs.
Bytes encode_zip(const std::vector<std::pair<std::string, Bytes>>& members);

}  // namespace copriv::io
