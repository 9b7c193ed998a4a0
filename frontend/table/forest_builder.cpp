#include "frontend/table/forest_builder.h"

#include <cmath>
#include <set>

#include "base/error.h"

namespace copriv::frontend {
namespace {

using TreeSlot = bytecode::Slot;

constexpr int kFullLevels = 8;         // a tree is padded to a full one as far as this, which costs little
constexpr std::size_t kDepthStep = 4;  // beyond that
constexpr int kSumBits = 32, kMostExtraSumBits = 16;
constexpr int kRungBits = 8, kLogitRung = 10;  // public bounds are 2^2, 2^10, 2^18 and so on

TreeSlot always_to(std::size_t slot) {
  return {0, slot / 2, slot % 2 == 1 ? TreeSlot::kLeastKey : TreeSlot::kPastKeys, TreeSlot::kPastKeys};
}

int rung_above(double reach) {
  constexpr double kRoomForRounding = 1.001;
  return kLogitRung + kRungBits * static_cast<int>(std::ceil(
                                      (std::log2(reach * kRoomForRounding) - kLogitRung) / kRungBits));
}

// `reaches` bounds each target's sum.
void choose_format(ir::Forest& forest, std::vector<double> reaches, ForestBuilder::Sums sums) {
  using enum ForestBuilder::Sums;
  require(std::ranges::all_of(reaches, [](double x) { return std::isfinite(x); }),
          "its sums reach NaN or infinity");
  std::erase(reaches, 0.0);
  if (reaches.empty()) reaches = {1};
  int top = rung_above(std::ranges::max(reaches)), finest = rung_above(std::ranges::min(reaches));
  if (sums == kLogits) top = std::max(top, kLogitRung);
  if (sums != kAmounts) finest = std::min(top, kLogitRung);
  require(
      top - finest <= kMostExtraSumBits,
      "its leaves are too large, or its targets differ too much in size; scale the targets before training");
  forest.bound = std::ldexp(1.0, top);
  forest.scale = kSumBits - 1 - finest;
}

}  // namespace

ForestBuilder::Id ForestBuilder::add(Decision decision) {
  b_.budget.spend(1, sizeof(Decision));
  decisions_.push_back(std::move(decision));
  return decisions_.size() - 1;
}

ForestBuilder::Id ForestBuilder::leaf(Weights weights) {
  for (const Term<double>& weight : weights)
    require(std::isfinite(weight.factor), "a leaf holds NaN or infinity");
  return add({std::move(weights)});
}

ForestBuilder::Id ForestBuilder::chain(std::size_t feature, const std::vector<std::int64_t>& flips, Id first,
                                       Id other) {
  for (std::size_t i = 0; i < flips.size(); i += 2)
    first = add({{},
                 {feature, 0, flips[i], i + 1 < flips.size() ? flips[i + 1] : TreeSlot::kPastKeys},
                 first,
                 other});
  return first;
}

// A double's high half decides, unless it is that of a flip.
ForestBuilder::Id ForestBuilder::branch(const Cell& cell, const std::vector<std::int64_t>& flips, Id first,
                                        Id other) {
  if (flips.empty()) return first;
  const std::size_t feature = keys_.places[cell.column];
  if (cell.kind != TableColumn::Kind::kDouble) return chain(feature, flips, first, other);
  std::vector<std::int64_t> highs;
  std::map<std::int64_t, std::vector<std::int64_t>> lows;
  for (const std::int64_t flip : flips) {
    if (!highs.empty() && highs.back() == flip >> 32) {
      highs.pop_back();
    } else {
      highs.push_back(flip >> 32);
    }
    if (flip != key_of(cell.kind, NAN)) lows[flip >> 32].push_back((flip & 0xffffffff) + TreeSlot::kLeastKey);
  }
  Id next = chain(feature, highs, first, other);
  for (const auto& [high, own] : lows) {
    const bool is_flipped = (std::ranges::lower_bound(flips, high << 32) - flips.begin()) % 2 == 1;
    next = chain(feature, {high, high + 1}, next,
                 chain(feature + 1, own, is_flipped ? other : first, is_flipped ? first : other));
  }
  return next;
}

// Tests with the same outcomes share a pair of slots, and so do any two leaves that are handed down.
ForestBuilder::Tree ForestBuilder::lay_out(Id root) {
  Tree tree{.leaves = {root}};
  const auto is_leaf = [&](Id id) { return decisions_[id].weights.has_value(); };
  while (!std::ranges::all_of(tree.leaves, is_leaf)) {
    require(tree.levels.size() < bytecode::Forest::kMostDepth, "a tree needs more than {} levels",
            bytecode::Forest::kMostDepth);
    b_.budget.spend(tree.leaves.size(), sizeof(TreeSlot));
    const std::vector<Id> level = std::exchange(tree.leaves, {});
    std::vector<TreeSlot>& slots = tree.levels.emplace_back(level.size());
    std::map<std::pair<Id, Id>, std::size_t> pairs;
    for (std::size_t i = 0; i < level.size(); ++i) {
      if (is_leaf(level[i])) continue;
      const Decision& decision = decisions_[level[i]];
      const auto [pair, is_new] = pairs.try_emplace({decision.outside, decision.inside}, pairs.size());
      if (is_new) tree.leaves.insert(tree.leaves.end(), {decision.outside, decision.inside});
      slots[i] = decision.test;
      slots[i].pair = pair->second;
    }
    std::map<Id, std::size_t> places;
    for (std::size_t i = 0; i < level.size(); ++i) {
      if (!is_leaf(level[i])) continue;
      const auto [place, is_new] = places.try_emplace(level[i], tree.leaves.size());
      if (is_new) tree.leaves.push_back(level[i]);
      slots[i] = always_to(place->second);
    }
  }
  for (const Id id : tree.leaves) {
    std::map<std::size_t, double> totals;
    for (const Term<double>& weight : decisions_[id].weights.value_or(Weights()))
      totals[weight.index] += std::abs(weight.factor);
    for (const auto& [target, total] : totals) tree.largest[target] = std::max(total, tree.largest[target]);
  }
  return tree;
}

// Boosting gives each tree one target. Each target then has a group of trees, whose leaves hold one value.
bytecode::Forest ForestBuilder::padded_size(const std::vector<Tree>& trees) const {
  bytecode::Forest size{.features = keys_.value.shape[1]};
  const bool is_grouped =
      std::ranges::all_of(trees, [](const Tree& tree) { return tree.largest.size() <= 1; });
  (is_grouped ? size.groups : size.values) = targets_;
  std::map<std::size_t, std::size_t> counts;
  std::size_t widest = 1;
  for (const Tree& tree : trees) {
    size.trees =
        std::max(size.trees, ++counts[is_grouped && !tree.largest.empty() ? tree.largest.begin()->first : 0]);
    size.depth = std::max(size.depth, static_cast<int>(tree.levels.size()));
    widest = std::max(widest, tree.leaves.size());
    for (const auto& level : tree.levels) widest = std::max(widest, level.size());
  }
  if (size.depth > kFullLevels) size.depth = static_cast<int>(copriv::round_up(size.depth, kDepthStep));
  size.leaf_bits = std::max(static_cast<int>(std::bit_width(widest - 1)), std::min(size.depth, kFullLevels));
  bytecode::validate(size, keys_.value.shape[0]);
  return size;
}

void ForestBuilder::store(const Tree& tree, std::size_t place, const bytecode::Forest& size, Words& slots,
                          Tensor& leaves) const {
  for (std::size_t level = 0; level < static_cast<std::size_t>(size.depth); ++level) {
    const bool is_own = level < tree.levels.size();
    Word* next = &slots[size.first_slot_word(place, static_cast<int>(level))];
    for (std::size_t i = 0; i < (is_own ? tree.levels[level].size() : tree.leaves.size()); ++i) {
      const TreeSlot slot = is_own ? tree.levels[level][i] : always_to(i);
      *next++ = slot.first_word();
      *next++ = slot.second_word();
    }
  }
  for (std::size_t i = 0; i < tree.leaves.size(); ++i) {
    for (const Term<double>& weight : decisions_[tree.leaves[i]].weights.value_or(Weights()))
      leaves.data[(place * size.leaves() + i) * size.values + weight.index % size.values] += weight.factor;
  }
}

Value ForestBuilder::finish(const std::vector<Id>& roots, const std::vector<double>& base, Sums sums) {
  std::vector<Tree> trees;
  trees.reserve(roots.size());
  for (const Id root : roots) trees.push_back(lay_out(root));
  ir::Forest forest{padded_size(trees)};
  const bytecode::Forest& size = forest.size;
  b_.budget.spend(size.slot_words() + size.leaf_words(), sizeof(Word));
  Words slots(size.slot_words());
  Tensor leaves{{size.leaf_words()}, std::vector<double>(size.leaf_words())};
  std::vector<double> reaches(targets_);
  Indices filled(size.groups);
  for (const Tree& tree : trees) {
    const std::size_t group = tree.largest.empty() ? 0 : tree.largest.begin()->first % size.groups;
    store(tree, group * size.trees + filled[group]++, size, slots, leaves);
    for (const auto& [target, largest] : tree.largest) reaches[target] += largest;
  }
  // The base goes into every leaf of its group's first tree.
  for (std::size_t target = 0; target < base.size(); ++target) {
    reaches[target] += std::abs(base[target]);
    for (std::size_t leaf = 0; leaf < size.leaves(); ++leaf)
      leaves.data[(target % size.groups * size.trees * size.leaves() + leaf) * size.values +
                  target % size.values] += base[target];
  }
  choose_format(forest, std::move(reaches), sums);
  forest.slots = std::make_shared<const Words>(std::move(slots));
  forest.leaves = ir::make_secret(std::move(leaves));
  Value result = b_.emit(std::move(forest), {keys_.value}, {keys_.value.shape[0], targets_});
  result.type = DataType::kFloat;
  return result;
}

}  // namespace copriv::frontend
