#pragma once
// Guesses, from the model alone, how large each element of its inputs usually is.
#include <random>

#include "io/samples.h"
#include "ir/graph.h"

namespace copriv::numbers {

// Notes in each Input what a leading scaler says about it. It must run before the scaler is folded away.
void read_scalers(ir::Graph& graph);

class InputGuess {
 public:
  enum class Source : std::uint8_t { kNone, kScaler, kWeights };

  // With no source, every element is taken to be about 1 in size.
  InputGuess(const ir::Graph& graph, std::optional<double> input_range, bool trusts_the_model);

  Source source() const { return source_; }

  // A synthetic input, each element uniform from `least` to `most` units off its centre, within the range.
  // An id is any row of its table.
  io::Sample draw(double least, double most, std::mt19937_64& generator) const;

  // Below 1, a size that inputs may also have: the first biases are that small, though the weights are usual.
  double smallest_likely_size() const { return smallest_likely_size_; }

  // The largest magnitude within `reach` units of a centre.
  double extent(std::size_t input, double reach) const;

 private:
  struct Elements {
    Shape shape;
    std::vector<double> centres, units;
    ir::Input::Values values;
    std::vector<std::size_t> classes;
  };

  std::vector<Elements> inputs_;
  TableRecipe table_;
  double range_;
  double smallest_likely_size_ = 1;
  Source source_ = Source::kNone;
};

}  // namespace copriv::numbers
