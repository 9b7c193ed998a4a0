#include "io/input_file.h"

#include <algorithm>

#include "base/error.h"
#include "base/overloaded.h"
#include "base/text.h"
#include "io/elements.h"
#include "io/npy.h"
#include "io/recipe.h"
#include "io/sound.h"
#include "io/stack.h"

namespace copriv::io {
namespace {

std::vector<Tensor> picture_tensors(const Picture& picture, const ImageRecipe& image,
                                    const bytecode::InputPort& port, const std::string& source) {
  try {
    return {apply_recipe(picture, image, port)};
  } catch (const Error& error) {
    fail("{} is a {}x{} picture, but {}", source, picture.height, picture.width, error.what());
  }
}

// Formats that people try, and files whose name promises what their bytes are not.
void reject_other_formats(ByteView bytes, const std::string& extension, const std::string& source) {
  using namespace std::string_view_literals;
  const ByteView from_4 = bytes.subspan(std::min<std::size_t>(4, bytes.size()));
  const bool other_sound = starts_with(bytes, "fLaC") || starts_with(bytes, "OggS") ||
                           starts_with(bytes, "ID3\3") || starts_with(bytes, "ID3\4");
  for (const std::string_view sound : {".wav", ".mp3", ".m4a", ".aiff"})
    require(!other_sound && extension != sound, "{} is not WAV sound; convert it to that", source);
  const bool other_picture = starts_with(bytes, "GIF8") || starts_with(bytes, "II*\0"sv) ||
                             starts_with(bytes, "MM\0*"sv) || starts_with(from_4, "ftyp");
  for (const std::string_view picture : {".png", ".jpg", ".jpeg", ".webp", ".bmp"}) {
    require(!other_picture && extension != picture,
            "{} is not a PNG, JPEG or WebP picture; convert it to one", source);
  }
  require(extension != ".npy" && extension != ".npz", "{} is not a NumPy file; write it with numpy.save",
          source);
  require(!starts_with(bytes, "\xd0\xcf\x11\xe0"), "{} is a spreadsheet workbook; save the sheet as CSV",
          source);
  require(!starts_with(bytes, "\x1f\x8b"), "{} is compressed with gzip; unpack it", source);
  for (const std::string_view other :
       {".onnx", ".cpv", ".cpw", ".json", ".pkl", ".pt", ".h5", ".mat", ".parquet"}) {
    require(extension != other, "{} is not an input; give .npy, .npz, .pb, CSV, PNG, JPEG, WebP or WAV",
            source);
  }
}

}  // namespace

std::string extension_of(const std::string& path) {
  const std::size_t dot = path.find_last_of("./");
  return dot != std::string::npos && path[dot] == '.' ? lower_case(path.substr(dot)) : "";
}

InputFile::InputFile(std::string name, ByteView bytes, char decimal_mark) : name_(std::move(name)) {
  const std::string source = printable(name_), extension = extension_of(name_);
  require(!bytes.empty(), "{} is empty", source);
  if (starts_with(bytes, kNpyMagic)) {
    contents_ = parse_npy(bytes, source);
  } else if (is_archive(bytes)) {
    contents_.emplace<Npz>(bytes, source);
  } else if (is_picture(bytes)) {
    contents_ = parse_picture(bytes, source);
  } else if (is_wav(bytes)) {
    contents_ = parse_wav(bytes, source);
  } else if (extension == ".pb") {
    contents_ = parse_tensor_proto(bytes, source);
  } else {
    reject_other_formats(bytes, extension, source);
    contents_.emplace<Table>(bytes, source, decimal_mark);
  }
}

bool InputFile::names(const bytecode::InputPort& port) const {
  if (const auto* npz = std::get_if<Npz>(&contents_)) return npz->has(port.name);
  const auto* proto = std::get_if<NamedTensor>(&contents_);
  return proto != nullptr && proto->name == port.name;
}

std::vector<Tensor> InputFile::tensors(const bytecode::InputPort& port, const ImageRecipe& image) const {
  const std::string source = printable(name_);
  return std::visit(
      Overloaded{[&](const Tensor& array) { return unstack(array, port, source); },
                 [&](const NamedTensor& proto) { return unstack(proto.tensor, port, source); },
                 [&](const Table&) -> std::vector<Tensor> { fail("{} is a table", source); },
                 [&](const Sound& sound) { return sound_tensors(sound, port, source); },
                 [&](const Picture& picture) { return picture_tensors(picture, image, port, source); },
                 [&](const Npz& npz) {
                   const std::string& array = npz.array_for(port.name);
                   return unstack(npz.array(array), port, npz.describe(array));
                 }},
      contents_);
}

std::optional<Tensor> InputFile::array(const std::string& input) const {
  if (const auto* npz = std::get_if<Npz>(&contents_)) return npz->array(npz->array_for(input));
  if (const auto* proto = std::get_if<NamedTensor>(&contents_)) return proto->tensor;
  const auto* tensor = std::get_if<Tensor>(&contents_);
  return tensor != nullptr ? std::optional(*tensor) : std::nullopt;
}

void InputFile::check_agreement(const FixedInput& fixed) const {
  constexpr double kFloatError = 1e-6;
  if (fixed.values.empty() || !names({.name = fixed.name})) return;
  const std::vector<double> given = array(fixed.name).value_or(Tensor()).data;
  for (std::size_t i = 0; i < given.size(); ++i) {
    const double value = fixed.values[i % fixed.values.size()];
    require(std::abs(given[i] - value) <= kFloatError * std::abs(value),
            "{0} has another value for '{1}' than the {2} that the program was compiled for (--fix {1})",
            printable(name_), printable(fixed.name), value);
  }
}

void InputFile::unpack_arrays(std::size_t memory) {
  if (auto* npz = std::get_if<Npz>(&contents_)) npz->unpack(memory);
}

std::size_t InputFile::memory() const {
  const auto bytes_of = [](const auto& items) { return std::span(items).size_bytes(); };
  return std::visit(Overloaded{[&](const Tensor& array) { return bytes_of(array.data); },
                               [&](const NamedTensor& proto) { return bytes_of(proto.tensor.data); },
                               [&](const Table& table) { return table.memory(); },
                               [&](const Sound& sound) { return bytes_of(sound.samples.data); },
                               [&](const Picture& picture) { return bytes_of(picture.samples); },
                               [&](const Npz& npz) { return npz.memory(); }},
                    contents_);
}

}  // namespace copriv::io
