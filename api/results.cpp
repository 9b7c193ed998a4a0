#include <algorithm>

#include "api/state.h"
#include "base/error.h"
#include "base/text.h"
#include "io/stack.h"

namespace copriv {

Arrays Results::arrays() const {
  const bytecode::Program& program = *state_->program;
  Arrays outputs;
  for (std::size_t i = 0; i < program.outputs.size(); ++i) {
    Tensor stack = io::stack_results(program, state_->answers.results, i);
    outputs[program.outputs[i].name] = {std::move(stack.shape), std::move(stack.data)};
  }
  return outputs;
}

std::string Results::text() const {
  const Job::Answers& answers = state_->answers;
  std::string text;
  for (std::size_t i = 0; i < answers.results.size(); ++i) {
    const bool overflowed = std::ranges::binary_search(answers.overflowed, i);
    if (overflowed || std::ranges::binary_search(answers.refused, i)) {
      text += fmt::format("{}: no result ({})\n", printable(answers.origins[i]),
                          overflowed ? "overflow" : "out of range");
    } else {
      text += io::describe_results(*state_->program, {answers.results[i]}, {answers.origins[i]});
    }
  }
  return text;
}

std::size_t Results::answered() const {
  const Job::Answers& answers = state_->answers;
  return answers.results.size() - answers.overflowed.size() - answers.refused.size();
}

void Results::save(const std::string& path) const {
  io::write_results(path, *state_->program, state_->answers.results, state_->answers.origins);
}

const std::vector<std::string>& Results::notes() const { return state_->answers.notes; }

void Results::require_all() const {
  const Job::Answers& answers = state_->answers;
  if (!answers.problem.empty())
    throw Unanswered(answers.problem, arrays(), answers.overflowed, answers.refused);
}

}  // namespace copriv
