#pragma once
// Trees over a table's keys, laid out as an ir::Forest of a padded size.
#include "frontend/builder.h"
#include "frontend/table/cell.h"

namespace copriv::frontend {

// The input of keys. It has every column, so the program does not show which ones the trees read.
struct KeyInput {
  Value value;
  std::vector<std::size_t> places;  // of each column's key; a double's low half follows it
};

class ForestBuilder {
 public:
  using Id = std::size_t;
  using Weights = std::vector<Term<double>>;  // by target

  // What the sums stand for decides how finely they are held.
  enum class Sums : std::uint8_t { kAmounts, kVotes, kLogits };

  ForestBuilder(Builder& b, const KeyInput& keys, std::size_t targets)
      : b_(b), keys_(keys), targets_(targets) {}

  Id leaf(Weights weights);

  // Goes to `first` for the lowest keys of the cell's column, and changes between the two at each of `flips`.
  Id branch(const Cell& cell, const std::vector<std::int64_t>& flips, Id first, Id other);

  // [rows x targets]: the sums of the trees' leaves, and `base`, which is empty or has a number for each
  // target.
  Value finish(const std::vector<Id>& roots, const std::vector<double>& base, Sums sums);

 private:
  struct Decision {
    std::optional<Weights> weights;  // of a leaf
    bytecode::Slot test;
    Id outside = 0, inside = 0;
  };
  struct Tree {
    std::vector<std::vector<bytecode::Slot>> levels;
    std::vector<Id> leaves;
    std::map<std::size_t, double> largest;  // for each target that it has
  };

  Id add(Decision decision);
  Id chain(std::size_t feature, const std::vector<std::int64_t>& flips, Id first, Id other);
  Tree lay_out(Id root);
  bytecode::Forest padded_size(const std::vector<Tree>& trees) const;
  void store(const Tree& tree, std::size_t place, const bytecode::Forest& size, Words& slots,
             Tensor& leaves) const;

  Builder& b_;
  const KeyInput& keys_;
  std::size_t targets_;
  std::vector<Decision> decisions_;
};

}  // namespace copriv::frontend
