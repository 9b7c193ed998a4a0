#pragma once
// A number that depends on one cell of a table, as a function of the cell's key. It follows floating point
// bit for bit, so a test on a scaled or imputed column becomes an exact test on the key.
#include <functional>
#include <optional>
#include <span>

#include "bytecode/table_recipe.h"

namespace copriv::frontend {

// A monotone function, rounded as the model's type would.
struct CellStep {
  enum class Kind : std::uint8_t { kCopy, kAdd, kMultiply, kDivide, kTruncate };
  Kind kind = Kind::kCopy;
  double operand = 0;
  bool is_single = false;  // the result is a float32

  double operator()(double x) const;
};

struct Piece {
  KeyRange keys;
  std::optional<double> constant;  // otherwise it is the steps on the cell's value
  std::vector<CellStep> steps;
  bool is_case = false;  // a missing value or a category, which the client may be asked about

  Piece after(const CellStep& step) const;
};

struct Cell {
  static constexpr std::size_t kNoColumn = SIZE_MAX;

  std::size_t column = kNoColumn;  // counted over all inputs
  TableColumn::Kind kind = TableColumn::Kind::kWhole;
  std::vector<Piece> pieces;       // in order, with every key of the kind
  bool has_secret_bounds = false;  // where its pieces meet depends on training

  static Cell of_column(std::size_t column, TableColumn::Kind kind);
  static Cell of_constant(double value);

  double value_at(const Piece& piece, std::int64_t key) const;
  double first_value(const Piece& piece) const { return value_at(piece, piece.keys.first); }
  bool is_missing(const Piece& piece) const { return piece.keys.first > value_keys(kind).last; }
};

// A value at which a cell is cut. Where the cell has it, it becomes the constant `stands_for`.
struct Cut {
  double value, stands_for;
};

// No piece of the result passes a cut. Categories of a column that is as the client gave it stay public.
Cell cut_at(Cell cell, const std::vector<Cut>& cuts, bool are_categories);

// `function` of a cell that has been cut wherever the function changes.
Cell decided(Cell cell, const std::function<double(double)>& function);

// One piece from those of several cells, wherever none of them changes. Nothing if they read different
// columns, or if `join` gives nothing.
using JoinPieces = std::function<std::optional<Piece>(std::span<const Piece* const>)>;
std::optional<Cell> overlay(const std::vector<const Cell*>& cells, const JoinPieces& join);

}  // namespace copriv::frontend
