#pragma once
#include "base/conv_shape.h"
#include "base/layout.h"

namespace copriv {

// `groups` independent products of a left matrix [rows x inner] by a right one [inner x columns].
struct ProductSize {
  std::size_t groups = 1, rows = 1, inner = 1, columns = 1;

  Shape left_shape() const { return {groups, rows, inner}; }
  Shape right_shape() const { return {groups, inner, columns}; }
  Shape result_shape() const { return {groups, rows, columns}; }
  std::size_t multiplications() const { return groups * rows * inner * columns; }

  // The same products as one convolution, with the left matrices as its weights.
  ConvShape as_convolution() const { return {1, groups * inner, groups * rows, groups, {}, {columns}}; }
  // The products of the transposes in the other order, which give the results' transposes.
  ProductSize turned() const { return {groups, columns, inner, rows}; }
  bool operator==(const ProductSize&) const = default;
};

// Each of the [rows x columns] matrices in `data`, transposed.
template <class Vector>
Vector turn_over(const Vector& data, std::size_t rows, std::size_t columns) {
  return rows == 1 || columns == 1 ? data : transpose(data, {rows, columns}, {1, 0});
}

}  // namespace copriv
