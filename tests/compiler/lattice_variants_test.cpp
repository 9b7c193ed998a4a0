#include "passes/plan/product_search.h"
#include "tests/compiler/compiled.h"

namespace copriv::testing {
namespace {

using passes::choose_lattice_variants;
using ::testing::Each;
using ::testing::ElementsAre;

constexpr ConvAxis kSeven{7, 3, 1, 1, 1, 1};
constexpr vm::LatticeLayer kDeepLayer{{1, 512, 512, 1, kSeven, kSeven}, 14, 28, 10};

TEST(LatticeVariants, SlowLinksMergeAndFastOnesDoNot) {
  const std::vector<vm::LatticeLayer> layers(3, kDeepLayer);
  EXPECT_THAT(choose_lattice_variants(layers, {.link = {377e6}}), Each(0));
  EXPECT_THAT(choose_lattice_variants(layers, {.link = {9e6}}), Each(::testing::Gt(2)));
}

TEST(LatticeVariants, MoreLayersPayForALargerKey) {
  const passes::PlanOptions slow = {.link = {1e6}};
  EXPECT_LT(choose_lattice_variants({&kDeepLayer, 1}, slow)[0],
            choose_lattice_variants(std::vector(20, kDeepLayer), slow)[0]);
}

TEST(LatticeVariants, ALayerWithoutParametersOrWithACheaperMethodGetsNone) {
  const std::vector<vm::LatticeLayer> layers = {{kDeepLayer.conv, 50, 56}, kDeepLayer, kDeepLayer};
  EXPECT_THAT(choose_lattice_variants(layers, {}, std::vector<double>{9, 1e-3, 9}),
              ElementsAre(passes::kNoVariant, passes::kNoVariant, 0));
  EXPECT_THAT(choose_lattice_variants(layers, {}), ElementsAre(passes::kNoVariant, 0, 0));
}

}  // namespace
}  // namespace copriv::testing
