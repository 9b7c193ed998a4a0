#pragma once
// The tensors of a model that are made of its input's cells one by one, before any two columns meet.
#include <deque>
#include <map>

#include "frontend/call.h"
#include "frontend/table/cell.h"

namespace copriv::frontend {

// Such a tensor is held as a constant Value of references, so that the ordinary operators can move it about.
// A reference names a Cell and the row that it is applied to.
class Sheet {
 public:
  Sheet(Budget& budget, const std::vector<InputSpec>& inputs, const std::vector<Shape>& shapes);

  TableRecipe recipe;  // without features
  std::size_t rows = 1;
  std::map<std::string, Value> tensors;

  const Cell& cell(double reference) const { return cells_[static_cast<std::size_t>(reference) / rows]; }
  std::size_t row(double reference) const { return static_cast<std::size_t>(reference) % rows; }

  std::size_t column_count() const { return places_.size(); }
  TableColumn& column(std::size_t index) {
    return recipe.inputs[places_[index].input].columns[places_[index].column];
  }
  TableFeature feature(TableFeature::Kind kind, std::size_t index, KeyRange range = {}) const {
    return {kind, places_[index].input, places_[index].column, range};
  }

  // References to the elements of a constant.
  Value references(const StoredTensor& constant);

  // A tensor whose element i is made of element i of each operand, with broadcasting. Nothing if `make` gives
  // nothing for one, or if it reads two rows.
  using MakeCell = std::function<std::optional<Cell>(const std::vector<const Cell*>&)>;
  std::optional<Value> map(const std::vector<Value>& operands, DataType type, const MakeCell& make);

  // The cells of one row, if every row of the tensor has the same ones of its own row.
  std::optional<std::vector<const Cell*>> row_of(const Value& tensor) const;

  // A number that stands for a text in a Cell.
  double text_number(const std::string& text);

  // Cuts a cell where it equals one of these numbers or texts.
  Cell cut_at_categories(const Cell& cell, const std::vector<double>& categories);

  // The client will refuse the cells of this piece.
  void refuse(const Cell& cell, const Piece& piece);

 private:
  struct Place {
    std::size_t input, column;
  };

  double add(Cell cell);

  Budget& budget_;
  std::deque<Cell> cells_;
  std::vector<Place> places_;
  std::vector<std::string> texts_;
  std::map<std::string, double> text_numbers_;
  std::map<std::pair<std::size_t, double>, std::size_t> category_places_;  // by column and text
};

}  // namespace copriv::frontend
