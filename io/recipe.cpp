#include "io/recipe.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "base/error.h"
#include "base/text.h"
#include "io/resize.h"
#include "io/samples.h"

namespace copriv::io {
namespace {

constexpr std::size_t kMaxResize = 1 << 16;

// How a model's input holds a picture.
struct PictureSlot {
  std::size_t channels, height, width;
  bool channels_last;
};

bool is_channel_count(std::size_t extent) { return extent == 1 || extent == 3; }

// A flat input does not say how high and wide its picture is.
std::optional<PictureSlot> flat_slot(std::size_t count, std::size_t height, std::size_t width, bool last) {
  if (height == 0 || width == 0 || height > count || width > count) return std::nullopt;
  if (count % (height * width) != 0 || !is_channel_count(count / (height * width))) return std::nullopt;
  return PictureSlot{count / (height * width), height, width, last};
}

std::optional<PictureSlot> find_slot(const ImageRecipe& image, Shape shape) {
  const bool first = image.layout == ImageRecipe::Layout::kChannelsFirst;
  const bool last = image.layout == ImageRecipe::Layout::kChannelsLast;
  if ((shape.size() == 4 || shape.size() == 2) && shape[0] == 1) shape.erase(shape.begin());
  if (shape.size() == 3) {
    if (!last && is_channel_count(shape[0])) return PictureSlot{shape[0], shape[1], shape[2], false};
    if (!first && is_channel_count(shape[2])) return PictureSlot{shape[2], shape[0], shape[1], true};
  }
  if (shape.size() == 2) return PictureSlot{1, shape[0], shape[1], false};
  if (shape.size() != 1) return std::nullopt;
  if (image.crop_height != 0) return flat_slot(shape[0], image.crop_height, image.crop_width, last);
  return flat_slot(shape[0], image.resize_height,
                   image.resize_width != 0 ? image.resize_width : image.resize_height, last);
}

[[noreturn]] void reject_port(const bytecode::InputPort& port) {
  fail(
      "input '{}' has shape {}, which is not one grey or RGB picture; check coprivc's --layout, and give a "
      "flat "
      "input its size with --crop HxW",
      printable(port.name), to_string(port.shape));
}

void check_channel_values(const std::vector<double>& values, std::size_t channels, const char* option) {
  require(values.size() <= 1 || values.size() == channels,
          "{} has {} values, but the model's pictures have {} channel(s)", option, values.size(), channels);
  for (const double value : values) require(std::isfinite(value), "{} must be finite", option);
}

void check_slot(const ImageRecipe& image, const PictureSlot& slot) {
  const bool crop_fits = (image.crop_height == 0 || image.crop_height == slot.height) &&
                         (image.crop_width == 0 || image.crop_width == slot.width);
  require(crop_fits, "--crop is {}x{}, but the model takes {}x{} pictures", image.crop_height,
          image.crop_width, slot.height, slot.width);
  if (image.resize_height != 0 || image.resize_width != 0) {
    const std::size_t width = image.resize_width != 0 ? image.resize_width : image.resize_height;
    require(std::max(image.resize_height, width) <= kMaxResize, "--resize is past the limit of {}",
            kMaxResize);
    // The longer side grows with the picture, so only apply_recipe can tell whether it is long enough.
    const bool large_enough = image.resize_width == 0
                                  ? width >= std::min(slot.height, slot.width)
                                  : image.resize_height >= slot.height && width >= slot.width;
    require(large_enough, "--resize is smaller than the model's {}x{} pictures", slot.height, slot.width);
  }
  check_channel_values(image.mean, slot.channels, "--mean");
  check_channel_values(image.deviation, slot.channels, "--std");
  for (const double deviation : image.deviation) require(deviation > 0, "--std must be above zero");
  require(std::isfinite(image.pixel_range) && image.pixel_range > 0, "--pixel-range must be above zero");
}

// The height and width that the picture is scaled to.
std::pair<std::size_t, std::size_t> resized_size(const Picture& picture, const ImageRecipe& image,
                                                 const PictureSlot& slot) {
  if (image.resize_width != 0) return {image.resize_height, image.resize_width};
  const std::size_t height = image.resize_height != 0 ? image.resize_height : slot.height;
  const std::size_t width = image.resize_height != 0 ? image.resize_height : slot.width;
  if (picture.height * width <= picture.width * height)
    return {height, height * picture.width / picture.height};
  return {width * picture.height / picture.width, width};
}

double for_channel(const std::vector<double>& values, std::size_t channel, double otherwise) {
  return values.empty() ? otherwise : values[std::min(channel, values.size() - 1)];
}

}  // namespace

void check_image_recipe(const ImageRecipe& image, const bytecode::InputPort& port) {
  if (image == ImageRecipe{}) return;
  const std::optional<PictureSlot> slot = find_slot(image, port.shape);
  if (!slot) reject_port(port);
  check_slot(image, *slot);
}

Tensor apply_recipe(const Picture& picture, const ImageRecipe& image, const bytecode::InputPort& port) {
  check_image_recipe(image, port);
  const std::size_t count = element_count(port.shape);
  std::optional<PictureSlot> slot = find_slot(image, port.shape);
  if (!slot && picture.height * picture.width == count)
    slot = PictureSlot{1, picture.height, picture.width, false};
  if (!slot) reject_port(port);

  const auto [height, width] = resized_size(picture, image, *slot);
  require(height >= slot->height && width >= slot->width,
          "it is {}x{} after resizing, smaller than the model's {}x{}", height, width, slot->height,
          slot->width);
  const std::size_t stored = std::min(picture.channels, slot->channels), pixels = count / slot->channels;
  const ResizeAxis down{height, slot->height}, across{width, slot->width};
  const std::vector<double> resized = stored < picture.channels
                                          ? resize_and_crop(to_grey(picture), down, across)
                                          : resize_and_crop(picture, down, across);
  Tensor tensor{port.shape, std::vector<double>(count)};
  for (std::size_t c = 0; c < slot->channels; ++c) {
    const std::size_t from = stored == 1 ? 0 : image.bgr ? 2 - c : c;
    const double mean = for_channel(image.mean, c, 0), deviation = for_channel(image.deviation, c, 1);
    for (std::size_t i = 0; i < pixels; ++i) {
      tensor.data[slot->channels_last ? i * slot->channels + c : c * pixels + i] =
          (resized[i * stored + from] / kPictureWhite * image.pixel_range - mean) / deviation;
    }
  }
  return tensor;
}

}  // namespace copriv::io
