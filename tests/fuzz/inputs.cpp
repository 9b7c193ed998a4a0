// Every format of input file, and class labels. Pictures stop short of stb, which is not built from our
// source.
#include "io/exif.h"
#include "io/input_file.h"
#include "io/labels.h"
#include "io/picture.h"
#include "tests/fuzz/fuzz.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace copriv;
  const ByteView bytes(data, size);
  io::exif_orientation(bytes);
  if (io::is_picture(bytes)) {
    fuzz::attempt([&] { io::exif_orientation(io::find_exif(bytes, "picture")); });
    return 0;
  }
  const bytecode::InputPort port{"x", {1, 2, 2}};
  for (const char* name : {"input", "input.pb"}) {
    fuzz::attempt([&] {
      for (const Tensor& tensor : io::InputFile{name, bytes}.tensors(port, {})) {
        fuzz::expect(tensor.shape == port.shape && tensor.data.size() == 4);
      }
    });
  }
  fuzz::attempt([&] { io::parse_labels(bytes, "labels"); });
  return 0;
}
