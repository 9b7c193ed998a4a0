// Measures the noise of real ciphertexts against the bounds that docs/lattice.md derives.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "tests/support/seeded_random.h"
#include "vm/lattice/reply_writer.h"

namespace copriv::vm::lattice {
namespace {

using Values = std::vector<double>;

double mean_power(const Values& values, int power) {
  double sum = 0;
  for (const double value : values) sum += std::pow(value, power);
  return sum / static_cast<double>(values.size());
}

// Both keys in one place, with the secret in the clear.
class Keys {
 public:
  explicit Keys(const Parameters& parameters)
      : parameters_(parameters),
        secret_(parameters, secrets_),
        public_(publish()),
        key_(parameters.degree),
        second_(merge_parameters(parameters).parameters, secrets_) {
    Sampler(kSecretSeed, 0).ternary(key_.data(), key_.size());
  }

  // The encryption of `message`, times `weights`.
  Values product(const Words& message, int ring, int dropped_bits, const Values& weights) {
    const RequestFormat format{parameters_.degree, dropped_bits};
    Bytes request(request_bytes(parameters_, format.coefficients, dropped_bits));
    Sampler client_masks(kMaskSeed, 1), server_masks(kMaskSeed, 1);
    secret_.encrypt(secret_.blank(client_masks, secrets_), message, ring, format, secrets_, request);
    Values ciphertext(public_.ring().ciphertext_size()), result(ciphertext.size());
    expand_request(public_.ring(), request, format, server_masks, ciphertext.data());
    for (std::size_t i = 0; i < public_.ring().primes(); ++i) {
      Values factor = weights;
      public_.ring().field(i).forward(factor.data());
      for (const std::size_t at : {public_.ring().body_at(i), public_.ring().mask_at(i)}) {
        public_.ring().field(i).multiply_add(factor.data(), &ciphertext[at], &result[at]);
      }
    }
    return result;
  }

  // What the flood has to hide in each coefficient, out of q.
  Values noise(Values ciphertext, int ring) {
    Room room;
    public_.rerandomize(ciphertext.data(), secrets_, room);
    for (std::size_t i = 0; i < public_.ring().primes(); ++i) {
      const Field& field = public_.ring().field(i);
      double *body = &ciphertext[public_.ring().body_at(i)], *mask = &ciphertext[public_.ring().mask_at(i)];
      Values key = key_;
      for (double* polynomial : {key.data(), body, mask}) {
        field.forward(polynomial);
        field.reduce(polynomial);
      }
      field.multiply_add(mask, key.data(), body);
      field.inverse(body);
    }
    Values result;
    for (std::size_t j = 0; j < parameters_.degree; ++j) {
      const Wide below = public_.ring().fraction(&ciphertext[j]) << ring;
      const double size = std::ldexp(static_cast<double>(std::min(below, -below)), -128 - ring);
      result.push_back((below < -below ? size : -size) * parameters_.modulus());
    }
    return result;
  }

  // Of that product alone, or of as many copies as the format merges.
  Bytes reply(const Values& ciphertext, ReplyFormat format) {
    Bytes bytes(reply_bytes(parameters_, parameters_.degree, format));
    Words shares(parameters_.degree);
    const std::unique_ptr<MergeKey> key = format.merged > 1 ? merge_key(format.merged) : nullptr;
    ReplyWriter writer;
    writer.start(public_, key.get(), format);
    Values copy;
    while (writer.held() < format.merged) {
      for (std::size_t j = writer.held(); j < parameters_.degree; j += format.merged)
        writer.picks().push_back({j, j});
      writer.add((copy = ciphertext).data(), secrets_);
    }
    writer.write(shares.data(), bytes);
    return bytes;
  }

  // The noise that the client sees, in steps of a result.
  Values seen(const Bytes& reply, ReplyFormat format) const {
    Values result;
    for (const Wide value :
         (format.merged > 1 ? second_ : secret_).decrypt(reply, format, every_pick(format.merged))) {
      result.push_back(
          std::ldexp(to_double(static_cast<Word>(value) & low_mask(format.guard_bits)), -format.guard_bits) -
          0.5);
    }
    return result;
  }

 private:
  static constexpr Block kSecretSeed{1, 1}, kMaskSeed{2, 2};

  PublicKey publish() {
    Bytes bytes(public_key_bytes(parameters_));
    Sampler client_masks(kMaskSeed, 0), server_masks(kMaskSeed, 0);
    secret_.publish(client_masks, secrets_, bytes);
    return {parameters_, bytes, server_masks};
  }
  std::unique_ptr<MergeKey> merge_key(std::size_t merged) {
    Bytes bytes(merge_key_bytes(parameters_, merged));
    Sampler client_masks(kMaskSeed, 2), server_masks(kMaskSeed, 2);
    publish_merge_key(secret_, second_, merged, client_masks, secrets_, bytes);
    return std::make_unique<MergeKey>(parameters_, merged, bytes, server_masks);
  }
  std::vector<Pick> every_pick(std::size_t merged) const {
    std::vector<Pick> picks;
    for (std::size_t product = 0; product < merged; ++product) {
      for (std::size_t j = product; j < parameters_.degree; j += merged) picks.push_back({j, j});
    }
    return picks;
  }

  Parameters parameters_;
  Sampler secrets_{kSecretSeed, 0};
  SecretKey secret_;
  PublicKey public_;
  Values key_;
  SecretKey second_;
};

struct Case {
  std::size_t set;
  int weight_bits, ring;
};
constexpr Case kCases[] = {{0, 8, 16}, {1, 12, 26}, {2, 16, 44}, {3, 24, 55}, {3, 47, 56}};

TEST(LatticeNoise, TheLargestWeightsReachTheBoundAndStayWithinIt) {
  for (const auto& [set, weight_bits, ring] : kCases) {
    const Parameters& parameters = kParameters[set];
    const std::size_t degree = parameters.degree;
    const auto terms = static_cast<double>(degree);
    const int most = droppable_bits(parameters, terms, weight_bits, {ring, 10}).value_or(-1);
    ASSERT_GT(most, 0);
    Keys keys(parameters);
    copriv::testing::SeededRandom random(set);
    Values weights;
    for (const Word sign : random.words(degree))
      weights.push_back(std::ldexp(sign % 2 ? 1 : -1, weight_bits - 1));
    for (const int dropped : {0, most}) {
      const double bound = noise_bound(parameters, terms, weight_bits, dropped);
      const double measured = std::sqrt(
          mean_power(keys.noise(keys.product(random.words(degree), ring, dropped, weights), ring), 2));
      EXPECT_LE(bound, noise_allowed(parameters, {ring, 10}));
      EXPECT_LT(measured, 1.05 * bound) << set << " " << dropped;  // the estimate's own deviation is 0.016
      if (dropped > 0) {
        EXPECT_GT(measured, 0.9 * bound) << set;
      }
    }
  }
}

// Equal weights would add up any bias, which the bound assumes away.
TEST(LatticeNoise, FreshNoiseHasNoBiasForAnyMessage) {
  const Parameters& parameters = kParameters[1];
  Keys keys(parameters);
  Values weight(parameters.degree);
  weight[0] = 0x1p20;  // lifts the fresh noise far above that of the encryption of zero
  for (const int dropped : {0, 1, 3}) {
    for (const Word message : {0, 1, 0x5555555, 0x7ffffff}) {
      const Values noise =
          keys.noise(keys.product(Words(parameters.degree, message), 28, dropped, weight), 28);
      EXPECT_NEAR(mean_power(noise, 1) / weight[0], 0, 0.22) << dropped << " " << message;
      EXPECT_GT(std::sqrt(mean_power(noise, 2)) / weight[0], 3.1);
    }
  }
}

TEST(LatticeNoise, TheClientSeesTheFloodAndAFreshMaskWhateverTheWeights) {
  for (const auto& [set, weight_bits, ring] : kCases) {
    const Parameters& parameters = kParameters[set];
    const auto degree = static_cast<double>(parameters.degree);
    Keys keys(parameters);
    for (const double weight : {0.0, -std::ldexp(1.0, weight_bits - 1)}) {
      const Values product =
          keys.product(Words(parameters.degree, 77), ring, 0, Values(parameters.degree, weight));
      for (const int guard_bits : kMaskGuardBits) {
        const ReplyFormat format{ring, guard_bits};
        const double flood = std::pow(std::ldexp(flood_width(parameters, format), -kFloodUnitBits), 2) / 4;
        const double rounding =
            std::ldexp(degree / 18, -2 * guard_bits) + std::ldexp(1.0, -2 * kBodyGuardBits) / 12;
        const Bytes first = keys.reply(product, format), second = keys.reply(product, format);
        const Values seen = keys.seen(first, format);
        EXPECT_NEAR(mean_power(seen, 2) / (flood + rounding), 1, 0.08) << set << " " << guard_bits;
        EXPECT_NEAR(mean_power(seen, 1), 0, 0.008) << set << " " << guard_bits;
        std::size_t same = 0;
        for (std::size_t i = 0; i < first.size(); ++i) same += first[i] == second[i];
        EXPECT_LT(same, first.size() / 180);
      }
    }
  }
}

// In the widest rings that allow merging, its noise takes much of the room, and so shows beside the flood.
TEST(LatticeNoise, MergingAddsNoMoreNoiseThanItsReachAllows) {
  for (const auto& [set, format] :
       {std::pair<std::size_t, ReplyFormat>{1, {35, 11, 2}}, {1, {35, 11, 64}}, {2, {52, 11, 8}}}) {
    const Parameters& parameters = kParameters[set];
    const auto degree = static_cast<double>(parameters.degree);
    const double flood = std::ldexp(flood_width(parameters, format), -kFloodUnitBits);
    const double reach = std::ldexp(merge_reach(parameters, format.merged), format.ring);
    const double rounding = std::ldexp(parameters.rounding_reach, -format.guard_bits);
    ASSERT_GT(flood, 0);
    EXPECT_LT(1.5 * flood + std::hypot(reach, rounding) + std::ldexp(0.5, -kBodyGuardBits), 0.5);

    Keys keys(parameters);
    const Values product =
        keys.product(Words(parameters.degree, 77), format.ring, 0, Values(parameters.degree, 5));
    const double others = flood * flood / 4 + std::ldexp(degree / 18, -2 * format.guard_bits) +
                          std::ldexp(1.0, -2 * kBodyGuardBits) / 12;
    const double merging = std::pow(reach / parameters.rounding_reach, 2) * degree / 18;
    const double seen = mean_power(keys.seen(keys.reply(product, format), format), 2);
    EXPECT_LT(seen, 1.08 * (others + merging)) << set << " " << format.merged;
    EXPECT_GT(seen, 0.92 * (others + merging / 3)) << set << " " << format.merged;
  }
  EXPECT_EQ(flood_width(kParameters[1], {37, 11, 2}), 0);
}

TEST(LatticeNoise, AnInferenceFailsWithProbabilityBelowTheBound) {
  for (const Parameters& parameters : kParameters) {
    for (const int guard_bits : kMaskGuardBits) {
      const double flood = std::ldexp(1.5 * flood_width(parameters, {30, guard_bits}) + 1, -kFloodUnitBits);
      const double units = std::ldexp(0.5 - flood - std::ldexp(0.5, -kBodyGuardBits), guard_bits);
      const double log2_failure =
          1 - units * units * 9 / static_cast<double>(parameters.degree) / std::log(2.0);
      EXPECT_GT(units, 0);
      EXPECT_LT(log2_failure + kResultBits, -kStatisticalBits - 8);
    }
  }
}

TEST(LatticeNoise, ShiftingTheFloodByOneMovesItsRootByAtMostTheConstantUsed) {
  constexpr std::size_t kWidth = 512;
  Values density{1};
  for (int draw = 0; draw < 3; ++draw) {
    Values next(density.size() + kWidth);
    for (std::size_t i = 0; i < density.size(); ++i) {
      for (std::size_t j = 1; j <= kWidth; ++j) next[i + j] += density[i] / kWidth;
    }
    density = next;
  }
  density.push_back(0);
  double squared = 0;
  for (std::size_t i = 1; i < density.size(); ++i)
    squared += std::pow(std::sqrt(density[i]) - std::sqrt(density[i - 1]), 2);
  for (const Parameters& parameters : kParameters) {
    const double width =
        std::ldexp(parameters.modulus(), -30 - kFloodUnitBits) * flood_width(parameters, {30, 10});
    const double each = std::sqrt(squared) * kWidth * noise_allowed(parameters, {30, 10}) / width;
    EXPECT_LT(each * std::sqrt(std::ldexp(1.0, kResultBits)), 0x1p-40);
  }
}

TEST(LatticeNoise, KeysAndErrorsHaveTheStandardsDistributions) {
  Values values(1 << 16);
  Sampler sampler({3, 4}, 0);
  sampler.ternary(values.data(), values.size());
  for (const double value : {-1, 0, 1})
    EXPECT_NEAR(std::count(values.begin(), values.end(), value), 65536 / 3.0, 500);
  sampler.errors(values.data(), values.size());
  EXPECT_NEAR(mean_power(values, 1), 0, 0.05);
  EXPECT_NEAR(std::sqrt(mean_power(values, 2)), 3.24, 0.04);
  sampler.uniform(5, values.data(), values.size());
  for (const double value : {-2, -1, 0, 1, 2}) {
    EXPECT_NEAR(std::count(values.begin(), values.end(), value), 65536 / 5.0, 450);
  }
}

}  // namespace
}  // namespace copriv::vm::lattice
