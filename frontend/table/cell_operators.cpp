#include "frontend/table/cell_operators.h"

#include <algorithm>
#include <cmath>

#include "frontend/table/encoders.h"

namespace copriv::frontend {
namespace {

using Cells = std::vector<const Cell*>;
using Pieces = std::span<const Piece* const>;
using MaybeCells = std::optional<Value>;
using StepKind = CellStep::Kind;

bool is_float_or_double(DataType type) { return type == DataType::kFloat || type == DataType::kDouble; }
double constant_of(const Cell* cell) { return cell->first_value(cell->pieces[0]); }

Cell stepped(Cell cell, std::initializer_list<CellStep> steps) {
  for (Piece& piece : cell.pieces) {
    for (const CellStep& step : steps) piece = piece.after(step);
  }
  return cell;
}

// One number for each column, or one for all.
Value column_constants(Sheet& sheet, const Call& c, const std::vector<double>& numbers) {
  const Shape& shape = c.input().shape;
  require(numbers.size() == 1 || (!shape.empty() && numbers.size() == shape.back()),
          "it has {} values for an input of shape {}", numbers.size(), to_string(shape));
  return sheet.references(
      {DataType::kDouble, ir::make_secret({numbers.size() == 1 ? Shape() : Shape{numbers.size()}, numbers})});
}

std::vector<double> numbers_of(Sheet& sheet, const TypedList& list) {
  if (list.type != DataType::kString) return list.numbers;
  std::vector<double> numbers;
  numbers.reserve(list.texts.size());
  for (const std::string& text : list.texts) numbers.push_back(sheet.text_number(text));
  return numbers;
}

void require_like_types(const Value& x, DataType listed) {
  require((x.type == DataType::kString) == (listed == DataType::kString), "it compares texts with numbers");
}

MaybeCells cast_cells(Sheet& sheet, const Call& c) {
  const auto to = static_cast<DataType>(c.integer("to"));
  const DataType from = c.input().type;
  if (to == from) return c.input();
  if (from == DataType::kString) return std::nullopt;
  return sheet.map({c.input()}, to, [&](const Cells& x) -> std::optional<Cell> {
    if (is_float_or_double(to)) return stepped(*x[0], {{.is_single = to == DataType::kFloat}});
    if (to == DataType::kBool)
      return decided(sheet.cut_at_categories(*x[0], {0}), [](double value) { return value != 0; });
    if (to == DataType::kInt64) return is_whole(from) ? *x[0] : stepped(*x[0], {{StepKind::kTruncate}});
    return from == DataType::kBool && is_whole(to) ? std::optional(*x[0]) : std::nullopt;
  });
}

// Only a finite operand keeps a piece monotone.
std::optional<Piece> piece_after(const Piece& piece, const CellStep& step) {
  const bool is_monotone =
      std::isfinite(step.operand) && (step.kind != StepKind::kDivide || step.operand != 0);
  return piece.constant || is_monotone ? std::optional(piece.after(step)) : std::nullopt;
}

template <StepKind kKind, int kSign = 1>
MaybeCells arithmetic_on_cells(Sheet& sheet, const Call& c) {
  const DataType type = c.input().type;
  if (!is_float_or_double(type) || c.input(1).type != type) return std::nullopt;
  const bool is_single = type == DataType::kFloat;
  return sheet.map({c.input(0), c.input(1)}, type, [&](const Cells& x) {
    return overlay(x, [&](Pieces pieces) -> std::optional<Piece> {
      const std::optional<double> left = pieces[0]->constant, right = pieces[1]->constant;
      if (right) return piece_after(*pieces[0], {kKind, kSign * *right, is_single});
      if (!left || kKind == StepKind::kDivide) return std::nullopt;
      return piece_after(pieces[1]->after({StepKind::kMultiply, kSign}), {kKind, *left, is_single});
    });
  });
}

template <class Compare>
MaybeCells compare_cells(Sheet& sheet, const Call& c) {
  constexpr bool kIsEquality = std::is_same_v<Compare, std::equal_to<>>;
  require_like_types(c.input(0), c.input(1).type);
  if (!kIsEquality && c.input().type == DataType::kString) return std::nullopt;
  return sheet.map({c.input(0), c.input(1)}, DataType::kBool, [&](const Cells& x) -> std::optional<Cell> {
    const bool is_turned = x[1]->column != Cell::kNoColumn;
    if (is_turned && x[0]->column != Cell::kNoColumn) return std::nullopt;
    const Cell& cell = *x[is_turned ? 1 : 0];
    const double bound = constant_of(x[is_turned ? 0 : 1]);
    return decided(
        kIsEquality ? sheet.cut_at_categories(cell, {bound}) : cut_at(cell, {{bound, bound}}, false),
        [&](double value) { return is_turned ? Compare()(bound, value) : Compare()(value, bound); });
  });
}

MaybeCells choose_cells(Sheet& sheet, const Call& c) {
  require_like_types(c.input(1), c.input(2).type);
  return sheet.map({c.input(0), c.input(1), c.input(2)}, c.input(1).type, [](const Cells& x) {
    return overlay(x, [](Pieces pieces) -> std::optional<Piece> {
      const std::optional<double> condition = pieces[0]->constant;
      return condition ? std::optional(*pieces[*condition != 0 ? 1 : 2]) : std::nullopt;
    });
  });
}

MaybeCells test_for_nan(Sheet& sheet, const Call& c) {
  return sheet.map({c.input()}, DataType::kBool, [](const Cells& x) {
    return decided(*x[0], [](double value) { return std::isnan(value); });
  });
}

// KBinsDiscretizer finds a column's bin this way.
MaybeCells first_largest_cell(Sheet& sheet, const Call& c) {
  const Value& x = c.input();
  if (c.flag("select_last_index") || !c.flag("keepdims", true) || x.size() == 0) return std::nullopt;
  const std::size_t axis = to_axis(c.integer("axis", 0), x.rank());
  std::vector<Value> slices;
  slices.reserve(x.shape[axis]);
  for (std::size_t i = 0; i < x.shape[axis]; ++i) slices.push_back(c.b.slice(x, axis, i, 1));
  return sheet.map(slices, DataType::kInt64, [](const Cells& cells) {
    return overlay(cells, [](Pieces pieces) -> std::optional<Piece> {
      if (!std::ranges::all_of(pieces, [](const Piece* piece) { return piece->constant.has_value(); }))
        return std::nullopt;
      const auto best = std::ranges::max_element(
          pieces, {}, [](const Piece* piece) { return piece->constant.value_or(0); });
      return Piece{{}, static_cast<double>(best - pieces.begin())};
    });
  });
}

MaybeCells scale_cells(Sheet& sheet, const Call& c) {
  const auto constants = [&](const char* name, double fallback) {
    const std::vector<double> numbers = c.has(name) ? c.attribute(name).numbers : std::vector{fallback};
    require(std::ranges::all_of(numbers, [](double x) { return std::isfinite(x); }),
            "'{}' holds NaN or infinity", name);
    return column_constants(sheet, c, numbers);
  };
  require_like_types(c.input(), DataType::kFloat);
  const bool is_single = c.input().type != DataType::kDouble;
  return sheet.map({c.input(), constants("offset", 0), constants("scale", 1)}, DataType::kFloat,
                   [&](const Cells& x) {
                     return stepped(*x[0], {{.is_single = is_single},
                                            {StepKind::kAdd, -constant_of(x[1]), is_single},
                                            {StepKind::kMultiply, constant_of(x[2]), true}});
                   });
}

MaybeCells binarize_cells(Sheet& sheet, const Call& c) {
  require_like_types(c.input(), DataType::kFloat);
  const double threshold = c.real("threshold", 0);
  return sheet.map({c.input()}, c.input().type, [&](const Cells& x) {
    return decided(cut_at(*x[0], {{threshold, threshold}}, false), [&](double value) {
      return std::isnan(value) ? value : value > threshold ? 1 : 0;
    });
  });
}

MaybeCells impute_cells(Sheet& sheet, const Call& c) {
  require_like_types(c.input(), DataType::kFloat);
  const bool is_real = !is_whole(c.input().type);
  const char* name = is_real ? "replaced_value_float" : "replaced_value_int64";
  const double replaced =
      c.has(name) && !c.attribute(name).numbers.empty() ? c.attribute(name).numbers[0] : 0;
  const Value fills = column_constants(
      sheet, c, c.attribute(is_real ? "imputed_value_floats" : "imputed_value_int64s").numbers);
  return sheet.map({c.input(), fills}, c.input().type, [&](const Cells& x) {
    Cell cell = sheet.cut_at_categories(*x[0], {replaced});
    for (Piece& piece : cell.pieces) {
      if (piece.constant == replaced || (std::isnan(replaced) && std::isnan(piece.constant.value_or(0))))
        piece.constant = constant_of(x[1]);
    }
    return cell;
  });
}

MaybeCells encode_labels(Sheet& sheet, const Call& c) {
  const LabelMap map = label_map(c);
  require_like_types(c.input(), map.keys.type);
  const std::vector<double> keys = numbers_of(sheet, map.keys), values = numbers_of(sheet, map.values);
  const double fallback = numbers_of(sheet, map.fallback)[0];
  double for_nan = fallback;
  std::map<double, double> table;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (std::isnan(keys[i])) {
      for_nan = values[i];
    } else {
      require(table.emplace(keys[i], values[i]).first->second == values[i], "a key has two values");
    }
  }
  return sheet.map({c.input()}, map.values.type, [&](const Cells& x) {
    return decided(sheet.cut_at_categories(*x[0], keys), [&](double key) {
      return std::isnan(key) ? for_nan : table.contains(key) ? table.at(key) : fallback;
    });
  });
}

MaybeCells encode_one_hot(Sheet& sheet, const Call& c) {
  const std::optional<TypedList> listed = typed_list(c, "cats");
  if (!listed) fail("it has no categories");
  require_like_types(c.input(), listed->type);
  const std::vector<double> categories = numbers_of(sheet, *listed);
  const bool is_real = is_float_or_double(c.input().type), ignores_others = c.flag("zeros", true);
  const MaybeCells whole = sheet.map({c.input()}, c.input().type, [&](const Cells& x) -> std::optional<Cell> {
    const Cell cell = is_real ? stepped(*x[0], {{StepKind::kTruncate}}) : *x[0];
    if (ignores_others) return cell;
    const Cell known = sheet.cut_at_categories(cell, categories);
    for (const Piece& piece : known.pieces) {
      if (piece.constant && std::ranges::find(categories, *piece.constant) != categories.end()) continue;
      if (known.has_secret_bounds && !known.is_missing(piece)) return std::nullopt;
      sheet.refuse(known, piece);
    }
    return cell;
  });
  if (!whole) return std::nullopt;
  Shape shape = whole->shape;
  shape.push_back(1);
  const Value wanted =
      sheet.references({DataType::kDouble, ir::make_secret({{categories.size()}, categories})});
  return sheet.map({c.b.reshape(*whole, shape), wanted}, DataType::kFloat, [&](const Cells& x) {
    const double category = constant_of(x[1]);
    return decided(sheet.cut_at_categories(*x[0], {category}),
                   [&](double value) { return value == category; });
  });
}

using CellOperator = MaybeCells (*)(Sheet&, const Call&);

const std::map<std::string, CellOperator>& cell_operators() {
  static const std::map<std::string, CellOperator> table = {
      {"Add", arithmetic_on_cells<StepKind::kAdd>},
      {"ArgMax", first_largest_cell},
      {"Binarizer", binarize_cells},
      {"Cast", cast_cells},
      {"Div", arithmetic_on_cells<StepKind::kDivide>},
      {"Equal", compare_cells<std::equal_to<>>},
      {"Greater", compare_cells<std::greater<>>},
      {"GreaterOrEqual", compare_cells<std::greater_equal<>>},
      {"Imputer", impute_cells},
      {"IsNaN", test_for_nan},
      {"LabelEncoder", encode_labels},
      {"Less", compare_cells<std::less<>>},
      {"LessOrEqual", compare_cells<std::less_equal<>>},
      {"Mul", arithmetic_on_cells<StepKind::kMultiply>},
      {"OneHotEncoder", encode_one_hot},
      {"Scaler", scale_cells},
      {"Sub", arithmetic_on_cells<StepKind::kAdd, -1>},
      {"Where", choose_cells},
  };
  return table;
}

}  // namespace

bool works_on_cells(const std::string& op) { return cell_operators().contains(op); }

std::optional<Value> apply_to_cells(Sheet& sheet, const Call& c) {
  return works_on_cells(c.node.op) ? cell_operators().at(c.node.op)(sheet, c) : std::nullopt;
}

}  // namespace copriv::frontend
