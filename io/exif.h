#pragma once
#include "base/bytes.h"

namespace copriv::io {

// The orientation (1 to 8) in an EXIF block. It is 1, upright, if the block has none or is damaged, which is
// how picture viewers treat it.
int exif_orientation(ByteView block);

}  // namespace copriv::io
