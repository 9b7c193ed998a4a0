#pragma once
// Finding a model's columns in a table.
#include <functional>
#include <optional>

#include "io/table.h"
#include "io/table_options.h"

namespace copriv::io {

// All the columns in their order, without titles, a header, blank margins and an index. Where the table could
// be read in two ways, `fits` says whether the model takes [rows x columns]; if that leaves both, it throws.
using ShapeTest = std::function<bool(const Shape&)>;
TableLayout columns_by_position(const Table& table, TableOptions::Header header, const ShapeTest& fits);

// The columns that have some of `names`, in that order, or nothing if no row has any. Case, and the choice of
// space, '_' or most other punctuation, count only where they tell two columns apart.
struct NamedColumns {
  TableLayout layout;  // its names are the model's
  std::vector<std::string> missing;
};
std::optional<NamedColumns> columns_by_name(const Table& table, const std::vector<std::string>& names,
                                            bool may_have_units = true);

}  // namespace copriv::io
