#pragma once
// The program's inputs for a table, and cells as nodes of the graph. The client gives each column's value, a
// flag for each category and for a missing value, and keys for trees. All that training chose stays on the
// server.
#include "frontend/table/forest_builder.h"
#include "frontend/table/sheet.h"

namespace copriv::frontend {

// Whether Features can make a node of it.
bool is_computable(const Cell& cell);

class Features {
 public:
  using Row = std::vector<const Cell*>;

  // Adds the inputs that these rows need to an empty graph, and completes the sheet's recipe.
  Features(Builder& b, Sheet& sheet, const std::vector<Row>& rows, bool has_trees);

  const KeyInput& keys() const { return keys_; }

  // [rows x cells], for one of the constructor's rows.
  Value compute(const Row& row);

 private:
  // A cell as a shift plus multiples of features.
  struct Terms {
    std::vector<std::pair<TableFeature, double>> factors;
    double shift = 0;
  };

  Terms terms_of(const Cell& cell);
  Value add_port(const char* name, std::vector<TableFeature> features, ir::Input::Values values);
  void add_keys();
  void note_sizes(const Value& input, const std::vector<TableFeature>& features);
  Value sum_terms(const Row& row);
  Value walk_steps(const Row& row);

  Builder& b_;
  Sheet& sheet_;
  KeyInput keys_;
  std::vector<Value> ports_;                                 // of values and flags
  std::map<TableFeature, std::size_t> places_;               // in those, side by side
  std::map<TableFeature, std::pair<double, double>> sizes_;  // the centre and unit of a scaled value
};

}  // namespace copriv::frontend
