#include "io/exif.h"

#include "io/elements.h"

namespace copriv::io {

int exif_orientation(ByteView block) {
  constexpr std::uint64_t kOrientationTag = 0x112, kLongType = 4, kEntryBytes = 12;
  if (starts_with(block, "Exif") && block.size() >= 6) block = block.subspan(6);
  const bool big_endian = starts_with(block, "MM");
  if (!big_endian && !starts_with(block, "II")) return 1;
  const auto field = [&](std::uint64_t at, std::size_t width) {
    return at + width <= block.size() ? load_unsigned(block.subspan(at, width), big_endian) : 0;
  };
  const std::uint64_t directory = field(4, 4);
  for (std::uint64_t i = 0; i < field(directory, 2); ++i) {
    const std::uint64_t entry = directory + 2 + i * kEntryBytes;
    if (field(entry, 2) != kOrientationTag) continue;
    const std::uint64_t value = field(entry + 8, field(entry + 2, 2) == kLongType ? 4 : 2);
    return value >= 1 && value <= 8 ? static_cast<int>(value) : 1;
  }
  return 1;
}

}  // namespace copriv::io
