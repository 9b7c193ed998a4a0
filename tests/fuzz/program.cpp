// The input is the body of a .cpv, as a hostile server might send it.
#include "bytecode/disassemble.h"
#include "bytecode/verify.h"
#include "io/recipe.h"
#include "io/result_table.h"
#include "io/samples.h"
#include "tests/fuzz/fuzz.h"
#include "vm/runtime/encoding.h"
#include "vm/runtime/predict.h"
#include "vm/runtime/simulator.h"

namespace copriv::fuzz {
namespace {

bool is_quick(const bytecode::Program& program) {
  std::size_t work = 0;
  for (const bytecode::Instruction& instruction : program.code) {
    const auto* linear = std::get_if<bytecode::Linear>(&instruction.operation);
    work += element_count(instruction.shape) + bytecode::constant_count(instruction);
    if (linear != nullptr) work += linear->conv.multiplications() / 16;
    if (work > 20'000) return false;
  }
  return true;
}

void run_program(const bytecode::Program& program) {
  bytecode::disassemble(program);
  vm::predict_memory(program, 1);
  vm::predict_engine(program);
  if (!is_quick(program)) return;

  attempt([&] { io::apply_recipe({2, 3, 1, {1, 2, 3, 4, 5, 6}}, program.image, program.inputs.at(0)); });
  bytecode::Weights weights;
  for (const bytecode::Instruction& instruction : program.code) {
    weights.constants.emplace_back(bytecode::constant_count(instruction), Word{0});
  }
  io::Sample zeros;
  for (const bytecode::InputPort& port : program.inputs) {
    zeros.push_back({port.shape, std::vector<double>(element_count(port.shape))});
  }
  const vm::Batch outputs = vm::simulate(program, weights, vm::encode_inputs(program, {&zeros, 1}));
  const std::vector<io::Sample> results = vm::decode_outputs(program, outputs);
  io::describe_results(program, results, {"zeros"});
  if (!results.at(0).empty()) io::results_csv(program, results, {"zeros"});
}

}  // namespace
}  // namespace copriv::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace copriv;
  fuzz::attempt([&] { bytecode::decode_program({data, size}, "unsealed"); });
  fuzz::attempt([&] {
    fuzz::run_program(bytecode::decode_program(fuzz::sealed("CPV", {data, size}), "program"));
  });
  return 0;
}
