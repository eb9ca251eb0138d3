// Moves blocks between the caller's matrices and padded working buffers.
#pragma once

#include "simd.h"

namespace latentia::LATENTIA_ISA {
namespace {

// to (rows x cols) = from, which is stored as its transpose if `transposed`.
inline void copyBlock(int rows, int cols, const double* from, ptrdiff_t fromStride, bool transposed,
                      double* to, ptrdiff_t toStride) {
  const int wholeCols = cols - cols % kLanes, wholeRows = rows - rows % kLanes;
  if (!transposed) {
    for (int i = 0; i < rows; i++, from += fromStride, to += toStride) {
      for (int j = 0; j < cols; j += kLanes) {
        if (j < wholeCols) {
          store(to + j, load(from + j));
        } else {
          for (int k = 0; k < kLanes - 1 && j + k < cols; k++) to[j + k] = from[j + k];
        }
      }
    }
    return;
  }
  for (int j = 0; j < wholeCols; j += kLanes) {
    for (int i = 0; i < wholeRows; i += kLanes)
      transposeTile(from + j * fromStride + i, fromStride, to + i * toStride + j, toStride);
  }
  for (int j = 0; j < cols; j++) {
    for (int i = j < wholeCols ? wholeRows : 0; i < rows; i++)
      to[i * toStride + j] = from[j * fromStride + i];
  }
}

// The same, into rows that are filled up to whole vectors with zeros.
inline void packBlock(int rows, int cols, const double* from, ptrdiff_t fromStride, bool transposed,
                      double* to) {
  const ptrdiff_t width = roundUp(cols, kLanes);
  if (width != cols) {
    for (int i = 1; i <= rows; i++) store(to + i * width - kLanes, Vec{});
  }
  copyBlock(rows, cols, from, fromStride, transposed, to, width);
}

// Notices a NaN or an infinity without a branch: zero times either is NaN.
class FiniteWatch {
 public:
  LATENTIA_INLINE void see(Vec values) { vectors_ += 0.0 * values; }
  LATENTIA_INLINE void see(double value) { scalars_ += 0.0 * value; }
  LATENTIA_INLINE int status() const { return total(vectors_) + scalars_ != 0; }

 private:
  Vec vectors_ = {};
  double scalars_ = 0;
};

}  // namespace
}  // namespace latentia::LATENTIA_ISA
