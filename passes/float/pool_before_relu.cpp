#include <map>

#include "passes/float/constants.h"
#include "passes/float/editor.h"
#include "passes/float_passes.h"

namespace copriv::passes {
namespace {

using ir::NodeId;

// A non-decreasing function of each element of `source`. Its nodes have no reader outside it but the pool.
struct Activation {
  NodeId source = 0;
  std::vector<NodeId> nodes;  // readers first
  bool has_relu = false;
};

// relu(source + shift), for one number `shift`.
struct Ramp {
  NodeId source = 0;
  double shift = 0;
  std::vector<NodeId> nodes;
};

std::optional<Ramp> as_ramp(const Editor& graph, NodeId id) {
  if (!graph.as<ir::Relu>(id) || !graph.read_once(id)) return std::nullopt;
  const NodeId inner = graph.operand(id);
  const auto* affine = graph.as<ir::Affine>(inner);
  if (!affine || !graph.read_once(inner) || affine->scale || !affine->shift ||
      affine->shift->data.size() > 1) {
    return Ramp{inner, 0, {id}};
  }
  return Ramp{graph.operand(inner), affine->shift->data[0], {id, inner}};
}

// Clip is relu(x - low) - relu(x - high), which rises with x although one of its terms falls.
bool extend_by_clip(const Editor& graph, Activation& activation) {
  const NodeId id = activation.source;
  if (graph.as<ir::Sum>(id)->factors != std::vector<double>{1, -1}) return false;
  const auto low = as_ramp(graph, graph[id].operands[0]), high = as_ramp(graph, graph[id].operands[1]);
  if (!low || !high || low->source != high->source || low->shift < high->shift) return false;
  activation.nodes.push_back(id);
  for (const Ramp& ramp : {*low, *high}) {
    activation.nodes.insert(activation.nodes.end(), ramp.nodes.begin(), ramp.nodes.end());
  }
  activation.source = low->source;
  activation.has_relu = true;
  return true;
}

// Takes one more step into `activation` if the pools commute with it.
bool extend(const Editor& graph, const std::vector<NodeId>& pools, Activation& activation) {
  const NodeId id = activation.source;
  const auto inside = [&](NodeId reader) {
    return reader == pools[0] || std::count(activation.nodes.begin(), activation.nodes.end(), reader) > 0;
  };
  if (!std::all_of(graph.readers(id).begin(), graph.readers(id).end(), inside)) return false;
  if (const auto* sum = graph.as<ir::Sum>(id)) {
    if (sum->factors.size() > 1) return extend_by_clip(graph, activation);
    if (sum->factors[0] < 0) return false;
  } else if (const auto* affine = graph.as<ir::Affine>(id)) {
    const auto varies = [&](NodeId pool) {
      return !constant_along(affine->shift, graph.as<ir::Max>(pool)->axis);
    };
    if (affine->scale || std::any_of(pools.begin(), pools.end(), varies)) return false;
  } else if (graph.as<ir::Relu>(id)) {
    activation.has_relu = true;
  } else {
    return false;
  }
  activation.nodes.push_back(id);
  activation.source = graph.operand(id);
  return true;
}

// `first` and the Max nodes that follow it: a pooling layer has one for each axis.
std::vector<NodeId> pools_from(const Editor& graph, NodeId first) {
  std::vector<NodeId> pools{first};
  while (graph.read_once(pools.back())) {
    const NodeId next = graph.readers(pools.back())[0];
    if (next == Editor::kOutput || !graph.as<ir::Max>(next)) break;
    pools.push_back(next);
  }
  return pools;
}

void swap(Editor& graph, const Activation& activation, const std::vector<NodeId>& pools) {
  NodeId pooled = activation.source;
  for (const NodeId pool : pools) {
    ir::Node node = graph[pool];
    node.operands = {pooled};
    pooled = graph.add(std::move(node));
  }
  std::map<NodeId, NodeId> copies{{activation.source, pooled}};
  for (auto id = activation.nodes.rbegin(); id != activation.nodes.rend(); ++id) {
    ir::Node node = graph[*id];
    for (NodeId& operand : node.operands) operand = copies.at(operand);
    node.shape = graph[pooled].shape;
    if (graph.as<ir::Relu>(*id)) node.note = "moved after " + graph[pooled].name;
    if (*id == activation.nodes[0]) {
      graph.overwrite(pools.back(), std::move(node));
    } else {
      copies[*id] = graph.add(std::move(node));
    }
  }
}

}  // namespace

void pool_before_relu(ir::Graph& graph) {
  Editor editor(graph);
  for (NodeId id = 0, end = editor.size(); id < end; ++id) {
    if (!editor.live(id) || !editor.as<ir::Max>(id)) continue;
    const std::vector<NodeId> pools = pools_from(editor, id);
    Activation activation{editor.operand(id)};
    if (element_count(editor[pools.back()].shape) >= element_count(editor[activation.source].shape)) continue;
    while (!activation.has_relu && extend(editor, pools, activation)) {
    }
    if (activation.has_relu) swap(editor, activation, pools);
  }
  editor.finish();
}

}  // namespace copriv::passes
