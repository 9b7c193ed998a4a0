#pragma once
// The picture formats, each through the library that Pillow uses and with Pillow's settings.
#include <csetjmp>

#include "io/picture.h"

namespace copriv::io {

// A picture as its file holds it, with the blocks that may say which way is up.
struct StoredPicture {
  Picture picture;
  Bytes exif;
  std::string xmp;
};

// All take untrusted bytes.
StoredPicture decode_jpeg(ByteView file, const std::string& source, std::size_t most_pixels);
StoredPicture decode_png(ByteView file, const std::string& source, std::size_t most_pixels);
StoredPicture decode_webp(ByteView file, const std::string& source, std::size_t most_pixels);

void check_picture_size(const Picture& picture, const std::string& source, std::size_t most_pixels);

inline constexpr unsigned kByteToSample = 257;

// libjpeg and libpng report a failure by jumping to `escape`, so `step` may own nothing with a destructor.
template <class Step>
bool completes(std::jmp_buf& escape, const Step& step) {
  if (setjmp(escape) != 0) return false;
  step();
  return true;
}

}  // namespace copriv::io
