// AVX2 digit sums for narrow pads: a whole lane group in one vector of 32-bit lanes, at half the work.
// Included after lanes.inc.

inline constexpr int kWidestNarrow = 25;  // with up to 7 bits before it, a number fits a lane
using Narrow = std::uint32_t __attribute__((vector_size(32)));

struct NarrowUnpacker {
  explicit NarrowUnpacker(std::uint32_t width) : second_window(width / 2) {
    const Narrow first_bits = Narrow{0, 1, 2, 3, 4, 5, 6, 7} * width;
    order = ((first_bits >> 3) - Narrow{0, 0, 0, 0, 1, 1, 1, 1} * (width / 2)) * 0x01010101 + 0x03020100;
    shifts = first_bits & 7;
  }
  Narrow read(const std::uint8_t* group) const {
    const std::size_t windows[] = {0, second_window};
    return Narrow(pick_bytes(group, windows, Vec(order))) >> shifts;
  }

  Narrow order, shifts;
  std::size_t second_window;
};

inline Vec widen(Narrow numbers, std::size_t half) {
  const auto both = __m256i(numbers);
  return Vec(
      _mm256_cvtepu32_epi64(half == 0 ? _mm256_castsi256_si128(both) : _mm256_extracti128_si256(both, 1)));
}

inline void add_widened(Narrow numbers, int shift, Word* share) {
  for (std::size_t half = 0; half < 2; ++half, share += kLanes)
    store(share, load(share) + (widen(numbers, half) << shift));
}

inline void send_any_digit(const DigitPads& digit_pads, const Word* values, Word* correction, Word* share) {
  if (digit_pads.width > kWidestNarrow) return send_digit(digit_pads, values, correction, share);
  const DigitPads pads = digit_pads;
  const NarrowUnpacker fields(pads.width);
  for (std::size_t i = 0, at = 0; i < pads.length; i += kLaneGroup, at += pads.width) {
    const PadSums<NarrowUnpacker, Narrow> sums(fields, pads.bytes + at, pads.pitch, pads.leaves);
    store(correction + i, load(values + i) - widen(sums.plain, 0));
    store(correction + i + kLanes, load(values + i + kLanes) - widen(sums.plain, 1));
    add_widened(sums.weighted, pads.shift, share + i);
  }
}

inline void choose_any_digit(const DigitPads& digit_pads, Word digit, const std::uint8_t* correction,
                             Word* share) {
  if (digit_pads.width > kWidestNarrow) return choose_digit(digit_pads, digit, correction, share);
  const DigitPads pads = digit_pads;
  const NarrowUnpacker fields(pads.width);
  for (std::size_t i = 0, at = 0; i < pads.length; i += kLaneGroup, at += pads.width) {
    const PadSums<NarrowUnpacker, Narrow> sums(fields, pads.bytes + at, pads.pitch, pads.leaves);
    add_widened(
        (sums.plain + fields.read(correction + at)) * static_cast<std::uint32_t>(digit) - sums.weighted,
        pads.shift, share + i);
  }
}

inline constexpr LaneKernels kKernelsWithNarrow = [] {
  LaneKernels kernels = kKernels;
  kernels.send_digit = send_any_digit;
  kernels.choose_digit = choose_any_digit;
  return kernels;
}();
