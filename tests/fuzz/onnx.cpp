#include "frontend/import.h"
#include "tests/fuzz/fuzz.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  copriv::fuzz::attempt([&] { copriv::frontend::import_bytes({data, size}, "model"); });
  return 0;
}
