#include "vm/protocols/convolution.h"

#include <bit>
#include <limits>

#include "base/convolve.h"
#include "vm/crypto/lanes.h"
#include "vm/protocols/digit_product.h"
#include "vm/protocols/winograd.h"

namespace copriv::vm {
namespace {

// The products of weights [filters x inner] by data [inner x columns], turned over if the client chooses.
std::vector<ProductShape> product_shapes(const bytecode::Linear& layer, int ring) {
  const ConvShape& conv = layer.conv;
  const auto product = [&](std::size_t inner, std::size_t columns, int weight_bits,
                           int width) -> ProductShape {
    if (layer.plan.chooser == Role::kServer) {
      return {conv.groups, conv.group_filters(), inner, columns, weight_bits, width, layer.plan.digit_bits};
    }
    return {conv.groups, columns, inner, conv.group_filters(), width, width, layer.plan.digit_bits};
  };
  if (layer.plan.tiling == Tiling::kDirect) {
    return {product(conv.fan_in(), conv.batch * conv.positions(), layer.weight_bits, ring)};
  }
  const Winograd winograd(layer.plan.tiling, conv);
  std::vector<ProductShape> shapes;
  for (std::size_t at = 0; at < winograd.positions(); ++at) {
    shapes.push_back(product(conv.group_channels(), winograd.tiles(),
                             layer.weight_bits + winograd.weight_growth(at),
                             ring + winograd.ring_growth(at)));
  }
  return shapes;
}

// One group's windows over the whole batch, as [fan_in x pitch].
void gather_group(const ConvShape& conv, const Words& input, std::size_t group, Word* out,
                  std::size_t pitch) {
  const std::size_t group_size = conv.group_channels() * conv.height.input * conv.width.input;
  for (std::size_t image = 0; image < conv.batch; ++image) {
    gather_windows(conv, &input[(image * conv.groups + group) * group_size], out + image * conv.positions(),
                   pitch);
  }
}

// Copies rows [first, first + count) of [filters x pitch], held at `rows`, to their places in NCHW.
void scatter_filters(const ConvShape& conv, const Word* rows, std::size_t pitch, std::size_t first,
                     std::size_t count, Words& output) {
  const std::size_t positions = conv.positions();
  for (std::size_t filter = first; filter < first + count; ++filter, rows += pitch) {
    for (std::size_t image = 0; image < conv.batch; ++image) {
      std::copy_n(rows + image * positions, positions, &output[(image * conv.filters + filter) * positions]);
    }
  }
}

std::vector<Words> operand_matrices(Role role, const bytecode::Linear& layer, const Words& operand) {
  const ConvShape& conv = layer.conv;
  if (layer.plan.tiling != Tiling::kDirect) {
    const Winograd winograd(layer.plan.tiling, conv);
    return role == Role::kServer ? winograd.transform_weights(operand) : winograd.transform_input(operand);
  }
  std::vector<Words> matrices(1);
  if (role == Role::kServer) {
    matrices[0] = operand;
    return matrices;
  }
  const std::size_t columns = conv.batch * conv.positions();
  matrices[0].resize(conv.groups * conv.fan_in() * columns);
  for (std::size_t group = 0; group < conv.groups; ++group) {
    gather_group(conv, operand, group, &matrices[0][group * conv.fan_in() * columns], columns);
  }
  return matrices;
}

// With a few columns, whole vectors would be mostly padding.
void multiply_narrow(const Word* a, const Word* b, std::size_t rows, std::size_t inner, std::size_t columns,
                     Word* out) {
  for (std::size_t at = 0; at < rows * columns; ++at) {
    const Word* row = a + at / columns * inner;
    const Word* column = b + at % columns;
    Word sum = 0;
    for (std::size_t k = 0; k < inner; ++k) sum += row[k] * column[k * columns];
    out[at] = sum;
  }
}

// Signed words as real numbers, none of whose magnitudes passes 2^bits.
struct Reals {
  explicit Reals(const Words& words) : values(words.size()) {
    Word magnitudes = 0;
    for (std::size_t i = 0; i < words.size(); ++i) {
      const auto value = static_cast<std::int64_t>(words[i]);
      values[i] = static_cast<double>(value);
      magnitudes |= value ^ value >> 63;
    }
    bits = std::bit_width(magnitudes);
  }

  std::vector<double> values;
  std::size_t bits;
};

}  // namespace

Words share_convolution(Party& party, OtSession& ots, const bytecode::Linear& layer, int ring,
                        const Words& operand) {
  const ConvShape& conv = layer.conv;
  const std::vector<ProductShape> shapes = product_shapes(layer, ring);
  const ProductShape& shape = shapes[0];
  const bool turned = layer.plan.chooser == Role::kClient;

  std::vector<Words> matrices = operand_matrices(party.role, layer, operand);
  for (std::size_t i = 0; turned && i < matrices.size(); ++i) {
    matrices[i] = party.is_server() ? turn_over(matrices[i], shape.length, shape.inner)
                                    : turn_over(matrices[i], shape.inner, shape.rows);
  }
  std::vector<Words> products = share_products(party, ots, layer.plan.chooser, shapes, std::move(matrices));
  for (std::size_t i = 0; turned && i < products.size(); ++i) {
    products[i] = turn_over(products[i], shape.rows, shape.length);
  }

  if (layer.plan.tiling != Tiling::kDirect) {
    return Winograd(layer.plan.tiling, conv).transform_output(products, party.role);
  }
  Words output(products[0].size());
  scatter_filters(conv, products[0].data(), conv.batch * conv.positions(), 0, conv.filters, output);
  return output;
}

Cost convolution_cost(const bytecode::Linear& layer, int ring, int extension_bits) {
  Cost cost = {.preprocessing_rounds = 2};
  for (const ProductShape& shape : product_shapes(layer, ring)) cost += product_cost(shape, extension_bits);
  return cost;
}

Words convolve(const ConvShape& conv, const Words& weights, const Words& input, Workers& workers, int ring) {
  const std::size_t columns = conv.batch * conv.positions(), filters = conv.group_filters(),
                    inner = conv.fan_in();
  const bool narrow = columns < 3;
  const std::size_t pitch = narrow ? columns : round_up(columns, kLaneGroup);
  const auto multiply = narrow       ? multiply_narrow
                        : ring <= 32 ? fastest_lanes().multiply_low
                                     : fastest_lanes().multiply;
  Words windows(inner * pitch), rows(filters * pitch), output(conv.filters * columns);
  for (std::size_t group = 0; group < conv.groups; ++group) {
    gather_group(conv, input, group, windows.data(), pitch);
    workers.for_ranges(filters, [&](std::size_t begin, std::size_t end) {
      multiply(&weights[(group * filters + begin) * inner], windows.data(), end - begin, inner, pitch,
               &rows[begin * pitch]);
    });
    scatter_filters(conv, rows.data(), pitch, group * filters, filters, output);
  }
  return output;
}

Words convolve_plain(const ConvShape& conv, const Words& weights, const Words& input) {
  const Reals left(weights), right(input);
  // Floating point is exact on whole numbers while every partial sum fits its mantissa.
  if (left.bits + right.bits + std::bit_width(conv.fan_in()) > std::numeric_limits<double>::digits) {
    Workers workers;
    return convolve(conv, weights, input, workers);
  }
  const std::vector<double> sums = copriv::convolve(conv, right.values, left.values);
  Words output(sums.size());
  for (std::size_t i = 0; i < sums.size(); ++i) output[i] = static_cast<std::int64_t>(sums[i]);
  return output;
}

}  // namespace copriv::vm
