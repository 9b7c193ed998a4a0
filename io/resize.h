#pragma once
#include "io/picture.h"

namespace copriv::io {

// One axis is scaled to `resized` pixels, of which the middle `kept` are wanted.
struct ResizeAxis {
  std::size_t resized = 0, kept = 0;
};

// Bilinear scaling with antialiasing, then a centre crop: torchvision's Resize and CenterCrop. The result
// is [height.kept x width.kept x channels], on the picture's own scale.
std::vector<double> resize_and_crop(const Picture& picture, ResizeAxis height, ResizeAxis width);

}  // namespace copriv::io
