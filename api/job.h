#pragma once
#include <copriv/program.h>

#include "io/samples.h"

namespace copriv {

// One call's way from the user's inputs to whole inferences, and from their results back to each input. An
// input is one inference, or one row of it if the model has a fixed batch of separate rows.
class Job {
 public:
  enum class OutOfRange : std::uint8_t {
    kThrow,
    kStandIn,  // runs something else in its place, so that a connected server notices nothing
  };

  // `program` must outlive the job.
  Job(const bytecode::Program& program, io::Samples inputs, OutOfRange policy);

  const std::vector<io::Sample>& inferences() const { return inferences_; }
  std::size_t input_count() const { return origins_.size(); }
  std::size_t input_numbers() const;

  // What became of each input. An empty result is an overflow, which `layers` explains where it is known.
  struct Answers {
    std::vector<io::Sample> results;  // NaN for an input with no result
    std::vector<std::string> origins, notes;
    std::vector<std::size_t> overflowed, refused;
    std::string problem;  // empty if every input has a result
  };
  Answers answers(std::vector<io::Sample> results, const std::vector<std::string>& layers = {}) const;

 private:
  io::Sample no_result() const;
  std::string describe_overflow(const std::vector<std::size_t>& inputs,
                                const std::vector<std::string>& layers) const;
  std::string name_inputs(const std::vector<std::size_t>& inputs) const;

  const bytecode::Program& program_;
  std::size_t rows_;
  std::vector<io::Sample> inferences_;
  std::vector<std::string> origins_, notes_;
  std::vector<std::size_t> refused_;
  std::string first_refusal_;
};

// Throws for the first input that is out of the program's range.
void check_inputs(const bytecode::Program& program, const io::Samples& inputs);

// Splits stacked arrays into a sample for each input.
io::Samples split_arrays(const bytecode::Program& program, const Arrays& arrays);

}  // namespace copriv
