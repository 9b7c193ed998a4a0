#include "vm/runtime/stats.h"

#include <nlohmann/json.hpp>

namespace copriv::vm {
namespace {

template <class T>
nlohmann::ordered_json phases_json(const ByPhase<T>& value) {
  return {{"setup", value.setup},
          {"preprocessing", value.preprocessing},
          {"online", value.online},
          {"total", value.total()}};
}

}  // namespace

Stats::Stats(const bytecode::Program& program)
    : layers{{"input", "input"}, {"output", "output"}, {"pooled OTs", "ot"}} {
  for (const bytecode::Layer& layer : program.layers) layers.push_back({layer.name, layer.op});
}

void Stats::charge(Phase phase, std::size_t row, std::uint64_t count) {
  bytes[phase] += count;
  if (phase != Phase::kSetup) layers[row].bytes[phase] += count;
}

std::string to_json(const Stats& stats) {
  nlohmann::ordered_json json = {{"inferences", stats.inferences},
                                 {"bytes", phases_json(stats.bytes)},
                                 {"seconds", phases_json(stats.seconds)},
                                 {"online_rounds", stats.online_rounds}};
  if (stats.aes_blocks > 0) json["aes_blocks"] = stats.aes_blocks;
  for (const Stats::Row& row : stats.layers) {
    json["layers"].push_back(
        {{"name", row.name},
         {"op", row.op},
         {"bytes", {{"preprocessing", row.bytes.preprocessing}, {"online", row.bytes.online}}}});
  }
  return json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

void Meter::book(Phase phase, std::size_t row, std::uint64_t pooled) {
  const auto now = std::chrono::steady_clock::now();
  stats_.seconds[phase] += std::chrono::duration<double>(now - std::exchange(since_, now)).count();
  stats_.charge(phase, row, channel_.traffic() - std::exchange(booked_, channel_.traffic()) - pooled);
  stats_.charge(phase, Stats::kPooledOtRow, pooled);
}

}  // namespace copriv::vm
