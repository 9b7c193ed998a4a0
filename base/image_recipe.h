#pragma once
#include <cstdint>
#include <vector>

namespace copriv {

// How the client turns a picture into a model input: resize, crop the centre, then
// (pixel / 255 * pixel_range - mean) / deviation. It applies to pictures only, never to arrays.
struct ImageRecipe {
  enum class Layout : std::uint8_t { kGuess, kChannelsFirst, kChannelsLast };

  // Height alone is the length of the shorter side, keeping the aspect. Neither: fit the model's input.
  std::size_t resize_height = 0, resize_width = 0;
  // The centre crop, which must be the model's size. 0: the model's size.
  std::size_t crop_height = 0, crop_width = 0;
  double pixel_range = 1;
  std::vector<double> mean, deviation;  // none, one, or one for each of the model's channels
  bool bgr = false;
  Layout layout = Layout::kGuess;
  bool operator==(const ImageRecipe&) const = default;
};

}  // namespace copriv
