#pragma once
#include "base/bytes.h"

namespace copriv::io {

inline constexpr std::size_t kMaxPicturePixels = std::size_t{1} << 27;
inline constexpr double kPictureWhite = 65535;

// Rows of pixels from the top left, each grey or red, green and blue.
struct Picture {
  std::size_t height = 0, width = 0, channels = 0;
  std::vector<std::uint16_t> samples;
};

bool is_picture(ByteView file);

// Decodes an untrusted PNG, JPEG or WebP and turns it upright. Alpha is dropped, as Pillow's convert("RGB")
// does.
Picture parse_picture(ByteView file, const std::string& source, std::size_t most_pixels = kMaxPicturePixels);

// With the luma weights of ITU-R BT.601.
Picture to_grey(const Picture& picture);

}  // namespace copriv::io
