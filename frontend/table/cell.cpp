#include "frontend/table/cell.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace copriv::frontend {
namespace {

// The first key of `keys` with a property that all later ones have too, or the one past the last.
template <class Holds>
std::int64_t first_key_where(KeyRange keys, const Holds& holds) {
  while (keys.first <= keys.last) {
    const std::int64_t middle = std::midpoint(keys.first, keys.last);
    if (holds(middle)) {
      keys.last = middle - 1;
    } else {
      keys.first = middle + 1;
    }
  }
  return keys.first;
}

bool is_only_cast(const Piece& piece) {
  return std::ranges::all_of(piece.steps, [](const CellStep& step) {
    return step.kind == CellStep::Kind::kCopy || step.kind == CellStep::Kind::kTruncate;
  });
}

void cut_piece(Cell& cell, const Piece& piece, std::vector<Cut> cuts, bool is_public) {
  const double sign = cell.first_value(piece) <= cell.value_at(piece, piece.keys.last) ? 1 : -1;
  std::ranges::stable_sort(cuts, {}, [&](const Cut& cut) { return sign * cut.value; });
  Piece rest = piece;
  for (const Cut& cut : cuts) {
    const auto above = [&](std::int64_t key) { return sign * cell.value_at(piece, key) > sign * cut.value; };
    const auto reached = [&](std::int64_t key) {
      return sign * cell.value_at(piece, key) >= sign * cut.value;
    };
    const std::int64_t begin = first_key_where(rest.keys, reached), end = first_key_where(rest.keys, above);
    if (begin > rest.keys.first)
      cell.pieces.push_back({{rest.keys.first, begin - 1}, {}, piece.steps, piece.is_case});
    if (end > begin) cell.pieces.push_back({{begin, end - 1}, cut.stands_for, {}, is_public});
    rest.keys.first = end;
  }
  if (rest.keys.first <= rest.keys.last) cell.pieces.push_back(std::move(rest));
}

}  // namespace

double CellStep::operator()(double x) const {
  constexpr double kPastWhole = 0x1p63;
  if (kind == Kind::kAdd) x += operand;
  if (kind == Kind::kMultiply) x *= operand;
  if (kind == Kind::kDivide) x /= operand;
  if (kind == Kind::kTruncate)
    x = std::isnan(x) ? -kPastWhole : std::clamp(std::trunc(x), -kPastWhole, kPastWhole);
  return is_single ? static_cast<float>(x) : x;
}

Piece Piece::after(const CellStep& step) const {
  Piece result = *this;
  if (constant) {
    result.constant = step(*constant);
  } else if (step.kind == CellStep::Kind::kMultiply && step.operand == 0) {
    result.constant = 0;
  } else {
    result.steps.push_back(step);
  }
  return result;
}

Cell Cell::of_column(std::size_t column, TableColumn::Kind kind) {
  Cell cell{column, kind, {{value_keys(kind)}}};
  if (kind <= TableColumn::Kind::kDouble)
    cell.pieces.push_back({{key_of(kind, NAN), key_of(kind, NAN)}, NAN, {}, true});
  return cell;
}

Cell Cell::of_constant(double value) { return {.pieces = {{{}, value}}}; }

double Cell::value_at(const Piece& piece, std::int64_t key) const {
  if (piece.constant) return *piece.constant;
  double value = value_of_key(kind, key);
  for (const CellStep& step : piece.steps) value = step(value);
  return value;
}

Cell cut_at(Cell cell, const std::vector<Cut>& cuts, bool are_categories) {
  std::vector<Cut> numbers = cuts;
  std::erase_if(numbers, [](const Cut& cut) { return std::isnan(cut.value); });
  if (numbers.empty()) return cell;
  for (Piece& piece : std::exchange(cell.pieces, {})) {
    if (piece.constant) {
      cell.pieces.push_back(std::move(piece));
      continue;
    }
    const bool is_public = are_categories && is_only_cast(piece);
    cell.has_secret_bounds |= !is_public;
    cut_piece(cell, piece, numbers, is_public);
  }
  return cell;
}

Cell decided(Cell cell, const std::function<double(double)>& function) {
  for (Piece& piece : cell.pieces) {
    piece.constant = function(cell.first_value(piece));
    piece.steps.clear();
  }
  return cell;
}

std::optional<Cell> overlay(const std::vector<const Cell*>& cells, const JoinPieces& join) {
  const Cell* leader = *std::ranges::min_element(cells, {}, &Cell::column);
  Cell result{leader->column, leader->kind};
  std::vector<std::int64_t> starts;
  std::vector<const Piece*> current;
  for (const Cell* cell : cells) {
    current.push_back(cell->pieces.data());
    if (cell != leader && cell->column == Cell::kNoColumn) continue;
    if (cell->column != leader->column) return std::nullopt;
    result.has_secret_bounds |= cell->has_secret_bounds;
    for (const Piece& piece : cell->pieces) starts.push_back(piece.keys.first);
  }
  std::ranges::sort(starts);
  starts.erase(std::unique(starts.begin(), starts.end()), starts.end());
  for (const std::int64_t start : starts) {
    KeyRange keys{start, INT64_MAX};
    bool is_case = false;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (cells[i] != leader && cells[i]->column == Cell::kNoColumn) continue;
      while (current[i]->keys.last < start) ++current[i];
      keys.last = std::min(keys.last, current[i]->keys.last);
      is_case |= current[i]->is_case;
    }
    std::optional<Piece> piece = join(current);
    if (!piece) return std::nullopt;
    result.pieces.push_back({keys, piece->constant, std::move(piece->steps), is_case});
  }
  return result;
}

}  // namespace copriv::frontend
