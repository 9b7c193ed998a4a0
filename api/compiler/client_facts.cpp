#include "api/compiler/client_facts.h"

#include <nlohmann/json.hpp>
#include <set>

#include "base/error.h"
#include "base/files.h"
#include "base/layout.h"
#include "base/text.h"

namespace copriv {
namespace {

// Half of what a program may hold. Multilingual tokenizers take about 17 MB.
constexpr std::size_t kMaxTokenizerBytes = 32'000'000;

}  // namespace

std::string read_tokenizer(const std::string& path) {
  const Bytes file = read_file(path, kMaxTokenizerBytes);
  std::string text(file.begin(), file.end());
  if (text.starts_with("\xef\xbb\xbf")) text.erase(0, 3);  // the tokenizers library takes no byte-order mark
  const nlohmann::json json = nlohmann::json::parse(text, nullptr, false);
  require(!json.is_discarded(), "--tokenizer {} is not JSON in UTF-8; name the model's tokenizer.json",
          printable(path));
  require(json.contains("model"), "--tokenizer {} has no \"model\"; name the model's tokenizer.json",
          printable(path));
  return text;
}

void check_column_names(const std::vector<std::string>& names,
                        const std::vector<bytecode::InputPort>& ports) {
  if (names.empty()) return;
  if (ports.size() != 1)
    throw UsageError("--columns is for a model with one input; several inputs take columns by their names");
  std::set<std::string> seen;
  for (const std::string& name : names) {
    if (name.empty() || !seen.insert(name).second)
      throw UsageError(fmt::format("--columns has an empty or repeated name: '{}'", printable(name)));
  }
  const Shape& shape = ports[0].shape;
  bool fits = names.size() == element_count(shape);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) fits |= names.size() == stride_of(shape, axis);
  if (!fits) {
    throw UsageError(fmt::format("--columns names {} columns, but input '{}' has shape {}", names.size(),
                                 printable(ports[0].name), to_string(shape)));
  }
}

}  // namespace copriv
