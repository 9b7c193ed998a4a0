#include "base/conv_shape.h"

#include <algorithm>

#include "base/error.h"

namespace copriv {

void validate(const ConvShape& shape) {
  for (const ConvAxis& axis : {shape.height, shape.width}) {
    require(std::min({axis.input, axis.kernel, axis.stride, axis.dilation}) >= 1 &&
                std::max({axis.input, axis.kernel, axis.stride, axis.dilation, axis.pad_begin,
                          axis.pad_end}) <= kMaxElements,
            "a convolution's size, kernel, stride, dilation or padding is out of range");
    require(axis.reach() <= axis.padded(), "a convolution's window ({}) is larger than its padded input ({})",
            axis.reach(), axis.padded());
  }
  require(std::min({shape.batch, shape.channels, shape.filters, shape.groups}) >= 1 &&
              shape.channels % shape.groups == 0 && shape.filters % shape.groups == 0,
          "a convolution's {} channels and {} filters do not split into {} groups", shape.channels,
          shape.filters, shape.groups);
  for (const Shape& tensor : {shape.input_shape(), shape.weight_shape(), shape.output_shape()}) {
    element_count(tensor);
  }
}

std::string to_string(const ConvShape& shape) {
  const ConvAxis &h = shape.height, &w = shape.width;
  std::string text = fmt::format("{}->{} {}x{}", shape.channels, shape.filters, h.kernel, w.kernel);
  if (h.stride * w.stride > 1) text += fmt::format(" stride {}x{}", h.stride, w.stride);
  if (h.dilation * w.dilation > 1) text += fmt::format(" dilation {}x{}", h.dilation, w.dilation);
  if (h.padded() + w.padded() > h.input + w.input) {
    text += fmt::format(" pads {},{},{},{}", h.pad_begin, w.pad_begin, h.pad_end, w.pad_end);
  }
  if (shape.groups > 1) text += fmt::format(" groups {}", shape.groups);
  return text;
}

}  // namespace copriv
