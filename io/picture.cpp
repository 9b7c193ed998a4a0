#include "io/picture.h"

#include "base/error.h"
#include "io/decoders.h"
#include "io/elements.h"
#include "io/orientation.h"

namespace copriv::io {
namespace {

using Decoder = StoredPicture (*)(ByteView, const std::string&, std::size_t);

Decoder decoder_for(ByteView file) {
  if (starts_with(file, "\x89PNG\r\n\x1a\n")) return decode_png;
  if (starts_with(file, "\xff\xd8\xff")) return decode_jpeg;
  if (starts_with(file, "RIFF") && file.size() > 8 && starts_with(file.subspan(8), "WEBP"))
    return decode_webp;
  return nullptr;
}

}  // namespace

bool is_picture(ByteView file) { return decoder_for(file) != nullptr; }

void check_picture_size(const Picture& picture, const std::string& source, std::size_t most_pixels) {
  require(picture.height * picture.width <= most_pixels,
          "{} has {}x{} pixels, past the limit of {}; scale it down", source, picture.height, picture.width,
          most_pixels);
}

Picture parse_picture(ByteView file, const std::string& source, std::size_t most_pixels) {
  const Decoder decode = decoder_for(file);
  if (decode == nullptr) fail("{} is not a PNG, JPEG or WebP picture", source);
  StoredPicture stored = decode(file, source, most_pixels);
  return turn_upright(std::move(stored.picture), find_orientation(stored.exif, stored.xmp));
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
