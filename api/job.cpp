#include "api/job.h"

#include <algorithm>
#include <cmath>

#include "base/text.h"
#include "io/input_range.h"
#include "io/rows.h"
#include "io/stack.h"
#include "io/table_features.h"
#include "vm/runtime/encoding.h"

namespace copriv {
namespace {

constexpr std::size_t kMostInputsNamed = 20;

// As much of a program as vm::check_sample needs to judge one input.
bytecode::Program ports_for_one_input(const bytecode::Program& program) {
  bytecode::Program ports{
      .facts = {.column_names = program.facts.column_names, .table = program.facts.table}};
  const std::size_t rows = io::separate_rows(program);
  for (const bytecode::InputPort& port : program.inputs) ports.inputs.push_back(io::row_port(port, rows));
  return ports;
}

// Turns the model's inputs into the program's. A sample that the model does not take is emptied, and gets the
// reason.
std::vector<std::string> make_features(const bytecode::Program& program, std::vector<io::Sample>& samples,
                                       const std::vector<std::string>& origins) {
  std::vector<std::string> faults(samples.size());
  for (std::size_t i = 0; i < samples.size(); ++i) {
    try {
      samples[i] = io::table_features(program.facts, std::exchange(samples[i], {}), printable(origins[i]));
    } catch (const Error& refusal) {
      faults[i] = refusal.what();
    }
  }
  return faults;
}

}  // namespace

Job::Job(const bytecode::Program& program, io::Samples inputs, OutOfRange policy)
    : program_(program),
      rows_(io::separate_rows(program)),
      origins_(std::move(inputs.origins)),
      notes_(std::move(inputs.notes)) {
  std::vector<io::Sample>& samples = inputs.samples;
  const bytecode::Program ports = ports_for_one_input(program);
  const std::vector<std::string> faults = make_features(program, samples, origins_);
  for (std::size_t i = 0; i < samples.size(); ++i) {
    try {
      require(faults[i].empty(), "{}", faults[i]);
      vm::check_sample(ports, samples[i], printable(origins_[i]));
    } catch (const Error& refusal) {
      if (refused_.empty()) {
        first_refusal_ = inputs.bad_cell.empty()
                             ? io::with_range_advice(refusal.what(), ports.inputs, samples)
                             : inputs.bad_cell;
      }
      if (policy == OutOfRange::kThrow) throw Error(first_refusal_);
      refused_.push_back(i);
      samples[i].clear();
    }
  }
  for (std::size_t first = 0; first < samples.size(); first += rows_) {
    const std::span batch(&samples[first], std::min(rows_, samples.size() - first));
    inferences_.push_back(io::join_rows(batch, program.inputs, rows_));
    std::ranges::fill(batch, io::Sample());
  }
}

std::size_t Job::input_numbers() const {
  std::size_t count = 0;
  for (const bytecode::InputPort& port : program_.inputs) count += element_count(port.shape);
  return count * inferences_.size();
}

Job::Answers Job::answers(std::vector<io::Sample> results, const std::vector<std::string>& layers) const {
  Answers answers{.origins = origins_, .notes = notes_, .refused = refused_};
  for (std::size_t i = 0; i < input_count(); ++i) {
    io::Sample& result = results.at(i / rows_);
    const bool refused = std::ranges::binary_search(refused_, i);
    if (!refused && result.empty()) answers.overflowed.push_back(i);
    if (refused || result.empty()) {
      answers.results.push_back(no_result());
    } else {
      answers.results.push_back(rows_ == 1 ? std::move(result) : io::row_of(result, i % rows_, rows_));
    }
  }
  if (!answers.overflowed.empty()) answers.problem = describe_overflow(answers.overflowed, layers);
  if (refused_.empty()) return answers;
  answers.problem += (answers.problem.empty() ? "" : ". Also, ") + first_refusal_;
  if (input_count() > 1) answers.problem += ". The range check left no result for " + name_inputs(refused_);
  return answers;
}

io::Sample Job::no_result() const {
  io::Sample sample;
  for (const bytecode::OutputPort& port : program_.outputs) {
    const Shape shape = io::row_shape(program_.code[port.value].shape, rows_);
    sample.push_back({shape, std::vector<double>(element_count(shape), NAN)});
  }
  return sample;
}

std::string Job::describe_overflow(const std::vector<std::size_t>& inputs,
                                   const std::vector<std::string>& layers) const {
  std::string text = fmt::format("overflow: there is no result for {}. ", name_inputs(inputs));
  if (rows_ > 1) text += fmt::format("The model runs {} rows at once, and one can spoil them all. ", rows_);
  if (!layers.empty())
    return text + fmt::format("For {}, {}", printable(origins_[inputs[0]]), layers[inputs[0] / rows_]);
  return text +
         "A value outgrew the program's fixed point. The model's owner can compile again with --calibrate on "
         "inputs like these, or with more --headroom; cpv-vm --simulate names the layer";
}

std::string Job::name_inputs(const std::vector<std::size_t>& inputs) const {
  if (input_count() == 1) return printable(origins_[0]);
  std::string text = fmt::format("{} of {} inputs (", inputs.size(), input_count());
  for (std::size_t i = 0; i < std::min(inputs.size(), kMostInputsNamed); ++i)
    text += (i == 0 ? "" : ", ") + printable(origins_[inputs[i]]);
  if (inputs.size() > kMostInputsNamed) text += fmt::format(" and {} more", inputs.size() - kMostInputsNamed);
  return text + ")";
}

void check_inputs(const bytecode::Program& program, const io::Samples& inputs) {
  const bytecode::Program ports = ports_for_one_input(program);
  std::vector<io::Sample> features;
  for (std::size_t i = 0; !program.facts.table.empty() && i < inputs.samples.size(); ++i)
    features.push_back(io::table_features(program.facts, inputs.samples[i], printable(inputs.origins[i])));
  const std::vector<io::Sample>& samples = features.empty() ? inputs.samples : features;
  try {
    for (std::size_t i = 0; i < samples.size(); ++i)
      vm::check_sample(ports, samples[i], printable(inputs.origins[i]));
  } catch (const Error& refusal) {
    throw Error(io::with_range_advice(refusal.what(), ports.inputs, samples));
  }
}

io::Samples split_arrays(const bytecode::Program& program, const Arrays& arrays) {
  const std::vector<bytecode::InputPort> ports = io::model_inputs(program);
  for (const auto& input : arrays) {
    const auto is_named = [&](const bytecode::InputPort& port) { return port.name == input.first; };
    require(std::any_of(ports.begin(), ports.end(), is_named), "the model has no input '{}'; it has {}",
            printable(input.first), io::port_names(ports));
  }
  std::vector<std::vector<Tensor>> columns;
  for (const bytecode::InputPort& port : ports) {
    require(arrays.contains(port.name), "nothing was given for input '{}'", printable(port.name));
    const Array& array = arrays.at(port.name);
    require(array.data.size() == element_count(array.shape),
            "the array for input '{}' has shape {} but {} numbers", printable(port.name),
            to_string(array.shape), array.data.size());
    columns.push_back(io::read_rows(port, io::separate_rows(program), [&](const bytecode::InputPort& wanted) {
      return io::unstack({array.shape, array.data}, wanted, "the array");
    }));
  }
  io::Samples inputs{io::pair_up(std::move(columns), ports)};
  for (std::size_t i = 0; i < inputs.samples.size(); ++i)
    inputs.origins.push_back(fmt::format("sample {}", i));
  return inputs;
}

}  // namespace copriv
