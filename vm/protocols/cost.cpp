#include "vm/protocols/cost.h"

namespace copriv::vm {

double expected_preprocessing_seconds(const Cost& total, const OtPlan& ots, const Link& link) {
  const std::uint64_t more_rounds = ots.client_chooses == OtSource::kExtension ? total.extension_rounds : 0;
  return preprocessing_seconds(total, link) + link_seconds(0, more_rounds, link);
}

double expected_online_seconds(const Cost& total, const Link& link) {
  constexpr double kSecondsPerByte = 1.5e-9;
  return link_seconds(total.online_bytes, total.online_rounds, link) +
         static_cast<double>(total.online_bytes) * kSecondsPerByte;
}

}  // namespace copriv::vm
