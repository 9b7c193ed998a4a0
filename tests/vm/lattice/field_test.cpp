#include "vm/lattice/field.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "vm/lattice/ring.h"
#include "vm/lattice/sampler.h"
#include "vm/lattice/sparse_transform.h"

namespace copriv::vm::lattice {
namespace {

using Values = std::vector<double>;

double largest(const Values& values) {
  double most = 0;
  for (const double value : values) most = std::max(most, std::abs(value));
  return most;
}

// Every intermediate of a * b, the product last.
std::vector<Values> multiply(const Field& field, Values a, Values b) {
  field.forward(a.data());
  EXPECT_LT(largest(a), 10 * to_double(field.prime()));
  field.forward(b.data());
  field.reduce(b.data());
  Values product(a.size());
  field.multiply_add(a.data(), b.data(), product.data());
  field.scale_add(b.data(), 0, product.data());
  field.inverse(product.data());
  return {a, b, product};
}

TEST(LatticeField, EveryVariantMultipliesLikeTheSchoolbook) {
  for (const Parameters& parameters : {kParameters[1], kParameters.back()}) {
    const std::size_t degree = parameters.degree;
    for (std::size_t i = 0; i < parameters.prime_count; ++i) {
      const Word prime = parameters.primes[i];
      Values a(degree), b(degree);
      Sampler sampler({1, 2}, i);
      sampler.uniform(prime, a.data(), degree);
      sampler.uniform(prime, b.data(), degree);
      if (i == 0) std::fill(a.begin(), a.end(), to_double(prime - 1));

      const Field portable(prime, degree, kernel_variants().front());
      const std::vector<Values> expected = multiply(portable, a, b);
      for (std::size_t at = 0; at < degree; at += 455) {
        Word sum = 0;
        for (std::size_t j = 0; j < degree; ++j) {
          const Word term =
              portable.multiply(portable.canonical(a[j]), portable.canonical(b[(at - j) % degree]));
          sum = (sum + (j <= at ? term : prime - term)) % prime;
        }
        ASSERT_EQ(portable.canonical(expected.back()[at]), sum);
      }
      for (const Kernels& kernels : kernel_variants()) {
        EXPECT_TRUE(multiply(Field(prime, degree, kernels), a, b) == expected) << kernels.name;
      }
    }
  }
}

// Two rows of as many terms as a sum may take, added twice. The first row's values are the largest allowed.
void check_sparse_products(Word prime, const std::vector<std::size_t>& exponents, const Kernels& kernels) {
  constexpr std::size_t kDegree = 128, kRows = 2, kLanes = kRepliesAtOnce;
  const Field field(prime, kDegree, kernels);
  const SparseTransform transform(kDegree, exponents);
  const std::size_t terms = field.most_terms();
  Values weights(exponents.size() * terms * kLanes), requests(kDegree * kRows * terms * 2);
  Sampler({1, 2}, 0).uniform(prime, weights.data(), weights.size());
  Sampler({1, 2}, 1).uniform(prime, requests.data(), requests.size());
  for (std::size_t i = 0; i < weights.size(); i += kLanes) weights[i] = to_double(prime / 2);
  for (std::size_t i = 0; i < requests.size(); ++i) {
    if (i / (16 * terms) % kRows == 0) requests[i] = to_double(prime / 2 + 1) * (i % 2 == 0 ? 1 : -1);
  }
  Values sums(kDegree * kRows * 2 * kLanes, 0.5), room(transform.room(terms));
  for (const bool starts : {true, false}) {
    field.add_products({transform.levels().data(), transform.levels().size(), kDegree, terms, kRows,
                        weights.data(), requests.data(), terms, sums.data(), starts, room.data()});
  }
  EXPECT_LE(largest(sums), to_double(prime / 2 + 1));

  Words expected(sums.size());
  for (std::size_t i = 0; i < terms * kLanes; ++i) {
    Values factor(kDegree);
    for (const std::size_t exponent : exponents)
      factor[exponent] = weights[transform.places()[exponent] * terms * kLanes + i];
    field.forward(factor.data());
    field.reduce(factor.data());
    for (std::size_t at = 0; at < kDegree * kRows * 2; ++at) {
      const std::size_t value = at / (2 * kRows), row = at / 2 % kRows, half = at % 2;
      const double request =
          requests[((value / 8 * kRows + row) * terms + i / kLanes) * 16 + half * 8 + value % 8];
      expected[at * kLanes + i % kLanes] +=
          2 * field.multiply(field.canonical(factor[value]), field.canonical(request));
    }
  }
  for (std::size_t i = 0; i < sums.size(); ++i)
    ASSERT_EQ(field.canonical(sums[i]), expected[i] % prime) << kernels.name;
}

TEST(LatticeField, EveryVariantSumsProductsWithSparseWeightsExactly) {
  const std::vector<std::vector<std::size_t>> patterns = {
      {0}, {0, 1, 2, 3}, {0, 16, 32, 96}, {0, 1, 2, 15, 16, 17, 30, 31, 32}, {5, 64, 127}};
  for (const Word prime : {kParameters[1].primes[0], kParameters.back().primes[0]}) {
    for (const std::vector<std::size_t>& exponents : patterns) {
      for (const Kernels& kernels : kernel_variants()) check_sparse_products(prime, exponents, kernels);
    }
  }
}

TEST(LatticeField, RoundingAgreesWithTheExactFraction) {
  for (const Parameters& parameters : kParameters) {
    const Ring ring(parameters);
    const std::size_t degree = ring.degree();
    Values residues(ring.primes() * degree), high(degree), low(degree);
    for (std::size_t i = 0; i < ring.primes(); ++i)
      Sampler({1, 2}, i).uniform(parameters.primes[i], &residues[i * degree], degree);
    for (const int half : {5, 20, 33}) {
      ring.round(residues.data(), half, half, high.data(), low.data());
      const auto widen = [](double x) { return static_cast<Wide>(static_cast<std::int64_t>(x)); };
      const Wide allowed = (Wide{1} << (127 - 2 * half)) + (Wide{1} << (112 - 2 * half));
      for (std::size_t j = 0; j < degree; ++j) {
        const Wide error =
            (((widen(high[j]) << half) + widen(low[j])) << (128 - 2 * half)) - ring.fraction(&residues[j]);
        ASSERT_TRUE(std::min(error, -error) <= allowed) << half << " " << j;
      }
    }
  }
}

TEST(LatticeField, ModuliAreTransformPrimesWithinTheStandard) {
  for (const Parameters& parameters : kParameters) {
    ASSERT_TRUE(parameters.degree == 4096 || parameters.degree == 8192);
    EXPECT_LE(parameters.modulus_bits(), parameters.degree == 4096 ? 106 : 214);
    for (std::size_t i = 0; i < parameters.prime_count; ++i) {
      const Word prime = parameters.primes[i];
      EXPECT_EQ(prime % (2 * parameters.degree), 1U);
      EXPECT_LE(parameters.prime_bits(i), 48);
      const Field field(prime, parameters.degree);
      for (const Word base : {2, 3, 5, 7, 11, 13, 17}) {  // Miller-Rabin, exact for these bases below 2^48
        Word exponent = prime - 1;
        while (exponent % 2 == 0 && field.power(base, exponent) == 1) exponent /= 2;
        const Word last = field.power(base, exponent);
        EXPECT_TRUE(field.power(base, prime - 1) == 1 && (last == 1 || last == prime - 1));
      }
    }
  }
}

}  // namespace
}  // namespace copriv::vm::lattice
