#include <png.h>
#include <zlib.h>

#include "io/orientation.h"
#include "io/recipe.h"
#include "io/resize.h"
#include "io/samples.h"
#include "tests/io/support.h"

namespace copriv::io {
namespace {

// Python's tests hold the other formats against Pillow.
Bytes png_of(unsigned height, unsigned width, unsigned channels, const Bytes& pixels) {
  png_image image{.version = PNG_IMAGE_VERSION, .width = width, .height = height, .format = channels - 1};
  Bytes file(1000);
  std::size_t size = file.size();
  png_image_write_to_memory(&image, file.data(), &size, 0, pixels.data(), 0, nullptr);
  file.resize(size);
  return file;
}

Bytes exif_of(std::uint8_t orientation) {
  return {'M', 'M', 0, 42, 0, 0, 0, 8, 0, 1, 1, 0x12, 0, 3, 0, 0, 0, 1, 0, orientation, 0, 0};
}

Bytes with_png_exif(Bytes png, const Bytes& exif) {
  Bytes chunk = {0, 0, 0, static_cast<std::uint8_t>(exif.size()), 'e', 'X', 'I', 'f'};
  chunk.insert(chunk.end(), exif.begin(), exif.end());
  const uLong crc = crc32_z(0, &chunk[4], chunk.size() - 4);
  for (int shift = 24; shift >= 0; shift -= 8) chunk.push_back(crc >> shift);
  png.insert(png.begin() + 33, chunk.begin(), chunk.end());
  return png;
}

TEST(Picture, TurnsEveryOrientationUpright) {
  const std::vector<Bytes> upright = {{1, 2, 3, 4, 5, 6}, {3, 2, 1, 6, 5, 4}, {6, 5, 4, 3, 2, 1},
                                      {4, 5, 6, 1, 2, 3}, {1, 4, 2, 5, 3, 6}, {4, 1, 5, 2, 6, 3},
                                      {6, 3, 5, 2, 4, 1}, {3, 6, 2, 5, 1, 4}};
  for (std::uint8_t orientation = 1; orientation <= 8; ++orientation) {
    const Picture picture =
        parse_picture(with_png_exif(png_of(2, 3, 1, upright[0]), exif_of(orientation)), "x");
    EXPECT_EQ(picture.height, orientation < 5 ? 2 : 3);
    for (std::size_t i = 0; i < 6; ++i) EXPECT_EQ(picture.samples[i], 257 * upright[orientation - 1][i]);
  }
}

TEST(Picture, TakesTheOrientationFromExifBeforeXmp) {
  EXPECT_EQ(find_orientation({}, "<a tiff:Orientation=\"6\"/>"), 6);
  EXPECT_EQ(find_orientation({}, "<tiff:Orientation>8</tiff:Orientation>"), 8);
  EXPECT_EQ(find_orientation(exif_of(1), "tiff:Orientation='3'"), 1);
  for (const char* damaged : {"tiff:Orientation", "tiff:Orientation=\"9\"", "tiff:Orientation=\"\"/>"})
    EXPECT_EQ(find_orientation({}, damaged), 1);
}

TEST(Picture, RefusesADamagedOrHugePng) {
  Bytes file = png_of(2, 2, 1, {7, 7, 7, 7});
  EXPECT_TRUE(fails_with("2x2 pixels, past the limit", [&] { parse_picture(file, "x", 3); }));
  for (std::size_t size = 0; size < file.size() - 12; ++size)
    EXPECT_THROW(parse_picture(ByteView(file).first(size), "x"), Error) << size;
  file[file.size() - 13] ^= 1;
  EXPECT_TRUE(fails_with("checksum", [&] { parse_picture(file, "x"); }));
}

TEST(Recipe, GreyColourAndAlphaAgree) {
  for (const Bytes& pixel : {Bytes{51}, Bytes{51, 255}, Bytes{51, 51, 51}, Bytes{51, 51, 51, 255}}) {
    const Picture picture = parse_picture(png_of(1, 1, pixel.size(), pixel), "x");
    EXPECT_EQ(apply_recipe(picture, {}, {"x", {1, 1, 1, 1}}).data, Numbers{0.2});
    EXPECT_EQ(apply_recipe(picture, {}, {"x", {1, 3, 1, 1}}).data, Numbers(3, 0.2));
  }
}

TEST(Recipe, OrdersAndNormalizesChannels) {
  const Picture picture{2, 2, 3, {65535, 0, 0, 0, 65535, 0, 0, 0, 65535, 0, 0, 0}};
  EXPECT_EQ(apply_recipe(picture, {}, {"x", {1, 3, 2, 2}}).data,
            (Numbers{1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0}));
  const ImageRecipe caffe{.pixel_range = 255, .mean = {1, 3, 5}, .deviation = {2}, .bgr = true};
  const Numbers last = apply_recipe(picture, caffe, {"x", {1, 2, 2, 3}}).data;
  EXPECT_EQ(Numbers(last.begin(), last.begin() + 3), (Numbers{-0.5, -1.5, 125}));
}

TEST(Recipe, CropsTheCentreAndFeedsFlatInputs) {
  const Picture picture{1, 3, 1, {0, 65535, 0}};
  EXPECT_EQ(apply_recipe(picture, {}, {"x", {1, 1, 1, 1}}).data, Numbers{1});
  EXPECT_EQ(apply_recipe(picture, {}, {"x", {1, 3}}).data, (Numbers{0, 1, 0}));
  EXPECT_TRUE(fails_with("shape 1x4", [&] { apply_recipe(picture, {}, {"x", {1, 4}}); }));
}

TEST(Recipe, NamesTheOptionThatDoesNotFit) {
  const bytecode::InputPort port{"x", {1, 3, 8, 8}};
  EXPECT_TRUE(fails_with("--crop", [&] { check_image_recipe({.crop_height = 7, .crop_width = 7}, port); }));
  EXPECT_TRUE(fails_with("--resize", [&] { check_image_recipe({.resize_height = 7}, port); }));
  EXPECT_TRUE(fails_with("--mean", [&] { check_image_recipe({.mean = {1, 2}}, port); }));
  EXPECT_TRUE(fails_with("--std", [&] { check_image_recipe({.deviation = {0}}, port); }));
  EXPECT_NO_THROW(check_image_recipe({}, {"x", {5, 4}}));
}

TEST(Resize, AveragesWhenShrinkingAndInterpolatesWhenGrowing) {
  const Numbers shrunk = resize_and_crop({1, 4, 1, {0, 7, 14, 70}}, {1, 1}, {2, 2});
  EXPECT_NEAR(shrunk[0], 5, 1e-9);   // weights 3, 3, 1
  EXPECT_NEAR(shrunk[1], 37, 1e-9);  // weights 1, 3, 3
  EXPECT_EQ(resize_and_crop({2, 1, 1, {0, 8}}, {4, 4}, {1, 1}), (Numbers{0, 2, 6, 8}));
}

}  // namespace
}  // namespace copriv::io
