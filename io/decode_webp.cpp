#include <webp/demux.h>

#include <memory>

#include "base/error.h"
#include "io/decoders.h"

namespace copriv::io {
namespace {

template <class Block>
Block webp_chunk(const WebPDemuxer* file, const char* name) {
  WebPChunkIterator found{};
  Block block;
  if (WebPDemuxGetChunk(file, name, 1, &found) != 0)
    block.assign(found.chunk.bytes, found.chunk.bytes + found.chunk.size);
  WebPDemuxReleaseChunkIterator(&found);
  return block;
}

}  // namespace

// The decoder for animations reads still pictures too. Of an animation, this is the first frame.
StoredPicture decode_webp(ByteView file, const std::string& source, std::size_t most_pixels) {
  const auto check = [&](bool whole) { require(whole, "{} is cut short or damaged", source); };
  const WebPData data{file.data(), file.size()};
  const std::unique_ptr<WebPDemuxer, void (*)(WebPDemuxer*)> chunks(WebPDemux(&data), WebPDemuxDelete);
  check(chunks != nullptr);
  StoredPicture stored{{WebPDemuxGetI(chunks.get(), WEBP_FF_CANVAS_HEIGHT),
                        WebPDemuxGetI(chunks.get(), WEBP_FF_CANVAS_WIDTH), 3},
                       webp_chunk<Bytes>(chunks.get(), "EXIF"),
                       webp_chunk<std::string>(chunks.get(), "XMP ")};
  Picture& picture = stored.picture;
  check_picture_size(picture, source, most_pixels);

  const std::unique_ptr<WebPAnimDecoder, void (*)(WebPAnimDecoder*)> decoder(
      WebPAnimDecoderNew(&data, nullptr), WebPAnimDecoderDelete);
  std::uint8_t* rgba = nullptr;
  int time = 0;
  check(decoder != nullptr && WebPAnimDecoderGetNext(decoder.get(), &rgba, &time) != 0);
  picture.samples.resize(picture.height * picture.width * 3);
  for (std::size_t i = 0; i < picture.samples.size(); ++i)
    picture.samples[i] = rgba[i + i / 3] * kByteToSample;
  return stored;
}

}  // namespace copriv::io
