#include "frontend/known.h"

namespace copriv::frontend {
namespace {

constexpr double kSmallestMask = 9999, kAlwaysAMask = 1e12, kMaskOverOthers = 100;

bool is_whole_number(double x) { return x == std::trunc(x); }

Range range_sum(const Range& a, const Range& b) {
  const Range sum{a.least + b.least, a.most + b.most};
  return std::isnan(sum.least) || std::isnan(sum.most) ? Range{} : sum;
}

Range range_product(const Range& a, const Range& b) {
  const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
  const auto [least, most] = std::minmax(
      {times(a.least, b.least), times(a.least, b.most), times(a.most, b.least), times(a.most, b.most)});
  return {least, most};
}

constexpr Known kKnownZero{{0, 0}, true, true};

// total + factor * x.
Known with_term(const Known& total, double factor, const Known& x) {
  const bool whole = is_whole_number(factor);
  return {range_sum(total.range, range_product({factor, factor}, x.range)), total.whole && whole && x.whole,
          total.flag_like && whole && x.flag_like, std::max(total.mask, x.mask)};
}

Known either(const Known& a, const Known& b) {
  return {hull(a.range, b.range), a.whole && b.whole, a.flag_like && b.flag_like, std::max(a.mask, b.mask)};
}

Known known_product(const Known& a, const Known& b) {
  return {range_product(a.range, b.range), a.whole && b.whole, a.flag_like && b.flag_like};
}

struct Inference {
  const ir::Node& node;
  const std::vector<Known>& nodes;

  const Known& operand(std::size_t i = 0) const { return nodes[node.operands[i]]; }

  Known operator()(const ir::Input&) const { return {}; }
  Known operator()(const ir::Truncate&) const { return {}; }
  Known operator()(const ir::Reshape&) const { return operand(); }
  Known operator()(const ir::Transpose&) const { return operand(); }
  Known operator()(const ir::Step&) const { return {{0, 1}, true, true}; }
  Known operator()(const ir::Mul&) const { return known_product(operand(0), operand(1)); }
  Known operator()(const ir::OneHot&) const { return {{0, 1}, true, true}; }
  Known operator()(const ir::Forest& op) const { return {{-op.bound, op.bound}}; }
  Known operator()(const ir::Shortfall&) const { return {{0, INFINITY}}; }

  Known operator()(const ir::Lookup& op) const {
    using enum ir::Function;
    if (op.function == kSigmoid || op.function == kDecay) return {{0, 1}};
    if (op.function == kTanh || op.function == kErf) return {{-1, 1}};
    if (op.function == kAssertion) return {{0, 0}, true};
    const bool is_positive =
        op.function == kSqrt || op.function == kInverseSqrt || op.function == kExpOfNegative;
    return {is_positive ? Range{0, INFINITY} : Range{}};
  }

  Known operator()(const ir::MatMul& op) const {
    return with_term(kKnownZero, static_cast<double>(op.size.inner), known_product(operand(0), operand(1)));
  }

  Known operator()(const ir::Max&) const { return {operand().range, operand().whole, operand().flag_like}; }

  Known operator()(const ir::Relu&) const {
    const Known& x = operand();
    return {{std::max(x.range.least, 0.0), std::max(x.range.most, 0.0)}, x.whole, x.flag_like};
  }

  Known operator()(const ir::Round&) const {
    const Range& range = operand().range;
    return {{std::floor(range.least + 0.5), std::floor(range.most + 0.5)}, true, true};
  }

  Known operator()(const ir::Conv& op) const {
    Known result;
    if (operand().whole && std::ranges::all_of(op.weight->data, is_whole_number)) {
      const Range input = hull(operand().range, {0, 0});  // padding is 0
      const std::size_t taps = op.shape.fan_in();
      result = kKnownZero;
      for (std::size_t first = 0; first < op.weight->data.size(); first += taps) {
        Known filter = kKnownZero;
        for (std::size_t i = 0; i < taps; ++i)
          filter = with_term(filter, op.weight->data[first + i], {input, true});
        result = either(result, filter);
      }
    }
    return op.bias ? with_term(result, 1, known_of(*op.bias)) : result;
  }

  Known operator()(const ir::Affine& op) const {
    Known result = operand();
    if (op.scale) {
      const Known scale = known_of(*op.scale);
      result = known_product(operand(), scale);
      result.mask = std::max(operand().mask, operand().flag_like ? scale.mask : 0);
    }
    return op.shift ? with_term(result, 1, known_of(*op.shift)) : result;
  }

  Known operator()(const ir::Sum& op) const {
    Known total = kKnownZero;
    for (std::size_t i = 0; i < op.factors.size(); ++i) total = with_term(total, op.factors[i], operand(i));
    return total;
  }

  Known operator()(const ir::Mix& op) const {
    std::optional<Known> result;
    for (const auto& row : op.rows) {
      Known total = kKnownZero;
      for (const Term<double>& term : row) total = with_term(total, term.factor, operand());
      result = result ? either(*result, total) : total;
    }
    return result.value_or(kKnownZero);
  }

  Known operator()(const ir::Concat&) const {
    Known result = operand();
    for (const ir::NodeId id : node.operands) result = either(result, nodes[id]);
    return result;
  }
};

}  // namespace

Range hull(const Range& a, const Range& b) { return {std::min(a.least, b.least), std::max(a.most, b.most)}; }

Known known_of(const Tensor& constant) {
  if (constant.data.empty()) return kKnownZero;
  const auto [least, most] = std::ranges::minmax(constant.data);
  const bool whole = std::ranges::all_of(constant.data, is_whole_number);
  const bool has_nan = std::ranges::any_of(constant.data, [](double x) { return std::isnan(x); });
  return {has_nan ? Range{} : Range{least, most}, whole, whole, mask_size(constant)};
}

Known known_of(const ir::Node& node, const std::vector<Known>& nodes) {
  return std::visit(Inference{node, nodes}, node.operation);
}

bool is_mask_number(double x) {
  const double size = std::abs(x);
  if (size < kSmallestMask || !is_whole_number(size)) return false;
  if (size >= kAlwaysAMask) return true;
  const auto is_near = [&](double round) { return std::abs(size - round) <= std::max(1.0, round * 1e-7); };
  const double decade = std::pow(10, std::floor(std::log10(size)));
  constexpr double kLargestFloat16 = 65504;
  return is_near(decade * std::round(size / decade)) || is_near(std::exp2(std::round(std::log2(size)))) ||
         size == kLargestFloat16;
}

double mask_size(const Tensor& constant) {
  double smallest = INFINITY, largest = 0, others = 0;
  for (const double x : constant.data) {
    if (is_mask_number(x)) {
      smallest = std::min(smallest, std::abs(x));
      largest = std::max(largest, std::abs(x));
    } else {
      others = std::max(others, std::abs(x));
    }
  }
  return others * kMaskOverOthers <= smallest ? largest : 0;
}

}  // namespace copriv::frontend
