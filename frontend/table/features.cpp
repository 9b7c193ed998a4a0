#include "frontend/table/features.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace copriv::frontend {
namespace {

using FeatureKind = TableFeature::Kind;

struct Line {
  double slope = 1, intercept = 0;
};

// A piece without its roundings. Nothing if it jumps.
std::optional<Line> line_of(const Piece& piece) {
  using enum CellStep::Kind;
  if (piece.constant) return Line{0, *piece.constant};
  Line line;
  for (const CellStep& step : piece.steps) {
    if (step.kind == kTruncate) return std::nullopt;
    const double factor = step.kind == kMultiply ? step.operand : step.kind == kDivide ? 1 / step.operand : 1;
    line = {line.slope * factor, line.intercept * factor + (step.kind == kAdd ? step.operand : 0)};
  }
  return line;
}

// A balanced tree that finds the piece.
ForestBuilder::Id find_piece(ForestBuilder& forest, const Cell& cell, std::span<const Piece> pieces,
                             std::size_t target) {
  if (pieces.size() == 1) return forest.leaf({{target, cell.first_value(pieces[0])}});
  const std::size_t half = pieces.size() / 2;
  const ForestBuilder::Id lower = find_piece(forest, cell, pieces.first(half), target);
  return forest.branch(cell, {pieces[half].keys.first}, lower,
                       find_piece(forest, cell, pieces.subspan(half), target));
}

}  // namespace

bool is_computable(const Cell& cell) {
  return std::ranges::all_of(cell.pieces, [&](const Piece& piece) {
    if (piece.constant)
      return std::isfinite(*piece.constant) || cell.is_missing(piece) ||
             (cell.column != Cell::kNoColumn && !cell.has_secret_bounds);
    return !cell.has_secret_bounds && !piece.is_case && cell.kind != TableColumn::Kind::kText &&
           line_of(piece);
  });
}

Features::Features(Builder& b, Sheet& sheet, const std::vector<Row>& rows, bool has_trees)
    : b_(b), sheet_(sheet) {
  std::set<TableFeature> values, flags;
  for (const Row& row : rows) {
    for (const Cell* cell : row) {
      for (const Piece& piece : cell->pieces) {
        if (!std::isfinite(piece.constant.value_or(0))) sheet.refuse(*cell, piece);
      }
    }
  }
  for (const Row& row : rows) {
    for (const Cell* cell : row) {
      has_trees = has_trees || cell->has_secret_bounds;
      if (cell->has_secret_bounds) continue;
      for (const auto& [feature, factor] : terms_of(*cell).factors)
        (feature.kind == FeatureKind::kValue ? values : flags).insert(feature);
    }
  }
  for (const auto* features : {&values, &flags}) {
    for (const TableFeature& feature : *features) places_.emplace(feature, places_.size());
  }
  if (!values.empty()) {
    ports_.push_back(add_port("values", {values.begin(), values.end()}, ir::Input::Values::kReal));
    note_sizes(ports_[0], sheet.recipe.features[0]);
  }
  if (!flags.empty())
    ports_.push_back(add_port("flags", {flags.begin(), flags.end()}, ir::Input::Values::kFlags));
  if (has_trees || ports_.empty()) add_keys();
}

// A case has a term even where its factor is 0, or the program would show which category fills a gap.
Features::Terms Features::terms_of(const Cell& cell) {
  const auto usual = std::ranges::find(cell.pieces, false, &Piece::is_case);
  Line line = usual == cell.pieces.end() ? Line{0, 0} : line_of(*usual).value_or(Line());
  if (!std::isfinite(line.intercept)) line.intercept = 0;  // the client refuses those cells
  Terms terms{{}, line.intercept};
  if (line.slope != 0) {
    terms.factors.emplace_back(sheet_.feature(FeatureKind::kValue, cell.column), line.slope);
    if (line.slope != 1 || line.intercept != 0)
      sizes_.try_emplace(terms.factors[0].first, -line.intercept / line.slope, 1 / std::abs(line.slope));
  }
  for (const Piece& piece : cell.pieces) {
    if (!piece.is_case || !std::isfinite(cell.first_value(piece))) continue;
    if (cell.is_missing(piece) && !sheet_.column(cell.column).takes_missing) continue;
    const double given = cell.is_missing(piece) ? 0 : value_of_key(cell.kind, piece.keys.first);
    terms.factors.emplace_back(sheet_.feature(FeatureKind::kFlag, cell.column, piece.keys),
                               cell.first_value(piece) - line.intercept - line.slope * given);
  }
  return terms;
}

Value Features::add_port(const char* name, std::vector<TableFeature> features, ir::Input::Values values) {
  const bool are_flags = values == ir::Input::Values::kFlags;
  Value input = b_.input(name, {sheet_.rows, features.size()}, DataType::kFloat,
                         are_flags ? Known{{0, 1}, true} : Known{});
  std::get<ir::Input>(b_.graph.nodes[input.node].operation).values = values;
  sheet_.recipe.features.push_back(std::move(features));
  return input;
}

void Features::add_keys() {
  std::vector<TableFeature> features;
  for (std::size_t column = 0; column < sheet_.column_count(); ++column) {
    keys_.places.push_back(features.size());
    features.push_back(sheet_.feature(FeatureKind::kKey, column));
    if (sheet_.column(column).kind == TableColumn::Kind::kDouble)
      features.push_back(sheet_.feature(FeatureKind::kLowKey, column));
  }
  keys_.value = add_port("keys", std::move(features), ir::Input::Values::kKeys);
}

// Without samples, a scaler's constants are all that tells the columns' sizes.
void Features::note_sizes(const Value& input, const std::vector<TableFeature>& features) {
  if (sizes_.empty()) return;
  Tensor centres{input.shape}, units{input.shape};
  for (std::size_t at = 0; at < input.size(); ++at) {
    const auto found = sizes_.find(features[at % features.size()]);
    centres.data.push_back(found == sizes_.end() ? 0 : found->second.first);
    units.data.push_back(found == sizes_.end() ? 1 : found->second.second);
  }
  auto& port = std::get<ir::Input>(b_.graph.nodes[input.node].operation);
  port.centres = ir::make_secret(std::move(centres));
  port.units = ir::make_secret(std::move(units));
}

Value Features::sum_terms(const Row& row) {
  Indices picked;
  Tensor factors, shifts{{row.size()}};
  SparseRows<double> sums;
  for (const Cell* cell : row) {
    const Terms terms = terms_of(*cell);
    b_.reserve_rows(1, terms.factors.size());
    shifts.data.push_back(terms.shift);
    sums.emplace_back();
    for (const auto& [feature, factor] : terms.factors) {
      sums.back().push_back({picked.size(), 1});
      picked.push_back(places_.at(feature));
      factors.data.push_back(factor);
    }
  }
  if (picked.empty()) return b_.broadcast(constant_value(std::move(shifts)), {sheet_.rows, row.size()});
  factors.shape = {picked.size()};
  const auto is_all = [](const Tensor& x, double value) {
    return std::ranges::count(x.data, value) == std::ssize(x.data);
  };
  Value result = b_.gather(b_.concat(ports_, 1), 1, picked);
  if (!is_all(factors, 1)) result = b_.multiply(result, constant_value(std::move(factors)));
  result = b_.mix(result, 1, std::move(sums));
  return is_all(shifts, 0) ? result : b_.add(result, constant_value(std::move(shifts)));
}

Value Features::walk_steps(const Row& row) {
  ForestBuilder forest(b_, keys_, row.size());
  Indices roots;
  for (const Cell* cell : row) {
    std::vector<Piece> pieces;
    for (const Piece& piece : cell->pieces) {
      if (std::isfinite(cell->first_value(piece)) &&
          (pieces.empty() || pieces.back().constant != piece.constant))
        pieces.push_back(piece);
    }
    roots.push_back(find_piece(forest, *cell, pieces, roots.size()));
  }
  return forest.finish(roots, {}, ForestBuilder::Sums::kAmounts);
}

Value Features::compute(const Row& row) {
  Row plain, stepped;
  for (const Cell* cell : row) (cell->has_secret_bounds ? stepped : plain).push_back(cell);
  std::vector<Value> parts;
  if (!plain.empty()) parts.push_back(sum_terms(plain));
  if (!stepped.empty()) parts.push_back(walk_steps(stepped));
  Indices order;
  std::size_t next_plain = 0, next_stepped = plain.size();
  for (const Cell* cell : row) order.push_back(cell->has_secret_bounds ? next_stepped++ : next_plain++);
  return b_.gather(b_.concat(parts, 1), 1, order);
}

}  // namespace copriv::frontend
