#pragma once
// Arithmetic on the secret constants that broadcast over a node. A null scale stands for 1 and a null shift
// for 0. The shape of a constant is public, so each result's shape follows from shapes alone, never values.
#include "ir/graph.h"

namespace copriv::passes {

// `value` with `rank` axes of extent 1.
ir::Secret uniform(double value, std::size_t rank);

ir::Secret sum_of(const ir::Secret& shift, const ir::Secret& other_shift);
ir::Secret product_of(const ir::Secret& scale, const ir::Secret& other_scale);
ir::Secret scaled(const ir::Secret& shift, const ir::Secret& scale);
ir::Secret divided(const ir::Secret& shift, const ir::Secret& scale);

bool constant_along(const ir::Secret& constant, std::size_t axis);
// Whether a constant over NCHW data varies with nothing but the channel.
bool per_channel(const ir::Secret& constant);
bool all_positive(const ir::Secret& scale);
bool same_values(const ir::Secret& a, const ir::Secret& b);
double largest_magnitude(const Tensor& tensor);

// The constant that covers a tensor of shape `from`, after that tensor is reshaped, transposed or mixed.
ir::Secret reshaped(const ir::Secret& constant, const Shape& from, const Shape& to);
ir::Secret transposed(const ir::Secret& constant, const std::vector<std::size_t>& order);
ir::Secret mixed(const ir::Secret& constant, const Shape& from, const ir::Mix& mix);

// The constants of a Concat's operands as one; `neutral` fills in for null ones. Null if they all are.
ir::Secret joined(const std::vector<ir::Secret>& parts, const std::vector<Shape>& shapes, std::size_t axis,
                  double neutral);
ir::Secret sliced(const ir::Secret& constant, std::size_t axis, std::size_t begin, std::size_t count);

// What the convolution makes of a shift of its input, without its own bias. The shift does not reach the
// padding, so the result varies along each axis whose windows do.
ir::Secret convolved(const ir::Secret& shift, const ConvShape& shape, const Tensor& weight);

// scale * conv(x), and conv(x * scale + shift), as convolutions of x. The scales are per_channel.
ir::Conv scale_output(ir::Conv conv, const ir::Secret& scale);
ir::Conv absorb_input(ir::Conv conv, const ir::Affine& affine);

bool reads_before_input(const ConvAxis& axis);
bool reads_after_input(const ConvAxis& axis);
std::vector<std::size_t> inverse_order(const std::vector<std::size_t>& order);

}  // namespace copriv::passes
