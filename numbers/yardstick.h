#pragma once
// Judges results as the user reads them: after the final softmax, each column against its own spread.
#include "io/samples.h"
#include "ir/graph.h"

namespace copriv::numbers {

struct OutputError {
  std::string name;
  bool is_label = false;
  bool is_wide = false;  // the worst of its many columns varies little from one set of inputs to the next
  // For the worst column, its RMS error or a third of its largest error, whichever is more, over its spread.
  // For labels, the part that is wrong.
  double worst = 0;
  std::size_t column = 0;
  double overall = 0;  // RMS error over RMS value
  double buildup = 1;  // by which its error may grow where a stream feeds it back

  double error() const { return std::max(worst, overall); }
  std::string describe() const;  // "column 3 of output 'y' is off by 2% of its spread"
};

struct Verdict {
  std::vector<OutputError> outputs;
  std::size_t rows = 0;
  std::optional<std::size_t> agreeing;  // rows with the same top class, if an output has classes

  const OutputError& worst() const;
};

class Yardstick {
 public:
  // `outputs` are the float graph's on enough samples to show each column's spread. Where they come from
  // noise, which a large model all but ignores, `is_noise` lets a column's size stand in for its spread.
  Yardstick(const ir::Graph& graph, std::span<const io::Sample> outputs, double tolerance,
            bool is_noise = false);

  // The last `padding` rows are left out.
  Verdict judge(std::span<const io::Sample> expected, std::span<const io::Sample> actual,
                std::size_t padding = 0) const;

  // For each element of each output before its Finish, about the error that judge() would call 1, once it has
  // built up.
  std::vector<std::vector<double>> units() const;

 private:
  struct Scale {
    std::string name;
    Finish finish;
    std::size_t rows = 1;         // in one sample
    std::vector<double> spreads;  // for each column
    double rms = 0;
    bool is_label = false;
    double buildup = 1;
  };

  OutputError judge_output(std::size_t output, const std::vector<std::span<const double>>& expected,
                           const std::vector<std::span<const double>>& actual) const;

  std::vector<Scale> outputs_;
  bool rounds_ = false;  // then a rare flip by a whole step is to be expected, and only RMS errors count
};

}  // namespace copriv::numbers
