#include "io/picture.h"

#include <stb_image.h>
#include <zlib.h>

#include <climits>
#include <memory>

#include "base/error.h"
#include "io/elements.h"
#include "io/exif.h"

namespace copriv::io {
namespace {

constexpr std::string_view kPngMagic = "\x89PNG\r\n\x1a\n", kJpegMagic = "\xff\xd8\xff";

// Also checks each chunk's CRC, which stb does not.
ByteView find_png_exif(ByteReader reader) {
  reader.raw(kPngMagic.size());
  ByteView exif;
  while (true) {
    const ByteView chunk = reader.raw(4 + load_unsigned(reader.raw(4), true));
    if (load_unsigned(reader.raw(4), true) != crc32_z(0, chunk.data(), chunk.size())) {
      reader.reject("is damaged: a checksum is wrong");
    }
    if (starts_with(chunk, "eXIf")) exif = chunk.subspan(4);
    if (starts_with(chunk, "IEND")) return exif;
  }
}

ByteView find_jpeg_exif(ByteReader reader) {
  constexpr std::uint64_t kApp1 = 0xe1, kStartOfScan = 0xda;
  reader.raw(2);
  while (true) {
    std::uint64_t marker = reader.fixed(1);
    if (marker != 0xff) continue;  // some cameras pad between segments
    while (marker == 0xff) marker = reader.fixed(1);
    if (marker == kStartOfScan) return {};
    const ByteView segment = reader.raw(load_unsigned(reader.raw(2), true) - 2);
    if (marker == kApp1 && starts_with(segment, "Exif")) return segment;
  }
}

Picture turn_upright(const std::uint16_t* stored, std::size_t height, std::size_t width, std::size_t channels,
                     int orientation) {
  const bool swapped = orientation >= 5;
  const bool from_right = orientation == 2 || orientation == 3 || orientation >= 7;
  const bool from_bottom = orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  Picture picture{swapped ? width : height, swapped ? height : width, channels, {}};
  picture.samples.resize(height * width * channels);
  std::uint16_t* out = picture.samples.data();
  for (std::size_t y = 0; y < picture.height; ++y) {
    for (std::size_t x = 0; x < picture.width; ++x) {
      const std::size_t row = swapped ? x : y, column = swapped ? y : x;
      const std::size_t pixel =
          (from_bottom ? height - 1 - row : row) * width + (from_right ? width - 1 - column : column);
      for (std::size_t c = 0; c < channels; ++c) *out++ = stored[pixel * channels + c];
    }
  }
  return picture;
}

}  // namespace

bool is_picture(ByteView file) { return starts_with(file, kPngMagic) || starts_with(file, kJpegMagic); }

ByteView find_exif(ByteView file, const std::string& source) {
  require(is_picture(file), "{} is not a PNG or JPEG picture", source);
  return starts_with(file, kPngMagic) ? find_png_exif({file, source}) : find_jpeg_exif({file, source});
}

Picture parse_picture(ByteView file, const std::string& source) {
  const int orientation = exif_orientation(find_exif(file, source));
  require(file.size() <= INT_MAX, "{} is too large for a picture", source);
  const int size = static_cast<int>(file.size());
  int width = 0, height = 0, stored_channels = 0;
  require(stbi_info_from_memory(file.data(), size, &width, &height, &stored_channels) != 0 && width > 0 &&
              height > 0,
          "{} is damaged, too large or of a rare kind (such as a 12-bit JPEG); save it again", source);
  require(static_cast<std::size_t>(width) * height <= kMaxPicturePixels,
          "{} has {}x{} pixels, past the limit of {}; scale it down", source, height, width,
          kMaxPicturePixels);
  const int channels = stored_channels <= 2 ? 1 : 3;
  const std::unique_ptr<std::uint16_t, void (*)(void*)> stored(
      stbi_load_16_from_memory(file.data(), size, &width, &height, &stored_channels, channels),
      stbi_image_free);
  require(stored != nullptr, "{} is cut short or damaged", source);
  return turn_upright(stored.get(), height, width, channels, orientation);
}

Picture to_grey(const Picture& picture) {
  if (picture.channels == 1) return picture;
  Picture grey{picture.height, picture.width, 1, std::vector<std::uint16_t>(picture.height * picture.width)};
  for (std::size_t i = 0; i < grey.samples.size(); ++i) {
    const std::uint16_t* rgb = &picture.samples[3 * i];
    grey.samples[i] = (299 * rgb[0] + 587 * rgb[1] + 114 * rgb[2] + 500) / 1000;
  }
  return grey;
}

}  // namespace copriv::io
