#include "vm/ot/ferret_stream.h"

#include <algorithm>

#include "base/error.h"
#include "vm/ot/cot.h"

namespace copriv::vm {

std::size_t FerretStages::base_ots() const { return round_up(first.seed_ots(), kOtGranule); }

std::uint64_t FerretStages::tree_bytes(std::uint64_t ots) const {
  if (ots == 0) return 0;
  const std::uint64_t used = ceil_div(ots, kFerretLanes * steady.leaves());
  const std::uint64_t seeds = (used - 1) / steady.free_trees() * steady.seed_trees();
  return first.trees * first.tree_bytes() + second.trees * second.tree_bytes() +
         (used + seeds) * kFerretLanes * steady.tree_bytes();
}

FerretStream::FerretStream(const FerretStages& stages, FerretSide side, Bootstrap bootstrap,
                           Block public_seed)
    : stages_(stages), side_(std::move(side)), bootstrap_(std::move(bootstrap)), public_seeds_(public_seed) {}

void FerretStream::take(std::span<Word> choices, std::span<Block> keys) {
  require(keys.size() % kOtGranule == 0 && choices.size() == (side_.chooses() ? keys.size() / 64 : 0),
          "silent OT was asked for {} OTs with {} words of choices", keys.size(), choices.size());
  const FerretParameters& steady = stages_.steady;
  const std::uint64_t before = side_.channel.traffic();
  const std::size_t tree_ots = kFerretLanes * steady.leaves();
  for (std::size_t done = 0; done < keys.size();) {
    if (ready_begin_ == ready_end_) {
      if (!iteration_) start();
      if (next_tree_ == steady.free_trees()) {
        OtStock seed = iteration_->harvest(next_tree_, steady.seed_trees(), std::move(spare_));
        spare_ = std::move(*iteration_).take_seed();
        begin_iteration(steady, kFerretLanes, std::move(seed));
      }
      // Never more than this call needs, so that traffic depends on the total alone.
      const std::size_t count = std::min({iteration_->trees_at_once(), ceil_div(keys.size() - done, tree_ots),
                                          steady.free_trees() - next_tree_});
      const std::size_t first_tree = std::exchange(next_tree_, next_tree_ + count);
      if (count * tree_ots <= keys.size() - done) {
        iteration_->generate(first_tree, count, keys.data() + done,
                             side_.chooses() ? choices.data() + done / 64 : nullptr);
        done += count * tree_ots;
        continue;
      }
      iteration_->generate(first_tree, count, ready_.keys(), ready_.choices());
      ready_begin_ = 0;
      ready_end_ = count * tree_ots;
    }
    const std::size_t count = std::min(keys.size() - done, ready_end_ - ready_begin_);
    std::copy_n(ready_.keys(ready_begin_), count, keys.data() + done);
    if (side_.chooses()) std::copy_n(ready_.choices(ready_begin_), count / 64, choices.data() + done / 64);
    ready_begin_ += count;
    done += count;
  }
  traffic_ += side_.channel.traffic() - before;
}

void FerretStream::start() {
  const std::size_t count = stages_.base_ots();
  OtStock base(count, side_.chooses());
  bootstrap_({base.choices(), side_.chooses() ? count / 64 : 0}, {base.keys(), count});
  begin_iteration(stages_.first, 1, std::move(base));
  begin_iteration(stages_.second, 1, iteration_->harvest(0, stages_.first.trees));
  begin_iteration(stages_.steady, kFerretLanes, iteration_->harvest(0, stages_.second.trees));
  ready_ = OtStock(iteration_->trees_at_once() * kFerretLanes * stages_.steady.leaves(), side_.chooses());
}

void FerretStream::begin_iteration(const FerretParameters& parameters, std::size_t lanes, OtStock seed) {
  iteration_ = std::make_unique<FerretIteration>(side_, parameters, lanes, std::move(seed),
                                                 public_seeds_.key(iterations_++));
  next_tree_ = 0;
}

}  // namespace copriv::vm
