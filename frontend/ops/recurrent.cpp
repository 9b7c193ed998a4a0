// LSTM, GRU and RNN, unrolled over the sequence. One product serves the inputs of all steps.
#include "base/text.h"
#include "frontend/operators.h"
#include "frontend/ops/products.h"
#include "frontend/ops/tabulated.h"

namespace copriv::frontend {
namespace {

// The operators' inputs.
enum RecurrentInput : std::uint8_t { kX, kW, kR, kBias, kLengths, kFirstHidden, kFirstCell, kPeepholes };

struct GateFunction {
  std::string name;
  double alpha = 0, beta = 0;
  bool operator==(const GateFunction&) const = default;
};
using GateFunctions = std::vector<GateFunction>;

// A function that takes an alpha or a beta takes the next one of the attribute's list.
GateFunctions gate_functions(const Call& c, const std::vector<std::string>& usual, std::size_t directions) {
  static const std::map<std::string, std::vector<double>> defaults{
      {"Affine", {1, 0}},     {"Elu", {1}},     {"HardSigmoid", {0.2F, 0.5}},
      {"LeakyRelu", {0.01F}}, {"Relu", {}},     {"ScaledTanh", {1, 1}},
      {"Sigmoid", {}},        {"Softplus", {}}, {"Tanh", {}}};
  const std::vector<std::string> given = c.has("activations") ? c.attribute("activations").texts : usual;
  require(given.size() == usual.size() || given.size() == 2 * usual.size(),
          "'activations' needs {} names for each direction", usual.size());
  std::array<std::size_t, 2> taken = {};
  const auto parameter = [&](const char* list, std::size_t which, const std::vector<double>& fallbacks) {
    if (which >= fallbacks.size()) return 0.0;
    const bool is_listed = c.has(list) && taken[which] < c.attribute(list).numbers.size();
    const double value = is_listed ? c.attribute(list).numbers[taken[which]++] : fallbacks[which];
    require(std::isfinite(value), "'{}' must be finite", list);
    return value;
  };
  GateFunctions functions;
  for (std::size_t i = 0; i < usual.size() * directions; ++i) {
    const std::string& name = given[i % given.size()];
    // onnxruntime takes these names in any case.
    const auto found = std::ranges::find(defaults, lower_case(name),
                                         [](const auto& entry) { return lower_case(entry.first); });
    require_support(found != defaults.end(), "activation '{}' is not supported", printable(name));
    functions.push_back({found->first, parameter("activation_alpha", 0, found->second),
                         parameter("activation_beta", 1, found->second)});
  }
  return functions;
}

// The hidden state, and an LSTM's cell after it. Each is [batch, directions, hidden size].
using State = std::vector<Value>;

// Directions that step together, so that they share each round trip.
class Directions {
 public:
  Directions(const Call& c, Indices members, GateFunctions functions)
      : c_(c),
        b_(c.b),
        members_(std::move(members)),
        functions_(std::move(functions)),
        hidden_(c.input(kR).shape[2]) {}

  // `x` is the inputs' part of the gates: [batch, directions, gates * hidden size].
  State step_rnn(const Value& x, const State& state) { return {gate(0, b_.add(x, recur(state[0], 0, 1)))}; }

  State step_gru(const Value& x, const State& state) {
    const Value& hidden = state[0];
    const bool resets_product = c_.flag("linear_before_reset");
    const Value recurrent = recur(hidden, 0, resets_product ? 3 : 2);
    const Value gates = gate(0, b_.add(part(x, 0, 2), part(recurrent, 0, 2))), reset = part(gates, 1);
    const Value memory =
        resets_product ? gated(reset, part(recurrent, 2)) : recur(gated(reset, hidden), 2, 1);
    const Value candidate = gate(1, b_.add(part(x, 2), memory));
    return {b_.add(candidate, gated(part(gates, 0), b_.subtract(hidden, candidate)))};
  }

  State step_lstm(const Value& x, const State& state) {
    constexpr std::size_t kIn = 0, kOut = 1, kForget = 2, kCandidate = 3;
    const Value sums = b_.add(x, recur(state[0], 0, 4));
    const bool has_peepholes = c_.has_input(kPeepholes) && !is_zero(c_.constant(kPeepholes, "P"));
    const std::optional<Value> gates =
        has_peepholes ? std::nullopt : std::optional(gate(0, part(sums, 0, 3)));
    const auto opening = [&](std::size_t which, const Value& cell) {
      return gates ? part(*gates, which)
                   : gate(0, b_.add(part(sums, which), gated(part(own(kPeepholes), which), cell)));
    };
    const Value in = opening(kIn, state[1]);
    const Value forget =
        c_.flag("input_forget") ? b_.shifted(b_.times(in, -1), 1) : opening(kForget, state[1]);
    const Value fresh = gated(in, gate(1, part(sums, kCandidate)));
    const Value cell = is_zero(state[1]) ? fresh : b_.add(gated(forget, state[1]), fresh);
    return {gated(opening(kOut, cell), activate(functions_[2], cell)), cell};
  }

 private:
  bool is_zero(const Value& x) const { return x.constant && b_.known(x).range.within({0, 0}); }

  Value gated(const Value& gate, const Value& x) { return is_zero(x) ? x : b_.multiply(x, gate); }

  Value own(RecurrentInput input) { return b_.gather(c_.input(input), 0, members_); }

  // Some gates of a tensor that has them along its last axis.
  Value part(const Value& x, std::size_t first, std::size_t count = 1) {
    return b_.slice(x, x.rank() - 1, first * hidden_, count * hidden_);
  }

  Value activate(const GateFunction& function, const Value& x) {
    const auto& [name, alpha, beta] = function;
    if (name == "Affine") return b_.shifted(b_.times(x, alpha), beta);
    if (name == "ScaledTanh") return b_.times(tabulated(b_, ir::Function::kTanh, b_.times(x, beta)), alpha);
    return apply_operator(c_, name, {x}, {{"alpha", {.numbers = {alpha}}}, {"beta", {.numbers = {beta}}}});
  }

  Value gate(std::size_t function, const Value& sum) {
    const double bound = c_.real("clip", INFINITY);
    require(bound > 0, "'clip' must be positive");
    return activate(functions_[function], b_.clip(sum, {-bound, bound}));
  }

  // The recurrent weights' and biases' part of some gates. Every step shares one copy of those constants.
  Value recur(const Value& hidden, std::size_t first, std::size_t count) {
    const std::size_t batch = hidden.shape[0], groups = members_.size(), width = count * hidden_;
    const ConvShape shape{batch, groups * hidden_, groups * width, groups};
    validate(shape);
    ir::Conv& conv = products_[first];
    if (!conv.weight) {
      conv = {shape, b_.reshape(b_.slice(own(kR), 1, first * hidden_, width), shape.weight_shape()).constant};
      const std::size_t gates = c_.input(kR).shape[1] / hidden_;
      if (c_.has_input(kBias))
        conv.bias = b_.reshape(part(own(kBias), gates + first, count), {1, shape.filters, 1, 1}).constant;
    }
    return b_.reshape(b_.emit(conv, {b_.reshape(hidden, shape.input_shape())}, shape.output_shape()),
                      {batch, groups, width});
  }

  const Call& c_;
  Builder& b_;
  const Indices members_;
  const GateFunctions functions_;
  const std::size_t hidden_;
  std::map<std::size_t, ir::Conv> products_;  // by their first gate
};

struct RecurrentCell {
  std::size_t gates, states;
  std::vector<std::string> functions;
  State (Directions::*step)(const Value&, const State&);
};

class Unroller {
 public:
  Unroller(Call& c, const RecurrentCell& cell)
      : c_(c), b_(c.b), cell_(cell), is_batch_first_(c.flag("layout")) {
    const std::string_view direction = c.choice("direction", {"forward", "reverse", "bidirectional"});
    if (direction != "reverse") is_backward_.push_back(false);
    if (direction != "forward") is_backward_.push_back(true);
    functions_ = gate_functions(c, cell.functions, is_backward_.size());
    const Value &x = c.input(kX), &recurrent = c.constant(kR, "R");
    require(x.rank() == 3 && x.size() > 0, "'X' has shape {}, not steps x batch x features",
            to_string(x.shape));
    require(recurrent.rank() == 3 && recurrent.size() > 0, "'R' has shape {}", to_string(recurrent.shape));
    steps_ = x.shape[is_batch_first_ ? 1 : 0];
    batch_ = x.shape[is_batch_first_ ? 0 : 1];
    hidden_ = recurrent.shape[2];
    check_shapes();
  }

  Value run() {
    const Value projected = project_inputs();
    const auto middle = functions_.begin() + std::ssize(cell_.functions);
    const GateFunctions first(functions_.begin(), middle), second(middle, functions_.end());
    const bool are_alike = second.empty() || first == second;
    State results = unroll(projected, are_alike ? indices_below(is_backward_.size()) : Indices{0}, first);
    if (!are_alike) {
      const State others = unroll(projected, {1}, second);
      for (std::size_t i = 0; i < results.size(); ++i)
        results[i] = b_.concat({results[i], others[i]}, i == 0 ? 2 : 1);
    }
    for (Value& result : results) result.type = c_.input(kX).type;
    for (std::size_t i = 1; i < results.size(); ++i)
      c_.further_outputs.push_back(swap_state_axes(results[i]));
    return b_.transpose(results[0], is_batch_first_ ? Indices{1, 0, 2, 3} : Indices{0, 2, 1, 3});
  }

 private:
  void check_shapes() const {
    const std::size_t directions = is_backward_.size(), width = cell_.gates * hidden_;
    const auto expect = [&](RecurrentInput index, const char* role, const Shape& shape) {
      if (!c_.has_input(index)) return;
      require(c_.input(index).shape == shape, "'{}' has shape {}, not {}", role,
              to_string(c_.input(index).shape), to_string(shape));
    };
    require(c_.real("hidden_size", hidden_) == static_cast<double>(hidden_),
            "hidden_size differs from the shape of 'R'");
    c_.constant(kW, "W");
    if (c_.has_input(kBias)) c_.constant(kBias, "B");
    expect(kW, "W", {directions, width, c_.input(kX).shape[2]});
    expect(kR, "R", {directions, width, hidden_});
    expect(kBias, "B", {directions, 2 * width});
    expect(kLengths, "sequence_lens", {batch_});
    const Shape state =
        is_batch_first_ ? Shape{batch_, directions, hidden_} : Shape{directions, batch_, hidden_};
    expect(kFirstHidden, "initial_h", state);
    expect(kFirstCell, "initial_c", state);
    expect(kPeepholes, "P", {directions, 3 * hidden_});
  }

  // Between the operator's layout of a state and ours.
  Value swap_state_axes(const Value& x) { return is_batch_first_ ? x : b_.transpose(x, {1, 0, 2}); }

  // [steps, batch, directions, gates * hidden size].
  Value project_inputs() {
    const std::size_t directions = is_backward_.size(), width = cell_.gates * hidden_;
    const Value x = is_batch_first_ ? b_.transpose(c_.input(kX), {1, 0, 2}) : c_.input(kX);
    Value y =
        matrix_product(b_, x, swap_last_axes(b_, b_.reshape(c_.input(kW), {directions * width, x.shape[2]})));
    if (c_.has_input(kBias))
      y = b_.add(y, b_.reshape(b_.slice(c_.input(kBias), 1, 0, width), {directions * width}));
    return b_.reshape(y, {steps_, batch_, directions, width});
  }

  // Reverses the steps of a backward direction in [steps, batch, members, any]. It is its own inverse.
  Value in_order_of_work(const Value& x, const Indices& members) {
    if (!is_backward_[members.back()]) return x;
    b_.reserve_rows(steps_, 1);
    const Indices forwards = indices_below(steps_), backwards(forwards.rbegin(), forwards.rend());
    std::vector<Value> parts;
    for (std::size_t i = 0; i < members.size(); ++i)
      parts.push_back(b_.gather(b_.slice(x, 2, i, 1), 0, is_backward_[members[i]] ? backwards : forwards));
    return b_.concat(parts, 2);
  }

  // [steps, batch, members, 1], in the order of work: whether a step lies within its sequence's length.
  Value live_steps(const Indices& members) {
    if (!c_.has_input(kLengths)) return scalar(1);
    const Value lengths = b_.reshape(c_.input(kLengths), {1, batch_, 1, 1});
    const Range range = b_.known(lengths).range;
    const auto most = static_cast<double>(steps_);
    if (range.within({most, most})) return scalar(1);
    require(!lengths.constant || range.within({0, most}), "'sequence_lens' must be from 0 to {}", steps_);
    const Value needed = b_.counting({steps_, 1, 1, 1}, 1, DataType::kDouble);
    const Value live = apply_operator(c_, "GreaterOrEqual", {lengths, needed});
    return in_order_of_work(b_.broadcast(live, {steps_, batch_, members.size(), 1}), members);
  }

  // One tensor for each step. Going by blocks keeps later passes from visiting all steps for each one.
  std::vector<Value> each_step(const Value& x) {
    constexpr std::size_t kBlock = 16;
    std::vector<Value> steps;
    for (std::size_t first = 0; first < steps_; first += kBlock) {
      const Value block = b_.slice(x, 0, first, std::min(kBlock, steps_ - first));
      for (std::size_t i = 0; i < block.shape[0]; ++i)
        steps.push_back(b_.reshape(b_.slice(block, 0, i, 1), {x.shape.begin() + 1, x.shape.end()}));
    }
    return steps;
  }

  // The hidden states of all steps as [steps, batch, members, hidden size], and then the last State.
  State unroll(const Value& projected, const Indices& members, const GateFunctions& functions) {
    Directions directions(c_, members, functions);
    const Value zeros = b_.filled({batch_, members.size(), hidden_}, 0, c_.input(kX).type);
    State state;
    for (std::size_t input = kFirstHidden; state.size() < cell_.states; ++input)
      state.push_back(c_.has_input(input) ? b_.gather(swap_state_axes(c_.input(input)), 1, members) : zeros);
    const Value live = live_steps(members);
    const std::vector<Value> flags = live.rank() == 0 ? std::vector<Value>() : each_step(live);
    const auto where = [&](const Value& flag, const Value& yes, const Value& no) {
      return apply_operator(c_, "Where", {flag, yes, no});
    };
    std::vector<Value> history;
    for (const Value& x : each_step(in_order_of_work(b_.gather(projected, 2, members), members))) {
      const State next = (directions.*cell_.step)(x, state);
      for (std::size_t i = 0; i < state.size(); ++i)
        state[i] = flags.empty() ? next[i] : where(flags[history.size()], next[i], state[i]);
      history.push_back(b_.with_rank(state[0], 4));
    }
    Value all = b_.concat(history, 0);
    if (!flags.empty()) {
      all = where(live, all, scalar(0));
      // onnxruntime gives an empty sequence a last state of zeros, whatever its first.
      const Value has_steps = b_.slice(is_backward_[members[0]] ? flags.back() : flags.front(), 1, 0, 1);
      for (std::size_t i = 0; i < state.size(); ++i) {
        if (c_.has_input(kFirstHidden + i)) state[i] = where(has_steps, state[i], scalar(0));
      }
    }
    state.insert(state.begin(), in_order_of_work(all, members));
    return state;
  }

  Call& c_;
  Builder& b_;
  const RecurrentCell& cell_;
  const bool is_batch_first_;
  std::vector<bool> is_backward_;  // for each direction
  GateFunctions functions_;        // of all directions
  std::size_t steps_ = 0, batch_ = 0, hidden_ = 0;
};

Value rnn(Call& c) { return Unroller(c, {1, 1, {"Tanh"}, &Directions::step_rnn}).run(); }
Value gru(Call& c) { return Unroller(c, {3, 1, {"Sigmoid", "Tanh"}, &Directions::step_gru}).run(); }
Value lstm(Call& c) { return Unroller(c, {4, 2, {"Sigmoid", "Tanh", "Tanh"}, &Directions::step_lstm}).run(); }

}  // namespace

Operators recurrent_operators() {
  return {
      {"GRU", gru, 6,
       "activation_alpha activation_beta activations clip direction hidden_size layout linear_before_reset"},
      {"LSTM", lstm, 8,
       "activation_alpha activation_beta activations clip direction hidden_size input_forget layout"},
      {"RNN", rnn, 6, "activation_alpha activation_beta activations clip direction hidden_size layout"},
  };
}

}  // namespace copriv::frontend
