#include "numbers/other_lengths.h"

#include "ir/edit.h"
#include "numbers/graph_facts.h"

namespace copriv::numbers {
namespace {

constexpr std::size_t kShortest = 3;

// The number of ones before the zeros, if a tensor holds nothing else.
std::optional<std::size_t> length_by(const Tensor& mask) {
  const auto end = std::ranges::find_if(mask.data, [](double x) { return x != 1; });
  if (end == mask.data.begin() || std::any_of(end, mask.data.end(), [](double x) { return x != 0; }))
    return std::nullopt;
  return end - mask.data.begin();
}

std::optional<std::size_t> find_mask(const ir::Graph& graph, const std::vector<io::Sample>& samples) {
  for (std::size_t index = 0; const ir::NodeId id : ir::input_nodes(graph)) {
    const ir::Node& node = graph.nodes[id];
    const auto& input = std::get<ir::Input>(node.operation);
    const auto is_mask = [&](const io::Sample& sample) { return length_by(sample[index]).has_value(); };
    if (input.is_exact && input.classes.empty() && node.shape.size() == 2 && node.shape[0] == 1 &&
        node.shape[1] > kShortest && std::ranges::all_of(samples, is_mask))
      return index;
    ++index;
  }
  return std::nullopt;
}

}  // namespace

std::vector<io::Sample> longest_and_shortest(const ir::Graph& graph, const std::vector<io::Sample>& samples) {
  const std::optional<std::size_t> mask =
      has_operation<ir::Shortfall>(graph) ? find_mask(graph, samples) : std::nullopt;
  if (!mask) return {};
  const Shape& shape = samples[0][*mask].shape;
  const std::size_t full = shape[1];
  const auto length = [&](const io::Sample& sample) { return length_by(sample[*mask]).value_or(0); };
  // Inputs that run along the sequence move together: ids, segments, positions and the mask itself.
  const auto copy = [&](const io::Sample& from, std::size_t source, io::Sample& to, std::size_t target) {
    for (std::size_t i = 0; i < to.size(); ++i) {
      if (to[i].shape == shape) to[i].data[target] = from[i].data[source];
    }
  };
  const io::Sample& least = *std::ranges::min_element(samples, {}, length);

  io::Sample longest = least;
  for (std::size_t at = 1, n = 0; at + 1 < full; ++n) {
    const io::Sample& sample = samples[n % samples.size()];
    const std::size_t count = length(sample);
    for (std::size_t i = count >= kShortest ? 1 : 0; i < std::max<std::size_t>(count - 1, 1) && at + 1 < full;
         ++i)
      copy(sample, i, longest, at++);
  }
  copy(least, length(least) - 1, longest, full - 1);

  io::Sample shortest = least;
  if (length(least) > kShortest) copy(least, length(least) - 1, shortest, kShortest - 1);
  for (std::size_t at = kShortest; at < full; ++at) {
    copy(least, full - 1, shortest, at);
    shortest[*mask].data[at] = 0;
  }
  return {std::move(longest), std::move(shortest)};
}

}  // namespace copriv::numbers
