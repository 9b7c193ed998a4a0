#include "api/state.h"
#include "base/workers.h"
#include "bytecode/disassemble.h"
#include "io/rows.h"
#include "io/table_features.h"
#include "service/net/wait.h"
#include "service/predict_session.h"
#include "vm/runtime/encoding.h"
#include "vm/runtime/simulator.h"

namespace copriv {
namespace {

Job::Answers simulate_job(const bytecode::Program& program, const bytecode::Weights& weights,
                          io::Samples inputs, std::size_t threads, const std::stop_token& stop) {
  const auto check_stop = [&](std::size_t /*instruction*/, const Words& /*values*/) {
    if (stop.stop_requested()) throw vm::Cancelled();
  };
  const Job job(program, std::move(inputs), Job::OutOfRange::kThrow);
  std::vector<io::Sample> results(job.inferences().size());
  std::vector<std::string> layers(results.size());
  Workers(std::max<std::size_t>(threads, 1))
      .for_ranges(results.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
          try {
            const vm::Batch encoded = vm::encode_inputs(program, {&job.inferences()[i], 1});
            results[i] =
                vm::decode_outputs(program, vm::simulate(program, weights, encoded, check_stop)).at(0);
          } catch (const vm::Overflow& overflow) {
            layers[i] = overflow.what();
          }
        }
      });
  return job.answers(std::move(results), layers);
}

}  // namespace

Program::Program(const std::string& cpv_path)
    : state_(std::make_shared<State>(State{bytecode::load_program(cpv_path)})) {}

std::vector<Port> Program::inputs() const {
  std::vector<Port> ports;
  for (const bytecode::InputPort& port : io::model_inputs(state_->file.program))
    ports.push_back({port.name, port.shape});
  return ports;
}

std::vector<Port> Program::outputs() const {
  const bytecode::Program& program = state_->file.program;
  std::vector<Port> ports;
  ports.reserve(program.outputs.size());
  for (const bytecode::OutputPort& port : program.outputs)
    ports.push_back({port.name, program.code[port.value].shape});
  return ports;
}

const std::vector<std::string>& Program::labels() const { return state_->file.program.labels; }

const std::string& Program::tokenizer() const { return state_->file.program.facts.tokenizer; }

const std::vector<std::string>& Program::column_names() const {
  return state_->file.program.facts.column_names;
}

std::vector<std::vector<std::string>> Program::categories(const std::string& input) const {
  std::vector<std::vector<std::string>> lists;
  for (const TableInput& own : state_->file.program.facts.table.inputs) {
    for (std::size_t i = 0; own.name == input && i < own.columns.size(); ++i)
      lists.push_back(own.columns[i].categories);
  }
  return lists;
}

const std::vector<double>& Program::class_values() const { return state_->file.program.facts.class_values; }

std::string Program::digest() const { return to_hex(state_->file.digest); }

std::string Program::cost_json() const {
  return vm::to_json(vm::predict_session(state_->file.program, state_->file.bytes.size()));
}

Arrays Program::read_inputs(const std::vector<std::string>& paths) const {
  const bytecode::Program& program = state_->file.program;
  const std::size_t rows = io::separate_rows(program);
  const std::vector<io::Sample> samples = io::read_inputs(paths, program, {}).samples;
  const std::vector<bytecode::InputPort> ports = io::model_inputs(program);
  Arrays inputs;
  for (std::size_t i = 0; i < ports.size(); ++i) {
    Array& array = inputs[ports[i].name];
    array.shape = io::row_shape(ports[i].shape, rows);
    if (array.shape.empty()) array.shape = {1};
    array.shape[0] *= samples.size();
    for (const io::Sample& sample : samples)
      array.data.insert(array.data.end(), sample[i].data.begin(), sample[i].data.end());
  }
  return inputs;
}

void Program::check_results_path(const std::string& path) const {
  io::check_results_path(path, state_->file.program);
}

std::string Program::disassembly() const { return bytecode::disassemble(state_->file.program); }

Model::Model(const std::string& cpv_path)
    : Program(cpv_path),
      secrets_(std::make_shared<Secrets>(Secrets{bytecode::load_weights(cpv_path, state_->file)})) {}

Arrays Model::simulate(const Arrays& inputs, const std::stop_token& stop) const {
  const bytecode::Program& program = state_->file.program;
  const Results results(std::make_shared<Results::State>(
      Results::State{{state_, &program},
                     simulate_job(program, *secrets_->weights, split_arrays(program, inputs), 1, stop)}));
  results.require_all();
  return results.arrays();
}

Results Model::simulate_files(InputFiles inputs, std::size_t threads, const std::stop_token& stop) const {
  const bytecode::Program& program = state_->file.program;
  return Results(std::make_shared<Results::State>(Results::State{
      {state_, &program},
      simulate_job(program, *secrets_->weights, inputs.state_->take(state_->file), threads, stop)}));
}

}  // namespace copriv
