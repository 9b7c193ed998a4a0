#include "vm/runtime/encoding.h"

#include <algorithm>
#include <cmath>

#include "base/text.h"

namespace copriv::vm {
namespace {

double to_code(const bytecode::InputPort& port, std::size_t at, double value) {
  return std::ldexp(value, port.scale + port.columns.exponent(at));
}

void check_whole_numbers(const bytecode::InputPort& port, const std::vector<double>& values,
                         const std::string& origin) {
  for (std::size_t at = 0; at < values.size(); ++at) {
    const auto classes =
        static_cast<double>(port.classes.empty() ? 0 : port.classes[at % port.classes.size()]);
    const bool is_whole = values[at] == std::round(values[at]);
    if (classes > 0 && !(is_whole && values[at] >= -classes && values[at] < classes)) {
      fail(
          "{}: element {} of input '{}' must be a whole number below {}, the size of the table that it "
          "indexes; use the model's own tokenizer or categories",
          origin, at, printable(port.name), classes);
    }
    if (port.is_whole && !is_whole)
      fail("{}: element {} of input '{}' must be a whole number", origin, at, printable(port.name));
  }
}

std::string describe_element(const bytecode::Program& program, std::size_t input, std::size_t at) {
  const TableRecipe& table = program.facts.table;
  if (table.empty())
    return fmt::format("element {} of input '{}'", at, printable(program.inputs[input].name));
  const TableFeature& feature = table.features[input][at % table.features[input].size()];
  return describe_column(table.inputs[feature.input], feature.column, program.facts.column_names);
}

void check_range(const bytecode::Program& program, std::size_t input, const std::vector<double>& values,
                 const std::string& origin) {
  const bytecode::InputPort& port = program.inputs[input];
  const double widest = port.bits == 0 ? INFINITY : std::ldexp(1.0, port.bits - 1);
  double largest = 0;
  for (std::size_t at = 0; at < values.size(); ++at) {
    const double code = std::abs(to_code(port, at, values[at]));
    largest = std::max(largest, code);
    if (std::abs(values[at]) <= port.limit && code <= widest) continue;
    require(std::isfinite(values[at]), "{}: {} is NaN or infinity", origin,
            describe_element(program, input, at));
    fail(
        "{0}: {1} is outside the range [-{2:g}, {2:g}] that the program was compiled "
        "for; scale the input as in training, or compile with --input-range or --calibrate",
        origin, describe_element(program, input, at), std::min(port.limit, widest / to_code(port, at, 1)));
  }
  require(largest == 0 || largest >= port.least,
          "{}: input '{}' is too small for the program's fixed point; scale it as in training, or compile "
          "with --input-range or --calibrate",
          origin, printable(port.name));
}

}  // namespace

void check_sample(const bytecode::Program& program, const std::vector<Tensor>& sample,
                  const std::string& origin) {
  require(sample.size() == program.inputs.size(), "{}: the model takes {} inputs, not {}", origin,
          program.inputs.size(), sample.size());
  for (std::size_t i = 0; i < sample.size(); ++i) {
    const bytecode::InputPort& port = program.inputs[i];
    if (sample[i].shape != port.shape || sample[i].data.size() != element_count(port.shape)) {
      fail("{}: input '{}' has shape {}, but the model takes {}", origin, printable(port.name),
           copriv::to_string(sample[i].shape), copriv::to_string(port.shape));
    }
    check_whole_numbers(port, sample[i].data, origin);
    check_range(program, i, sample[i].data, origin);
  }
}

Batch encode_inputs(const bytecode::Program& program, std::span<const std::vector<Tensor>> samples) {
  Batch batch(program.inputs.size());
  for (std::size_t n = 0; n < samples.size(); ++n) {
    check_sample(program, samples[n], fmt::format("sample {}", n));
    for (std::size_t i = 0; i < batch.size(); ++i) {
      const std::vector<double>& values = samples[n][i].data;
      for (std::size_t at = 0; at < values.size(); ++at)
        batch[i].push_back(std::llround(to_code(program.inputs[i], at, values[at])));
    }
  }
  return batch;
}

std::vector<std::vector<Tensor>> decode_outputs(const bytecode::Program& program, const Batch& outputs) {
  std::vector<std::vector<Tensor>> samples;
  for (std::size_t i = 0; i < program.outputs.size(); ++i) {
    const bytecode::Instruction& value = program.code[program.outputs[i].value];
    const std::size_t count = element_count(value.shape);
    samples.resize(outputs[i].size() / count);
    for (std::size_t n = 0; n < samples.size(); ++n) {
      Tensor& tensor = samples[n].emplace_back(Tensor{value.shape, std::vector<double>(count)});
      for (std::size_t at = 0; at < count; ++at) {
        tensor.data[at] =
            std::ldexp(static_cast<double>(static_cast<std::int64_t>(outputs[i][n * count + at])),
                       -value.scale - program.outputs[i].columns.exponent(at));
      }
      apply_finish(program.outputs[i].finish, tensor.data);
    }
  }
  for (std::size_t n = 0; outputs.size() > program.outputs.size() && n < samples.size(); ++n) {
    if (outputs.back()[n] != 0) samples[n].clear();
  }
  return samples;
}

}  // namespace copriv::vm
