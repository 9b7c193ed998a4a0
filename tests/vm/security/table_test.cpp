// Holds the code's parameters to the table in docs/security.md.
#include <gtest/gtest.h>

#include <bit>
#include <fstream>
#include <map>
#include <sstream>

#include "base/error.h"
#include "vm/lattice/parameters.h"
#include "vm/ot/base_ot.h"
#include "vm/ot/ferret_code.h"
#include "vm/protocols/digit_schedule.h"
#include "vm/protocols/equality.h"
#include "vm/protocols/ot_session.h"

namespace copriv::vm {
namespace {

struct TableRow {
  std::string assumption, parameters, bits, source;
};

std::map<std::string, TableRow> security_table() {
  std::ifstream page(SECURITY_PAGE);
  std::string line;
  while (std::getline(page, line) && line != "| Part | Assumption | Parameters | Bits | Source |") continue;
  std::getline(page, line);  // the rule below the headings
  std::map<std::string, TableRow> rows;
  while (std::getline(page, line) && line.starts_with("|")) {
    std::vector<std::string> cells;
    std::istringstream text(line.substr(1));
    for (std::string cell; std::getline(text, cell, '|');) cells.push_back(cell.substr(1, cell.size() - 2));
    rows[cells.at(0)] = {cells.at(1), cells.at(2), cells.at(3), cells.at(4)};
  }
  return rows;
}

std::string lattice_part(const lattice::Parameters& set) {
  return fmt::format("Lattice products, {} x {}", set.degree, set.prime_count);
}

// The guidelines' table 5.2, for ternary keys and 128 bits.
int most_modulus_bits(std::size_t degree) {
  return std::map<std::size_t, int>{{4096, 106}, {8192, 214}, {16384, 430}}.at(degree);
}

TEST(SecurityTable, HasExactlyTheParametersOfTheCode) {
  const auto ferret = [](const FerretParameters& set) {
    return fmt::format("t = {}, k = 2^{}, depth {}, {} terms a row", set.trees, set.secret_bits, set.depth,
                       kFerretRowWeight);
  };
  std::map<std::string, std::string> expected = {
      {"Base OT", fmt::format("{}-bit curve", 8 * (kPointBytes - 1))},
      {"OT extension, samplers", fmt::format("{}-bit keys, {} base OTs", 8 * sizeof(Block), kBaseOts)},
      {"Pads and trees",
       fmt::format("At most 2^{} hidden outputs a key", std::countr_zero(JobHashes::kMostTargets))},
      {"Silent OT, start and `ferret-9`", ferret(ferret_parameters(OtSource::kSilent9))},
      {"Overflow flag", fmt::format("{} OTs an input", EqualityTest::cost(1).client_ots)},
      {"Flooding", fmt::format("2^{} results an inference", lattice::kResultBits)}};
  EXPECT_EQ(ferret(kFerretStarter), ferret(ferret_parameters(OtSource::kSilent9)));
  for (const OtSource source :
       {OtSource::kSilent10, OtSource::kSilent11, OtSource::kSilent12, OtSource::kSilent13})
    expected[fmt::format("Silent OT, `{}`", to_string(source))] = ferret(ferret_parameters(source));
  for (const lattice::Parameters& set : lattice::kParameters) {
    expected[lattice_part(set)] =
        fmt::format("N = {}, q of {} bits ({} allowed), error variance {}", set.degree, set.modulus_bits(),
                    most_modulus_bits(set.degree), lattice::kErrorCoins / 2.0);
    EXPECT_LE(set.modulus_bits(), most_modulus_bits(set.degree));
  }
  EXPECT_GE(lattice::kErrorCoins / 2.0, 3.19 * 3.19);
  std::map<std::string, std::string> written;
  for (const auto& [part, row] : security_table()) written[part] = row.parameters;
  EXPECT_EQ(written, expected);
}

TEST(SecurityTable, EveryRowHasASourceAndReachesItsLevelOrStatesTheShortfall) {
  const auto table = security_table();
  for (const auto& [part, row] : table) {
    EXPECT_NE(row.source.find("]("), std::string::npos) << part;
    const double bits = std::stod(row.bits), level = row.assumption == "None: statistical" ? 40 : 128;
    if (bits < level) {
      EXPECT_EQ(row.bits, fmt::format("{:g}, which is {:.3g} short", bits, level - bits));
    }
  }
  EXPECT_EQ(std::stod(table.at("Pads and trees").bits), 128 - std::countr_zero(JobHashes::kMostTargets));
  EXPECT_EQ(std::stod(table.at("Flooding").bits), lattice::kStatisticalBits);
}

// A tree hides one node on each level, and the pad of one leaf.
TEST(SecurityTable, NoJobOfAProductHidesMoreOutputsUnderOneKey) {
  for (int digit_bits = 1; digit_bits <= kMaxDigitBits; ++digit_bits) {
    for (const int ring : {1, 9, 33, kMaxRing}) {
      for (std::size_t length = 1; length < 1e7; length += 1 + length / 3) {
        for (const Digit& digit : digits_of({1, 1, 1, length, ring, ring, digit_bits})) {
          // A strip of 128 numbers that starts under a key ends under it.
          const std::size_t pad = std::min(digit.reply_bytes - digit.tree_bytes,
                                           JobHashes::kPadBytesPerKey + packed_bytes(128, ring));
          ASSERT_LE(digit.per_message * ceil_div(pad, sizeof(Block)), JobHashes::kMostTargets);
          ASSERT_LE(digit.per_message * (digit.bits - 1), JobHashes::kMostTargets);
        }
      }
    }
  }
}

}  // namespace
}  // namespace copriv::vm
