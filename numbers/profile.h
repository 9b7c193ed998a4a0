#pragma once
// What the float graph does on samples: how large its values are, and how much an error in each one matters.
#include <array>
#include <cmath>

#include "io/samples.h"
#include "numbers/channels.h"
#include "numbers/runner.h"

namespace copriv::numbers {

struct Interval {
  double least = INFINITY, most = -INFINITY;

  void add(const Interval& other) {
    least = std::min(least, other.least);
    most = std::max(most, other.most);
  }
  double magnitude() const { return std::max(-least, most); }
  double spread() const { return most - least; }
};

// One input channel of a convolution, over all samples and positions.
struct Moments {
  double mean = 0;
  double within = 0, between = 0;  // variance inside one picture, and of the pictures' means
  std::array<double, 2> steps =
      {};  // mean square difference from one tap to the next: down, and to the right
};

struct NodeValues {
  std::vector<Interval> runs;     // for each of the node's ChannelRuns
  std::vector<Moments> operands;  // for a Conv
};

struct Observation {
  std::vector<NodeValues> nodes;
  std::vector<io::Sample> outputs;
};

// A value that is NaN shows as an infinite interval.
Observation observe(const ir::Graph& graph, const Channels& channels, std::span<const io::Sample> samples,
                    Runner& runner);

// The outputs' mean square error that errors of variance 1 in some elements cause.
struct NodeGains {
  std::vector<double> runs;  // independent errors, for each of the node's ChannelRuns
  // For each filter of a Conv: independent errors, and one error that all its positions share.
  std::vector<double> filters, coherent;
  // For a Lookup, two numbers: independent errors in its operand, and such errors in proportion to it.
  std::vector<double> cells;
};

// Sends random gradients back from the outputs, on `probes` of the samples. Errors in element i of output o
// are measured in units[o][i].
std::vector<NodeGains> measure_gains(const ir::Graph& graph, const Channels& channels,
                                     const Observation& seen, const std::vector<std::vector<double>>& units,
                                     std::span<const io::Sample> samples, std::size_t probes, Runner& runner);

}  // namespace copriv::numbers
