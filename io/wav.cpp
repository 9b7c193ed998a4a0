#include "io/wav.h"

#include <cmath>
#include <optional>

#include "base/error.h"
#include "io/elements.h"

namespace copriv::io {
namespace {

struct WavFormat {
  static constexpr std::uint64_t kInteger = 1, kFloat = 3, kALaw = 6, kMuLaw = 7, kExtensible = 0xfffe;
  std::uint64_t coding = 0;
  std::size_t channels = 0, rate = 0, width = 0;
};

WavFormat read_wav_format(ByteView chunk, bool big_endian, const std::string& source) {
  ByteReader reader(chunk, source);
  const auto field = [&](std::size_t width) { return load_unsigned(reader.raw(width), big_endian); };
  WavFormat format{field(2), field(2), field(4)};
  field(4);  // bytes a second
  const std::size_t frame_bytes = field(2), bits = field(2);
  if (format.coding == WavFormat::kExtensible) {
    field(8);  // its size, the bits in use, and the speakers
    format.coding = field(4);
  }
  format.width = ceil_div(bits, 8);
  const bool known = (format.coding == WavFormat::kInteger && format.width >= 1 && format.width <= 8) ||
                     (format.coding == WavFormat::kFloat && (bits == 32 || bits == 64)) ||
                     ((format.coding == WavFormat::kALaw || format.coding == WavFormat::kMuLaw) && bits == 8);
  if (!known) reader.reject("holds compressed sound; save it as 16-bit PCM");
  if (format.channels == 0 || format.rate == 0 || frame_bytes != format.channels * format.width)
    reader.reject("has a damaged WAV header");
  return format;
}

// ITU-T G.711: a sign, three bits of exponent and four of fraction, on a scale of 16 bits.
double expand_g711(std::uint64_t code, bool a_law) {
  code ^= a_law ? 0xd5 : 0xff;
  const int exponent = static_cast<int>(code >> 4 & 7), fraction = static_cast<int>(code & 15);
  const int biased = (8 * fraction + 132) << exponent;
  const int magnitude = !a_law ? biased - 132 : exponent == 0 ? 16 * fraction + 8 : biased;
  return (code >= 0x80 ? -magnitude : magnitude) / 32768.0;
}

double wav_sample(std::uint64_t bits, const WavFormat& format) {
  if (format.coding == WavFormat::kFloat)
    return element_from_bits(bits, {ElementType::Kind::kFloat, format.width});
  if (format.coding != WavFormat::kInteger) return expand_g711(bits, format.coding == WavFormat::kALaw);
  const int width = 8 * static_cast<int>(format.width);
  if (width == 8) bits ^= 0x80;  // these alone are unsigned
  return std::ldexp(static_cast<double>(sign_extend(bits, width)), 1 - width);
}

Sound decode_wav_data(ByteView data, const WavFormat& format, bool big_endian, const std::string& source) {
  const std::size_t frames = data.size() / (format.channels * format.width);
  require(frames > 0, "{} holds no sound", source);
  require(frames * format.channels <= kMaxElements, "{} is past the limit of {} samples", source,
          kMaxElements);
  Sound sound{format.rate, {{frames, format.channels}, std::vector<double>(frames * format.channels)}};
  for (std::size_t i = 0; i < sound.samples.data.size(); ++i)
    sound.samples.data[i] =
        wav_sample(load_unsigned(data.subspan(i * format.width, format.width), big_endian), format);
  return sound;
}

}  // namespace

bool is_wav(ByteView file) {
  return (starts_with(file, "RIFF") || starts_with(file, "RIFX") || starts_with(file, "RF64")) &&
         file.size() > 8 && starts_with(file.subspan(8), "WAVE");
}

Sound parse_wav(ByteView file, const std::string& source) {
  // A program that writes to a pipe cannot know the length, and claims 2 or 4 GiB, or a little less.
  constexpr std::uint64_t kUnknownLength = 0x7fff0000;
  const bool big_endian = starts_with(file, "RIFX");
  ByteReader reader(file, source);
  reader.raw(12);
  std::optional<WavFormat> format;
  std::uint64_t wide_length = 0;
  while (true) {
    const ByteView name = reader.raw(4);
    std::uint64_t length = load_unsigned(reader.raw(4), big_endian);
    if (starts_with(name, "data")) {
      if (!format) reader.reject("has a damaged WAV header");
      if (wide_length != 0) length = wide_length;
      if (length >= kUnknownLength) length = std::min<std::uint64_t>(length, reader.remaining());
      return decode_wav_data(reader.raw(length), *format, big_endian, source);
    }
    const ByteView chunk = reader.raw(round_up(length, 2));
    if (starts_with(name, "fmt ")) format = read_wav_format(chunk, big_endian, source);
    if (starts_with(name, "ds64") && length >= 16) wide_length = load_unsigned(chunk.subspan(8, 8), false);
  }
}

}  // namespace copriv::io
