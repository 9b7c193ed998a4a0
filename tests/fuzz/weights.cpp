// The input is the body of a .cpw for a fixed program.
#include "tests/fuzz/fuzz.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace copriv;
  const bytecode::Program program{.code = {{bytecode::Input{}},
                                           {bytecode::Linear{{.channels = 3, .filters = 2}, 8}},
                                           {bytecode::AddConstant{{2}}}}};
  fuzz::attempt([&] { bytecode::decode_weights({data, size}, "unsealed", program, {}); });
  fuzz::attempt([&] {
    const bytecode::Weights weights =
        bytecode::decode_weights(fuzz::sealed("CPW", {data, size}), "weights", program, {});
    fuzz::expect(weights.constants[1].size() == 6 && weights.constants[2].size() == 2);
    for (const Word weight : weights.constants[1]) fuzz::expect(weight + 128 < 256);
  });
  return 0;
}
