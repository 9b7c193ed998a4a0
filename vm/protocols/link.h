#pragma once

namespace copriv::vm {

// The network that a program is planned for.
struct Link {
  double bytes_per_second = 377e6;
  double round_trip_seconds = 0.3e-3;
};

}  // namespace copriv::vm
