#include "tools/common/table_options.h"

#include "base/error.h"
#include "base/text.h"

namespace copriv::tools {

TableOptions::Header parse_header(const std::string& word) {
  if (word == "yes") return TableOptions::Header::kYes;
  if (word == "no") return TableOptions::Header::kNo;
  if (word == "ignore") return TableOptions::Header::kIgnore;
  throw UsageError(fmt::format("--header takes yes, no or ignore, not '{}'", printable(word)));
}

TableOptions::Decimal parse_decimal(const std::string& word) {
  if (word == "point") return TableOptions::Decimal::kPoint;
  if (word == "comma") return TableOptions::Decimal::kComma;
  throw UsageError(fmt::format("--decimal takes point or comma, not '{}'", printable(word)));
}

}  // namespace copriv::tools
