// Every format of input file, and class labels.
#include "io/input_file.h"
#include "io/labels.h"
#include "io/orientation.h"
#include "io/table_reader.h"
#include "tests/fuzz/fuzz.h"

namespace copriv {
namespace {

void expect_inputs(const std::vector<Tensor>& tensors, const bytecode::InputPort& port) {
  fuzz::expect(!tensors.empty());
  for (const Tensor& tensor : tensors) fuzz::expect(tensor.shape == port.shape && tensor.data.size() == 4);
}

void read_every_way(const io::Table& table, const bytecode::InputPort& port) {
  using Header = io::TableOptions::Header;
  fuzz::attempt([&] { io::check_table_without_header(table, {}); });
  io::Notes notes;
  for (const Header header : {Header::kGuess, Header::kYes, Header::kNo, Header::kIgnore}) {
    for (const std::vector<std::string>& names : {std::vector<std::string>{}, {"e", "a"}}) {
      io::TableReader reader({.header = header, .gives_names = true, .defers_bad_cells = names.empty()},
                             names, 1, notes);
      fuzz::attempt([&] { expect_inputs(reader.read(table, port), port); });
      fuzz::attempt([&] { reader.read_by_input_names(table, {{"d", {1}}, port, {"a", {1, 1}}}); });
    }
  }
}

}  // namespace
}  // namespace copriv

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace copriv;
  const ByteView bytes(data, size);
  io::find_orientation(bytes, std::string(bytes.begin(), bytes.end()));
  if (io::is_picture(bytes)) {
    constexpr std::size_t kMostPixels = 1 << 14;  // larger ones only slow the search
    fuzz::attempt([&] {
      const io::Picture picture = io::parse_picture(bytes, "picture", kMostPixels);
      fuzz::expect(picture.samples.size() == picture.height * picture.width * picture.channels);
    });
    return 0;
  }
  const bytecode::InputPort port{"x", {1, 2, 2}};
  for (const char* name : {"input", "input.pb"}) {
    fuzz::attempt([&] {
      const io::InputFile file(name, bytes);
      if (file.table() != nullptr) return read_every_way(*file.table(), port);
      expect_inputs(file.tensors(port, {}), port);
    });
  }
  fuzz::attempt([&] { io::parse_labels(bytes, "labels"); });
  return 0;
}
