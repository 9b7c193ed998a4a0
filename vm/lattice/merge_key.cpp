#include "vm/lattice/merge_key.h"

#include <algorithm>

#include "vm/lattice/public_key.h"

namespace copriv::vm::lattice {
namespace {

constexpr int kLowMaskBits = 31;         // a mask is handled in two pieces, which doubles hold
constexpr std::size_t kPartsAtOnce = 8;  // a cache line of each mask

}  // namespace

void publish_merge_key(const SecretKey& from, const SecretKey& to, std::size_t merged, Sampler& masks,
                       Sampler& secrets, std::span<std::uint8_t> out) {
  const std::size_t degree = from.ring().degree(), size = out.size() / merged;
  const int mask_bits = merge_parameters(from.ring().parameters()).mask_bits;
  for (std::size_t part = 0; part < merged; ++part) {
    // The coefficients of X^part times the key, at the powers of Y.
    Words message(degree);
    for (std::size_t at = 0; at < degree; at += merged)
      message[at] = to_word(at >= part ? from.coefficient(at - part) : -from.coefficient(degree + at - part));
    to.encrypt(to.blank(masks, secrets), message, mask_bits, {degree, 0}, secrets,
               out.subspan(part * size, size));
  }
}

MergeKey::MergeKey(const Parameters& from, std::size_t merged, ByteView published, Sampler& masks)
    : ring_(merge_parameters(from).parameters),
      merged_(merged),
      mask_bits_(merge_parameters(from).mask_bits),
      parts_(merged, ring_.ciphertext_size()) {
  const std::size_t size = published.size() / merged;
  for (std::size_t part = 0; part < merged; ++part)
    expand_request(ring_, published.subspan(part * size, size), {ring_.degree(), 0}, masks, parts_[part]);
}

void MergeKey::round_mask(const Ring& from, const double* product, Word* out, Room& room) const {
  const std::size_t degree = ring_.degree();
  const int bits = mask_bits_;
  double *high = room.make(2 * degree), *low = high + degree;
  from.round(product + from.mask_at(0), bits - kLowMaskBits, kLowMaskBits, high, low);
  for (std::size_t i = 0; i < degree; ++i)
    out[i] = sign_extend((to_word(high[i]) << kLowMaskBits) + to_word(low[i]), bits);
}

double* MergeKey::merge(const Word* masks, Room& room) const {
  const std::size_t degree = ring_.degree(), at_once = std::min(kPartsAtOnce, merged_);
  const bool fits_a_prime = mask_bits_ < ring_.parameters().prime_bits(0);
  double* sum = room.make(ring_.ciphertext_size() + (1 + 2 * at_once) * degree);
  double *factor = sum + ring_.ciphertext_size(), *lows = factor + degree, *highs = lows + at_once * degree;
  std::fill_n(sum, ring_.ciphertext_size(), 0.0);
  for (std::size_t first = 0; first < merged_; first += at_once) {
    for (std::size_t at = 0; at < degree; at += merged_) {
      for (std::size_t part = 0; part < at_once; ++part) {
        for (std::size_t j = 0, to = part * degree + at; j < merged_; ++j, ++to) {
          const Word mask = masks[j * degree + at + first + part];
          lows[to] = to_double(fits_a_prime ? mask : mask & low_mask(kLowMaskBits));
          if (!fits_a_prime) highs[to] = static_cast<double>(static_cast<std::int64_t>(mask) >> kLowMaskBits);
        }
      }
    }
    for (std::size_t prime = 0; prime < ring_.primes(); ++prime) {
      const Field& field = ring_.field(prime);
      for (std::size_t part = 0; part < at_once; ++part) {
        std::copy_n(lows + part * degree, degree, factor);
        if (!fits_a_prime) field.scale_add(highs + part * degree, Word{1} << kLowMaskBits, factor);
        field.forward(factor);
        for (const std::size_t half : {ring_.body_at(prime), ring_.mask_at(prime)})
          field.multiply_add(factor, parts_[first + part] + half, sum + half);
      }
      for (const std::size_t half : {ring_.body_at(prime), ring_.mask_at(prime)}) {
        field.reduce(sum + half);
        if (first + at_once == merged_) field.inverse(sum + half);
      }
    }
  }
  return sum;
}

}  // namespace copriv::vm::lattice
