#include "api/compiler/fixed_inputs.h"

#include <filesystem>

#include "base/error.h"
#include "base/files.h"
#include "base/text.h"
#include "io/input_file.h"
#include "io/number.h"

namespace copriv {
namespace {

std::optional<Tensor> parse_list(std::string_view text) {
  Tensor list;
  for (std::size_t begin = 0, end = 0; begin <= text.size(); begin = end + 1) {
    end = std::min(text.find(',', begin), text.size());
    const std::optional<double> number = io::parse_number(text.substr(begin, end - begin), '.');
    if (!number) return std::nullopt;
    list.data.push_back(*number);
  }
  if (list.data.size() > 1) list.shape = {list.data.size()};
  return list;
}

Tensor read_fixed_input(const std::string& name, const std::string& text) {
  if (std::optional<Tensor> list = parse_list(text)) return std::move(*list);
  if (std::error_code missing; !std::filesystem::exists(text, missing)) {
    throw UsageError(fmt::format("--fix {}: '{}' is no number, list of numbers or file", printable(name),
                                 printable(text)));
  }
  std::optional<Tensor> array = io::InputFile(text, read_file(text)).array(name);
  if (!array)
    throw UsageError(
        fmt::format("--fix {}: {} is no .npy, .npz or .pb file", printable(name), printable(text)));
  return std::move(*array);
}

}  // namespace

std::map<std::string, Tensor> read_fixed_inputs(const std::map<std::string, std::string>& texts) {
  std::map<std::string, Tensor> tensors;
  for (const auto& [name, text] : texts) tensors[name] = read_fixed_input(name, text);
  return tensors;
}

}  // namespace copriv
