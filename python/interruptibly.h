#pragma once
#include <nanobind/nanobind.h>

#include <functional>
#include <future>
#include <stop_token>

namespace copriv {

// Runs call(stop_token) on another thread without the GIL, while this one answers signals such as Ctrl-C and
// calls `meanwhile` now and then. If either raises, the call is stopped first.
template <class Call>
auto interruptibly(const Call& call, const std::function<void()>& meanwhile = {}) {
  std::stop_source stop;
  auto result = std::async(std::launch::async, call, stop.get_token());
  const auto is_done = [&] {
    const nanobind::gil_scoped_release released;
    return result.wait_for(std::chrono::milliseconds(20)) == std::future_status::ready;
  };
  try {
    while (!is_done()) {
      if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
      if (meanwhile) meanwhile();
    }
  } catch (...) {
    stop.request_stop();
    while (!is_done()) continue;
    throw;
  }
  return result.get();
}

}  // namespace copriv
