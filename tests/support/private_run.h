#pragma once
#include <gtest/gtest.h>

#include "bytecode/verify.h"
#include "tests/support/two_parties.h"
#include "vm/runtime/predict.h"
#include "vm/runtime/simulator.h"

namespace copriv::testing {

// Passes everything on, and keeps a copy of what it receives.
class RecordingChannel final : public vm::Channel {
 public:
  RecordingChannel(vm::Channel& inner, Bytes& received) : inner_(inner), received_(received) {}
  void flush() override { inner_.flush(); }
  void close() noexcept override { inner_.close(); }

 private:
  void write(ByteView bytes) override { inner_.send(bytes); }
  void read(std::span<std::uint8_t> bytes) override {
    inner_.receive(bytes);
    received_.insert(received_.end(), bytes.begin(), bytes.end());
  }

  vm::Channel& inner_;
  Bytes& received_;
};

struct PrivateRun {
  vm::Batch outputs;
  vm::Stats stats;
  Bytes server_view, client_view;
};

inline PrivateRun run_privately(const bytecode::Program& program, const bytecode::Weights& weights,
                                const vm::Batch& inputs, const vm::Engine::Options& server = {},
                                const vm::Engine::Options& client = {}) {
  bytecode::verify(program);
  const std::size_t batch = inputs[0].size() / element_count(program.inputs[0].shape);
  PrivateRun run = {{}, vm::Stats(program)};
  run_two_parties(
      [&](vm::Channel& inner) {
        RecordingChannel channel(inner, run.server_view);
        vm::Meter meter(program, channel);
        vm::Engine engine(program, &weights, channel, meter, {}, server);
        engine.serve(engine.preprocess(batch), batch);
      },
      [&](vm::Channel& inner) {
        RecordingChannel channel(inner, run.client_view);
        vm::Meter meter(program, channel);
        vm::Engine engine(program, nullptr, channel, meter, {}, client);
        run.outputs = engine.infer(engine.preprocess(batch), batch, inputs);
        run.stats = meter.stats();
      });
  return run;
}

// The private run equals the simulation bit for bit, and costs exactly what is predicted.
inline void expect_exact_and_predicted(const bytecode::Program& program, const bytecode::Weights& weights,
                                       const vm::Batch& inputs, std::size_t threads = 1) {
  const PrivateRun run =
      run_privately(program, weights, inputs, {.threads = threads}, {.threads = 2 * threads - 1});
  const vm::Batch expected = vm::simulate(program, weights, inputs);
  for (std::size_t i = 0; i < expected.size(); ++i) {
    EXPECT_TRUE(run.outputs[i] == expected[i]) << "output " << program.outputs[i].name;
  }
  const vm::Stats predicted = vm::predict_engine(program, {}, run.stats.inferences);
  EXPECT_EQ(run.stats.bytes.setup, predicted.bytes.setup);
  EXPECT_EQ(run.stats.bytes.total(), run.server_view.size() + run.client_view.size());
  EXPECT_EQ(run.stats.online_rounds, predicted.online_rounds);
  for (std::size_t row = 0; row < predicted.layers.size(); ++row) {
    EXPECT_EQ(run.stats.layers[row].bytes.preprocessing, predicted.layers[row].bytes.preprocessing)
        << predicted.layers[row].name;
    EXPECT_EQ(run.stats.layers[row].bytes.online, predicted.layers[row].bytes.online)
        << predicted.layers[row].name;
  }
}

}  // namespace copriv::testing
