#include <png.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstdio>

#include "base/error.h"
#include "base/text.h"
#include "io/decoders.h"

namespace copriv::io {
namespace {

constexpr unsigned kMostPngTextChunks = 128;  // each may inflate to 8 MB

// ImageMagick keeps a block as text: an empty line, a name, a length, and then lines of hexadecimal.
Bytes raw_profile(std::string_view text) {
  for (int line = 0; line < 3; ++line) text.remove_prefix(text.find('\n') + 1);
  Bytes block;
  for (std::size_t at = 0; (at = text.find_first_not_of('\n', at)) < text.size() - 1; at += 2)
    std::from_chars(text.data() + at, text.data() + at + 2, block.emplace_back(), 16);
  return block;
}

class PngDecoder {
 public:
  PngDecoder(ByteView file, const std::string& source) : rest_(file), source_(source) {}
  ~PngDecoder() { png_destroy_read_struct(&png_, &info_, nullptr); }
  PngDecoder(const PngDecoder&) = delete;
  PngDecoder& operator=(const PngDecoder&) = delete;

  StoredPicture decode(std::size_t most_pixels) {
    if (!completes(escape_, [&] { read_header(); })) reject();
    const bool colour = (png_get_color_type(png_, info_) & PNG_COLOR_MASK_COLOR) != 0;
    StoredPicture stored{
        {png_get_image_height(png_, info_), png_get_image_width(png_, info_), colour ? 3U : 1U}};
    Picture& picture = stored.picture;
    check_picture_size(picture, source_, most_pixels);
    picture.samples.resize(picture.height * picture.width * picture.channels);
    if (!completes(escape_, [&] { read_pixels(picture); })) reject();
    // The pixels are whole and checked by now, so a missing end is forgiven.
    const bool ended = completes(escape_, [&] { png_read_end(png_, info_); });
    if (!ended && has_wrong_checksum()) reject();
    read_metadata(stored);
    return stored;
  }

 private:
  [[noreturn]] static void give_up(png_structp png, png_const_charp reason) {
    auto& self = *static_cast<PngDecoder*>(png_get_error_ptr(png));
    std::snprintf(self.reason_.data(), self.reason_.size(), "%s", reason);
    std::longjmp(self.escape_, 1);
  }

  static void take_bytes(png_structp png, png_bytep out, std::size_t size) {
    ByteView& rest = *static_cast<ByteView*>(png_get_io_ptr(png));
    if (size > rest.size()) png_error(png, "it ends early");
    std::copy_n(rest.begin(), size, out);
    rest = rest.subspan(size);
  }

  bool has_wrong_checksum() const { return std::string_view(reason_.data()).ends_with("CRC error"); }

  [[noreturn]] void reject() const {
    require(!has_wrong_checksum(), "{} is damaged: a checksum is wrong", source_);
    fail("{} is cut short or damaged ({})", source_, printable(reason_.data()));
  }

  void read_header() {
    png_ = png_create_read_struct(PNG_LIBPNG_VER_STRING, this, give_up, [](png_structp, png_const_charp) {});
    info_ = png_create_info_struct(png_);
    if (info_ == nullptr) throw std::bad_alloc();
    png_set_read_fn(png_, &rest_, take_bytes);
    png_set_crc_action(png_, PNG_CRC_ERROR_QUIT, PNG_CRC_ERROR_QUIT);
    png_set_user_limits(png_, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_set_chunk_cache_max(png_, kMostPngTextChunks);
    // Raw, because libpng drops the block if it starts with "Exif", as some writers' does.
    png_set_keep_unknown_chunks(png_, PNG_HANDLE_CHUNK_ALWAYS, as_bytes("eXIf").data(), 1);
    png_read_info(png_, info_);
  }

  void read_pixels(Picture& picture) {
    png_set_expand_16(png_);
    png_set_strip_alpha(png_);
    if constexpr (std::endian::native == std::endian::little) png_set_swap(png_);
    const int passes = png_set_interlace_handling(png_);
    png_read_update_info(png_, info_);
    const std::size_t pitch = picture.width * picture.channels;
    if (png_get_rowbytes(png_, info_) != 2 * pitch) png_error(png_, "its rows have an unexpected size");
    for (int pass = 0; pass < passes; ++pass) {
      for (std::size_t y = 0; y < picture.height; ++y)
        png_read_row(png_, reinterpret_cast<png_bytep>(&picture.samples[y * pitch]), nullptr);
    }
  }

  void read_metadata(StoredPicture& stored) const {
    png_textp texts = nullptr;
    const int count = png_get_text(png_, info_, &texts, nullptr);
    for (const png_text& text : std::span(texts, count)) {
      const std::string_view key = text.key, value = text.text;
      if (key == "XML:com.adobe.xmp") stored.xmp = value;
      if (key == "Raw profile type exif" && !value.empty()) stored.exif = raw_profile(value);
    }
    png_unknown_chunkp exif = nullptr;
    if (png_get_unknown_chunks(png_, info_, &exif) > 0)
      stored.exif.assign(exif->data, exif->data + exif->size);
  }

  ByteView rest_;
  const std::string& source_;
  png_structp png_ = nullptr;
  png_infop info_ = nullptr;
  std::jmp_buf escape_{};
  std::array<char, 128> reason_{};
};

}  // namespace

StoredPicture decode_png(ByteView file, const std::string& source, std::size_t most_pixels) {
  return PngDecoder(file, source).decode(most_pixels);
}

}  // namespace copriv::io
