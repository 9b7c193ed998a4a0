#pragma once
#include "bytecode/program.h"
#include "io/columns.h"
#include "io/notes.h"

namespace copriv::io {

// Any model reads every cell of a table that starts with numbers, so this throws for a bad one at once.
void check_table_without_header(const Table& table, const TableOptions& options);

// Matches the tables of one run to a model's inputs, which have `rows` separate rows (see io/rows.h).
class TableReader {
 public:
  TableReader(TableOptions options, std::vector<std::string> column_names, std::size_t rows, Notes& notes,
              TableRecipe recipe = {})
      : options_(options),
        recipe_(std::move(recipe)),
        names_(std::move(column_names)),
        rows_(rows),
        notes_(notes) {}

  // The table for one input: by name if the model's columns have names, otherwise by position.
  std::vector<Tensor> read(const Table& table, const bytecode::InputPort& port);

  // For each input that takes one number a row, the column of its name. The others get nothing.
  std::vector<std::vector<Tensor>> read_by_input_names(const Table& table,
                                                       const std::vector<bytecode::InputPort>& ports);

  bool takes_one_number(const bytecode::InputPort& port) const;
  const TableOptions& options() const { return options_; }
  const std::vector<std::string>& column_names() const { return names_; }
  const std::string& bad_cell() const { return bad_cell_; }  // the first that was deferred

 private:
  std::optional<NamedColumns> find(const Table& table, const std::vector<std::string>& names) const;
  std::vector<const TableColumn*> kinds_of(const std::string& input) const;
  TableLayout choose_columns(const Table& table, const bytecode::InputPort& port);
  void adopt_or_warn(const Table& table, const TableLayout& layout, const bytecode::InputPort& port);
  Tensor numbers(const Table& table, TableLayout layout);

  TableOptions options_;
  TableRecipe recipe_;
  std::vector<std::string> names_;
  std::string bad_cell_;
  std::size_t rows_;
  Notes& notes_;
};

}  // namespace copriv::io
