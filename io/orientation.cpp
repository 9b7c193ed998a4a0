#include "io/orientation.h"

#include <algorithm>
#include <optional>

#include "io/elements.h"

namespace copriv::io {
namespace {

std::optional<std::uint64_t> exif_orientation(ByteView block) {
  constexpr std::uint64_t kOrientationTag = 0x112, kLongType = 4, kEntryBytes = 12;
  while (starts_with(block, "Exif") && block.size() >= 6) block = block.subspan(6);
  const bool big_endian = starts_with(block, "MM");
  if (!big_endian && !starts_with(block, "II")) return std::nullopt;
  const auto field = [&](std::uint64_t at, std::size_t width) {
    return at + width <= block.size() ? load_unsigned(block.subspan(at, width), big_endian) : 0;
  };
  const std::uint64_t directory = field(4, 4);
  for (std::uint64_t i = 0; i < field(directory, 2); ++i) {
    const std::uint64_t entry = directory + 2 + i * kEntryBytes;
    if (field(entry, 2) == kOrientationTag) return field(entry + 8, field(entry + 2, 2) == kLongType ? 4 : 2);
  }
  return std::nullopt;
}

// It is an attribute or an element.
std::uint64_t xmp_orientation(std::string_view packet) {
  constexpr std::string_view kName = "tiff:Orientation";
  const std::size_t name = packet.find(kName);
  if (name == std::string_view::npos) return 1;
  const std::size_t value = packet.find_first_not_of("=>\"' \t\r\n", name + kName.size());
  return value == std::string_view::npos ? 1 : packet[value] - '0';
}

}  // namespace

int find_orientation(ByteView exif, std::string_view xmp) {
  const std::uint64_t value = exif_orientation(exif).value_or(xmp_orientation(xmp));
  return value >= 1 && value <= 8 ? static_cast<int>(value) : 1;
}

Picture turn_upright(Picture stored, int orientation) {
  if (orientation == 1) return stored;
  const bool swapped = orientation >= 5;
  const bool from_right = orientation == 2 || orientation == 3 || orientation >= 7;
  const bool from_bottom = orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  const std::size_t height = stored.height, width = stored.width, channels = stored.channels;
  Picture picture{swapped ? width : height, swapped ? height : width, channels, {}};
  picture.samples.resize(stored.samples.size());
  std::uint16_t* out = picture.samples.data();
  for (std::size_t y = 0; y < picture.height; ++y) {
    for (std::size_t x = 0; x < picture.width; ++x) {
      const std::size_t row = swapped ? x : y, column = swapped ? y : x;
      const std::size_t pixel =
          (from_bottom ? height - 1 - row : row) * width + (from_right ? width - 1 - column : column);
      out = std::copy_n(&stored.samples[pixel * channels], channels, out);
    }
  }
  return picture;
}

}  // namespace copriv::io
