#pragma once
#include <copriv/tables.h>

#include "io/table_options.h"

namespace copriv {

inline io::TableOptions table_options(const TableOptions& given) {
  using Header = TableOptions::Header;
  using Decimal = TableOptions::Decimal;
  return {.header = given.header == Header::kYes      ? io::TableOptions::Header::kYes
                    : given.header == Header::kNo     ? io::TableOptions::Header::kNo
                    : given.header == Header::kIgnore ? io::TableOptions::Header::kIgnore
                                                      : io::TableOptions::Header::kGuess,
          .decimal_mark = given.decimal == Decimal::kPoint   ? '.'
                          : given.decimal == Decimal::kComma ? ','
                                                             : '\0'};
}

}  // namespace copriv
