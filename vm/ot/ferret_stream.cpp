#include "vm/ot/ferret_stream.h"

#include <sys/mman.h>

#include <algorithm>

#include "base/error.h"
#include "vm/ot/cot.h"
#include "vm/ot/half_tree.h"

namespace copriv::vm {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

Word bit_at(const Words& bits, std::size_t i) { return (bits[i / 64] >> i % 64) & 1; }

}  // namespace

FerretStream::Stock::Stock(std::size_t count, bool with_choices) : choices(with_choices ? count / 64 : 0) {
  const std::size_t size = round_up(count * sizeof(Block), kHugePage);
  keys.reset(static_cast<Block*>(std::aligned_alloc(kHugePage, size)));
  if (!keys) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  madvise(keys.get(), size, MADV_HUGEPAGE);  // only advice, so a refusal is fine
#endif
}

FerretStream::FerretStream(OtSource source, std::optional<Block> delta, Bootstrap bootstrap, Channel& channel,
                           Block public_seed, Workers& workers)
    : parameters_(ferret_parameters(source)),
      delta_(delta),
      bootstrap_(std::move(bootstrap)),
      channel_(channel),
      workers_(workers) {
  Block keys[] = {{0, 0}, {1, 0}};
  make_aes(public_seed)->encrypt(keys, keys, 2);
  tree_hash_ = make_aes(keys[0]);
  matrix_ = make_aes(keys[1]);
}

void FerretStream::take(std::span<Word> choices, std::span<Block> keys) {
  require(keys.size() % kOtGranule == 0 && choices.size() == (delta_ ? 0 : keys.size() / 64),
          "silent OT was asked for {} OTs with {} words of choices", keys.size(), choices.size());
  const std::uint64_t before = channel_.traffic();
  const std::size_t tree_ots = kFerretLanes * parameters_.leaves();
  for (std::size_t done = 0; done < keys.size();) {
    if (ready_begin_ == ready_end_) {
      if (lanes_ == 0) start();
      if (next_tree_ == parameters_.free_trees()) reseed(next_tree_, parameters_.seed_trees());
      // Never more than this call needs, so that traffic depends on the total alone.
      const std::size_t count = std::min(
          {workers_.size(), ceil_div(keys.size() - done, tree_ots), parameters_.free_trees() - next_tree_});
      generate(next_tree_, count, ready_, 0);
      next_tree_ += count;
      ready_begin_ = 0;
      ready_end_ = count * tree_ots;
    }
    const std::size_t count = std::min(keys.size() - done, ready_end_ - ready_begin_);
    std::copy_n(ready_.keys.get() + ready_begin_, count, keys.data() + done);
    if (!delta_)
      std::copy_n(ready_.choices.data() + ready_begin_ / 64, count / 64, choices.data() + done / 64);
    ready_begin_ += count;
    done += count;
  }
  traffic_ += channel_.traffic() - before;
}

// The base pays for one lane only, whose output seeds all of them.
void FerretStream::start() {
  const std::size_t tree_ots = kFerretLanes * parameters_.leaves();
  seed_ = Stock(parameters_.seed_trees() * tree_ots, !delta_);
  next_seed_ = Stock(parameters_.seed_trees() * tree_ots, !delta_);
  ready_ = Stock(workers_.size() * tree_ots, !delta_);
  const std::size_t count = round_up(parameters_.seed_ots(), kOtGranule);
  bootstrap_({next_seed_.choices.data(), delta_ ? 0 : count / 64}, {next_seed_.keys.get(), count});
  adopt_seed(1);
  reseed(0, kFerretLanes * parameters_.seed_trees());
}

void FerretStream::reseed(std::size_t first_tree, std::size_t count) {
  const std::size_t lot = workers_.size() * kFerretLanes / lanes_;
  for (std::size_t done = 0; done < count; done += lot) {
    generate(first_tree + done, std::min(lot, count - done), next_seed_,
             done * lanes_ * parameters_.leaves());
  }
  adopt_seed(kFerretLanes);
}

void FerretStream::adopt_seed(std::size_t lanes) {
  std::swap(seed_, next_seed_);
  lanes_ = lanes;
  next_tree_ = 0;
  if (delta_) return;
  secret_choices_.resize(parameters_.secret_size());
  for (std::size_t i = 0; i < secret_choices_.size(); ++i) {
    secret_choices_[i] =
        (seed_.choices[i * lanes / 64] >> i * lanes % 64) & low_mask(static_cast<int>(lanes));
  }
}

void FerretStream::generate(std::size_t first_tree, std::size_t count, Stock& out, std::size_t at) {
  const std::size_t leaves = parameters_.leaves();
  const auto choices = [&](std::size_t ot) { return delta_ ? nullptr : &out.choices[ot / 64]; };
  // The corrections leave before the sender turns to the matrix, so that both parties work at once.
  plant(first_tree * lanes_, count * lanes_, out.keys.get() + at, choices(at));

  const FerretSecret secret{lanes_, seed_.keys.get(), secret_choices_.data()};
  workers_.for_ranges(count * leaves / kFerretPiece, [&](std::size_t begin, std::size_t end) {
    for (std::size_t row = begin * kFerretPiece; row < end * kFerretPiece; row += kFerretPiece) {
      const std::size_t ot = at + row / leaves * lanes_ * leaves + row % leaves;
      add_code_piece(parameters_, *matrix_, first_tree * leaves + row, secret, out.keys.get() + ot,
                     choices(ot));
    }
  });
}

void FerretStream::plant(std::size_t first, std::size_t count, Block* keys, Word* choices) {
  const int depth = parameters_.depth;
  std::vector<Block> corrections(count * (depth - 1));
  if (!delta_) channel_.receive_items(std::span(corrections));
  workers_.for_ranges(count, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      const std::size_t first_ot = lanes_ * parameters_.secret_size() + (first + i) * depth;
      const std::span<const Block> ots(seed_.keys.get() + first_ot, depth);
      Block *own_corrections = &corrections[i * (depth - 1)], *leaves = keys + (i << depth);
      if (delta_) {
        grow_trees(*tree_hash_, *delta_, depth, ots, own_corrections, leaves);
      } else {
        const std::uint32_t hidden = place_noise(first_ot, choices + (i << depth) / 64);
        regrow_trees(*tree_hash_, &hidden, depth, ots, own_corrections, leaves);
      }
    }
  });
  if (delta_) channel_.send_items(std::span<const Block>(corrections));
}

// The random choices of a tree's OTs name its one noisy position, so the receiver sends nothing.
std::uint32_t FerretStream::place_noise(std::size_t first_ot, Word* choices) const {
  std::uint32_t hidden = 0;
  for (int level = 0; level < parameters_.depth; ++level) {
    hidden = 2 * hidden + (1 ^ bit_at(seed_.choices, first_ot + level));
  }
  for (Word word = 0; word < parameters_.leaves() / 64; ++word) {
    const Word here = ((word ^ hidden / 64) - 1) >> 63;
    choices[word] = here << hidden % 64;
  }
  return hidden;
}

}  // namespace copriv::vm
