#pragma once
// Chains and sums of convolutions as one convolution. The shapes come first and alone, so that a merge can be
// priced before any weight is computed.
#include "ir/graph.h"

namespace copriv::passes {

// One convolution's shape, or why there is none.
struct MergedShape {
  std::optional<ConvShape> shape;
  const char* obstacle = nullptr;
};

// The 1x1 depthwise convolution over NCHW data of shape `data`.
ConvShape channelwise_shape(const Shape& data);

// `outer` after `inner`. `outer` reads inner's output as it is, or flattened for a matrix product.
MergedShape chain_shape(const ConvShape& inner, const ConvShape& outer);

// The sum of two convolutions of one tensor.
MergedShape sum_shape(const ConvShape& a, const ConvShape& b);

// x * scale + shift for a per_channel scale, both over NCHW data of shape `data`.
ir::Conv channelwise(const Shape& data, const ir::Affine& affine);

// `shape` comes from chain_shape.
ir::Conv chain(const ir::Conv& inner, const ir::Conv& outer, const ConvShape& shape);

// Adds factor * term to `total`, whose shape comes from sum_shape. A null weight counts as zero.
void accumulate(ir::Conv& total, const ir::Conv& term, double factor);

}  // namespace copriv::passes
