#include "frontend/table/sheet.h"

#include <algorithm>

namespace copriv::frontend {
namespace {

constexpr double kFirstText = 0x1p40;  // past every place among categories

TableColumn column_for(const InputSpec& input) {
  using enum TableColumn::Kind;
  if (input.type == DataType::kString) return {kText};
  require(number_format(input.type).has_value(),
          "input '{}' is not a tensor of numbers or texts: its type is {}", printable(input.name),
          type_name(input.type));
  if (is_whole(input.type)) return {kWhole};
  return {input.type == DataType::kDouble ? kDouble : kFloat, true};
}

}  // namespace

Sheet::Sheet(Budget& budget, const std::vector<InputSpec>& inputs, const std::vector<Shape>& shapes)
    : budget_(budget) {
  if (std::ranges::all_of(shapes,
                          [&](const Shape& shape) { return shape.size() > 1 && shape[0] == shapes[0][0]; }))
    rows = shapes[0][0];
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    require(shapes[i].size() <= kMaxRank, "input '{}' has more than {} dimensions", printable(inputs[i].name),
            kMaxRank);
    const std::size_t count = element_count(shapes[i]), width = count / rows;
    budget.spend(count, sizeof(TableColumn));
    const TableColumn column = column_for(inputs[i]);
    recipe.inputs.push_back({inputs[i].name, shapes[i], std::vector(width, column)});
    Tensor tensor{shapes[i], std::vector<double>(count)};
    for (std::size_t at = 0; at < width; ++at) {
      const double first = add(Cell::of_column(places_.size(), column.kind));
      places_.push_back({i, at});
      for (std::size_t row = 0; row < rows; ++row)
        tensor.data[row * width + at] = first + static_cast<double>(row);
    }
    require(tensors.emplace(inputs[i].name, constant_value(std::move(tensor), inputs[i].type)).second,
            "input '{}' is listed twice", printable(inputs[i].name));
  }
}

double Sheet::add(Cell cell) {
  for (const Piece& piece : cell.pieces)
    budget_.spend(1, sizeof(Piece) + piece.steps.size() * sizeof(CellStep));
  cells_.push_back(std::move(cell));
  return static_cast<double>((cells_.size() - 1) * rows);
}

Value Sheet::references(const StoredTensor& constant) {
  Tensor tensor = *to_value(constant).constant;
  for (std::size_t i = 0; i < tensor.data.size(); ++i) {
    const bool is_text = constant.type == DataType::kString;
    tensor.data[i] = add(Cell::of_constant(is_text ? text_number(constant.texts.at(i)) : tensor.data[i]));
  }
  return constant_value(std::move(tensor), constant.type);
}

std::optional<Value> Sheet::map(const std::vector<Value>& operands, DataType type, const MakeCell& make) {
  Tensor result;
  for (const Value& operand : operands) result.shape = broadcast_shape(result.shape, operand.shape);
  const std::size_t count = element_count(result.shape);
  budget_.spend(count, sizeof(double) * (operands.size() + 1));
  std::vector<std::vector<std::uint32_t>> sources;
  for (const Value& operand : operands) {
    Shape shape = operand.shape;
    shape.insert(shape.begin(), result.shape.size() - shape.size(), 1);
    sources.push_back(broadcast_sources(shape, result.shape));
  }
  std::map<std::vector<const Cell*>, double> made;  // so that all rows share their cells
  for (std::size_t at = 0; at < count; ++at) {
    std::vector<const Cell*> cells;
    std::optional<std::size_t> own_row;
    for (std::size_t i = 0; i < operands.size(); ++i) {
      const double reference = operands[i].constant->data[sources[i][at]];
      if (cells.emplace_back(&cell(reference))->column == Cell::kNoColumn) continue;
      if (own_row.value_or(row(reference)) != row(reference)) return std::nullopt;
      own_row = row(reference);
    }
    if (!made.contains(cells)) {
      std::optional<Cell> fresh = make(cells);
      if (!fresh) return std::nullopt;
      made[cells] = add(std::move(*fresh));
    }
    result.data.push_back(made[cells] + static_cast<double>(own_row.value_or(0)));
  }
  return constant_value(std::move(result), type);
}

std::optional<std::vector<const Cell*>> Sheet::row_of(const Value& tensor) const {
  if (tensor.size() == 0 || tensor.size() % rows != 0) return std::nullopt;
  const std::size_t width = tensor.size() / rows;
  std::vector<const Cell*> cells;
  for (std::size_t at = 0; const double reference : tensor.constant->data) {
    if (at < width) cells.push_back(&cell(reference));
    if (&cell(reference) != cells[at % width]) return std::nullopt;
    if (cell(reference).column != Cell::kNoColumn && row(reference) != at / width) return std::nullopt;
    ++at;
  }
  return cells;
}

double Sheet::text_number(const std::string& text) {
  const auto [entry, is_new] =
      text_numbers_.try_emplace(text, kFirstText + static_cast<double>(texts_.size()));
  if (is_new) texts_.push_back(text);
  return entry->second;
}

Cell Sheet::cut_at_categories(const Cell& cell, const std::vector<double>& categories) {
  budget_.spend(categories.size(), cell.pieces.size() + sizeof(Cut));
  const bool is_text = cell.kind == TableColumn::Kind::kText &&
                       std::ranges::any_of(cell.pieces, [](const Piece& piece) { return !piece.constant; });
  std::vector<Cut> cuts;
  for (const double category : categories) {
    cuts.push_back({category, category});
    if (!is_text) continue;
    std::vector<std::string>& known = column(cell.column).categories;
    const auto [place, is_new] = category_places_.try_emplace({cell.column, category}, known.size());
    if (is_new) known.push_back(texts_.at(static_cast<std::size_t>(category - kFirstText)));
    cuts.back().value = static_cast<double>(place->second);
  }
  return cut_at(cell, cuts, true);
}

void Sheet::refuse(const Cell& cell, const Piece& piece) {
  require(cell.column != Cell::kNoColumn, "it has no answer for a constant");
  TableColumn& own = column(cell.column);
  if (cell.is_missing(piece)) {
    own.takes_missing = false;
  } else if (std::ranges::find(own.refused, piece.keys) == own.refused.end()) {
    own.refused.push_back(piece.keys);
  }
}

}  // namespace copriv::frontend
