#include "frontend/schedule.h"

#include "base/text.h"

namespace copriv::frontend {
namespace {

using Names = std::vector<std::string_view>;

// A branch or a body may read any tensor of the graphs around it, so its reads count as its node's.
void collect_reads(const NodeSpec& node, Names& reads, Budget& budget) {
  const auto note = [&](const std::vector<std::string>& names) {
    for (const std::string& name : names) {
      budget.spend(1, sizeof(Names::value_type) + name.size());
      if (!name.empty()) reads.emplace_back(name);
    }
  };
  budget.spend(1 + node.attributes.size() + node.outputs.size(), sizeof(NodeSpec));
  note(node.inputs);
  for (const auto& [name, attribute] : node.attributes) {
    if (!attribute.graph) continue;
    const GraphSpec& graph = *attribute.graph;
    const std::ptrdiff_t first = std::ssize(reads);
    for (const NodeSpec& inner : graph.nodes) collect_reads(inner, reads, budget);
    note(graph.outputs);
    budget.spend(graph.inputs.size(), sizeof(InputSpec));
    std::set<std::string_view> own;
    for (const InputSpec& input : graph.inputs) own.insert(input.name);
    for (const NodeSpec& inner : graph.nodes) own.insert(inner.outputs.begin(), inner.outputs.end());
    reads.erase(std::remove_if(reads.begin() + first, reads.end(),
                               [&](std::string_view read) { return own.contains(read); }),
                reads.end());
  }
}

}  // namespace

Schedule schedule(const GraphSpec& graph, Budget& budget) {
  const std::size_t count = graph.nodes.size();
  std::map<std::string_view, std::size_t> producers;
  std::vector<Names> reads(count);
  for (std::size_t i = 0; i < count; ++i) {
    collect_reads(graph.nodes[i], reads[i], budget);
    for (const std::string& name : graph.nodes[i].outputs) {
      if (!name.empty() && !producers.emplace(name, i).second)
        fail("tensor '{}' is defined twice", printable(name));
    }
  }

  Schedule result;
  std::map<std::size_t, std::size_t>
      waiting;  // for each live node, how many of its reads are not computed yet
  std::vector<std::vector<std::size_t>> readers(count);
  for (Names open(graph.outputs.begin(), graph.outputs.end()); !open.empty();) {
    const auto producer = producers.find(open.back());
    result.needed.insert(open.back());
    open.pop_back();
    if (producer == producers.end() || !waiting.emplace(producer->second, 0).second) continue;
    for (const std::string_view name : reads[producer->second]) {
      open.push_back(name);
      if (const auto source = producers.find(name); source != producers.end()) {
        readers[source->second].push_back(producer->second);
        ++waiting[producer->second];
      }
    }
  }

  std::set<std::size_t> ready;
  for (const auto& [node, missing] : waiting) {
    if (missing == 0) ready.insert(node);
  }
  while (!ready.empty()) {
    const std::size_t node = ready.extract(ready.begin()).value();
    result.nodes.push_back(&graph.nodes[node]);
    if (std::ranges::any_of(graph.nodes[node].attributes,
                            [](const auto& entry) { return entry.second.graph != nullptr; }))
      result.body_reads[&graph.nodes[node]] = reads[node];
    for (const std::size_t reader : readers[node]) {
      if (--waiting[reader] == 0) ready.insert(reader);
    }
  }
  for (const auto& [node, missing] : waiting) {
    if (missing > 0) fail("node '{}' depends on a cycle", printable(graph.nodes[node].name));
  }
  return result;
}

}  // namespace copriv::frontend
