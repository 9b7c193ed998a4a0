#include <algorithm>
#include <array>
#include <cstdio>
// jpeglib.h needs <cstdio>, and jerror.h needs jpeglib.h.
#include <jpeglib.h>
//
#include <jerror.h>

#include "base/error.h"
#include "io/decoders.h"
#include "io/elements.h"

namespace copriv::io {
namespace {

constexpr int kMostJpegScans = 500;  // each is a pass over the whole picture; encoders write about ten

// Zeros decode as pixels, so padding would hide that a file is cut short. A few may be the data's own.
ByteView without_padding(ByteView file) {
  constexpr std::size_t kOwnZeros = 8;
  const auto last = std::find_if(file.rbegin(), file.rend(), [](std::uint8_t byte) { return byte != 0; });
  return file.first(std::min<std::size_t>(file.size(), file.rend() - last + kOwnZeros));
}

class JpegDecoder {
 public:
  explicit JpegDecoder(const std::string& source) : source_(source) {
    jpeg_.err = jpeg_std_error(&errors_);
    jpeg_.client_data = this;
    errors_.error_exit = give_up;
    errors_.emit_message = hear_warning;
    progress_.progress_monitor = count_scans;
  }
  ~JpegDecoder() { jpeg_destroy_decompress(&jpeg_); }
  JpegDecoder(const JpegDecoder&) = delete;
  JpegDecoder& operator=(const JpegDecoder&) = delete;

  StoredPicture decode(ByteView file, std::size_t most_pixels) {
    run([&] {
      jpeg_create_decompress(&jpeg_);
      jpeg_.progress = &progress_;
      jpeg_mem_src(&jpeg_, file.data(), file.size());
      jpeg_save_markers(&jpeg_, JPEG_APP0 + 1, 0xffff);
      jpeg_read_header(&jpeg_, TRUE);
    });
    require(jpeg_.out_color_space != JCS_UNKNOWN, "{} is not a grey, RGB or CMYK picture", source_);
    StoredPicture stored{{jpeg_.image_height, jpeg_.image_width, jpeg_.num_components == 1 ? 1U : 3U}};
    check_picture_size(stored.picture, source_, most_pixels);
    read_metadata(stored);
    read_pixels(stored.picture);
    // Otherwise the last row shows that the data is whole, with or without an end marker.
    const bool needs_end = jpeg_has_multiple_scans(&jpeg_) != 0 || jpeg_.arith_code != 0;
    require(!(needs_end && ran_out_), "{} is cut short", source_);
    return stored;
  }

 private:
  static JpegDecoder& of(j_common_ptr jpeg) { return *static_cast<JpegDecoder*>(jpeg->client_data); }

  [[noreturn]] static void give_up(j_common_ptr jpeg) {
    jpeg->err->format_message(jpeg, of(jpeg).reason_.data());
    std::longjmp(of(jpeg).escape_, 1);
  }

  // After some warnings libjpeg makes pixels up.
  static void hear_warning(j_common_ptr jpeg, int /*level*/) {
    const int code = jpeg->err->msg_code;
    if (code == JWRN_JPEG_EOF) of(jpeg).ran_out_ = true;
    if (code == JWRN_HIT_MARKER || code == JWRN_HUFF_BAD_CODE || code == JWRN_MUST_RESYNC) give_up(jpeg);
  }

  static void count_scans(j_common_ptr jpeg) {
    if (of(jpeg).jpeg_.input_scan_number <= kMostJpegScans) return;
    std::snprintf(of(jpeg).reason_.data(), JMSG_LENGTH_MAX, "more than %d scans", kMostJpegScans);
    std::longjmp(of(jpeg).escape_, 1);
  }

  template <class Step>
  void run(const Step& step) {
    if (completes(escape_, step)) return;
    fail("{} is cut short, damaged or a rare kind of JPEG ({}); save it again", source_, reason_.data());
  }

  void read_metadata(StoredPicture& stored) const {
    for (jpeg_saved_marker_ptr marker = jpeg_.marker_list; marker != nullptr; marker = marker->next) {
      const ByteView block(marker->data, marker->data_length);
      if (starts_with(block, "Exif") && stored.exif.empty()) stored.exif.assign(block.begin(), block.end());
      if (starts_with(block, "http://ns.adobe.com/xap/1.0/")) stored.xmp.assign(block.begin(), block.end());
    }
  }

  void read_pixels(Picture& picture) {
    run([&] { jpeg_start_decompress(&jpeg_); });
    const std::size_t stride = jpeg_.output_components;
    Bytes row(picture.width * stride);
    picture.samples.reserve(picture.height * picture.width * picture.channels);
    for (std::size_t y = 0; y < picture.height; ++y) {
      JSAMPROW start = row.data();
      run([&] { jpeg_read_scanlines(&jpeg_, &start, 1); });
      for (std::size_t at = 0; at < row.size(); at += stride) {
        // Inks are stored inverted, as Photoshop writes them, so black scales the other three.
        const unsigned light = stride == 4 ? row[at + 3] : 255;
        for (std::size_t c = 0; c < picture.channels; ++c)
          picture.samples.push_back((row[at + c] * light + 127) / 255 * kByteToSample);
      }
    }
  }

  const std::string& source_;
  jpeg_decompress_struct jpeg_{};
  jpeg_error_mgr errors_{};
  jpeg_progress_mgr progress_{};
  std::jmp_buf escape_{};
  std::array<char, JMSG_LENGTH_MAX> reason_{};
  bool ran_out_ = false;
};

}  // namespace

StoredPicture decode_jpeg(ByteView file, const std::string& source, std::size_t most_pixels) {
  return JpegDecoder(source).decode(without_padding(file), most_pixels);
}

}  // namespace copriv::io
