#pragma once
#include "io/picture.h"

namespace copriv::io {

// The orientation (1 to 8) in an EXIF block or else in an XMP packet. It is 1, upright, if they have none or
// are damaged, which is how picture viewers treat it.
int find_orientation(ByteView exif, std::string_view xmp);

Picture turn_upright(Picture stored, int orientation);

}  // namespace copriv::io
