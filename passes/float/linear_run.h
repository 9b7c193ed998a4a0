#pragma once
#include <map>

#include "passes/float/editor.h"

namespace copriv::passes {

// The nodes that are each one convolution of `source`, when that is seen as NCHW data of shape `view`.
// Needs operands to come before their readers.
class LinearRun {
 public:
  struct Stop {
    ir::NodeId node;  // a linear node that cannot join the run
    const char* obstacle;
  };

  LinearRun(const Editor& graph, ir::NodeId source, const Shape& view);

  ir::NodeId source() const { return source_; }
  // The convolution that gives each node, up to a reshape. The source is among them.
  const std::map<ir::NodeId, ConvShape>& shapes() const { return shapes_; }
  const std::vector<Stop>& stops() const { return stops_; }

  // `sink` and the nodes between the source and it, in order.
  std::vector<ir::NodeId> nodes_up_to(ir::NodeId sink) const;
  // The convolution that gives `sink`, with its weights and bias.
  ir::Conv merged(ir::NodeId sink) const;

 private:
  bool join(ir::NodeId id);
  // An Affine of the run, over the output of its operand's convolution.
  ir::Affine affine_in_view(ir::NodeId id) const;

  const Editor& graph_;
  ir::NodeId source_;
  std::map<ir::NodeId, ConvShape> shapes_;
  std::vector<Stop> stops_;
};

// Whether the node multiplies by a secret.
bool is_product(const Editor& graph, ir::NodeId id);

}  // namespace copriv::passes
