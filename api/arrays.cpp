#include <algorithm>

#include "api/state.h"
#include "base/text.h"
#include "io/stack.h"
#include "vm/runtime/encoding.h"

namespace copriv {

std::vector<io::Sample> to_samples(const bytecode::Program& program, const Arrays& inputs) {
  for (const auto& input : inputs) {
    const auto is_named = [&](const bytecode::InputPort& port) { return port.name == input.first; };
    require(std::any_of(program.inputs.begin(), program.inputs.end(), is_named),
            "the model has no input '{}'; it has {}", printable(input.first), io::port_names(program.inputs));
  }
  std::vector<std::vector<Tensor>> columns(program.inputs.size());
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const bytecode::InputPort& port = program.inputs[i];
    require(inputs.contains(port.name), "nothing was given for input '{}'", printable(port.name));
    const Array& array = inputs.at(port.name);
    require(array.data.size() == element_count(array.shape),
            "the array for input '{}' has shape {} but {} numbers", printable(port.name),
            to_string(array.shape), array.data.size());
    columns[i] = io::unstack({array.shape, array.data}, port, "the array");
  }
  std::vector<io::Sample> samples = io::pair_up(std::move(columns), program.inputs);
  for (std::size_t i = 0; i < samples.size(); ++i)
    vm::check_sample(program, samples[i], fmt::format("sample {}", i));
  return samples;
}

Arrays to_arrays(const bytecode::Program& program, const std::vector<io::Sample>& results) {
  Arrays outputs;
  for (std::size_t i = 0; i < program.outputs.size(); ++i) {
    Tensor stack = io::stack_results(program, results, i);
    outputs[program.outputs[i].name] = {std::move(stack.shape), std::move(stack.data)};
  }
  return outputs;
}

}  // namespace copriv
