#include "product.h"

namespace latentia::LATENTIA_ISA {
namespace {

struct Operands {
  int inner;
  const double* a;
  ptrdiff_t aRowStride, aColStride;
  const double* b;
  ptrdiff_t bStride;
  double* c;
  ptrdiff_t cStride;
  bool add;
};

// Inlined, it would run out of registers for its strides.
template <int Rows, int Vectors>
__attribute__((noinline)) void tile(const Operands& o, int row, int col) {
  Vec sum[Rows][Vectors] = {};
  const double* a = o.a + row * o.aRowStride;
  const double* b = o.b + col;
  for (int k = 0; k < o.inner; k++, a += o.aColStride, b += o.bStride) {
    LATENTIA_UNROLL
    for (int i = 0; i < Rows; i++) {
      LATENTIA_UNROLL
      for (int j = 0; j < Vectors; j++) sum[i][j] += a[i * o.aRowStride] * load(b + j * kLanes);
    }
  }
  const ptrdiff_t stride = o.cStride;
  const bool add = o.add;
  double* c = o.c + row * stride + col;
  LATENTIA_UNROLL
  for (int i = 0; i < Rows; i++, c += stride) {
    LATENTIA_UNROLL
    for (int j = 0; j < Vectors; j++)
      store(c + j * kLanes, add ? load(c + j * kLanes) + sum[i][j] : sum[i][j]);
  }
}

template <int Vectors>
void strips(const Operands& o, int rows, int col, int width) {
  for (; col + Vectors * kLanes <= width; col += Vectors * kLanes) {
    int row = 0;
    for (; row + kProductRows <= rows; row += kProductRows) tile<kProductRows, Vectors>(o, row, col);
    for (; row + 4 <= rows; row += 4) tile<4, Vectors>(o, row, col);
    for (; row + 2 <= rows; row += 2) tile<2, Vectors>(o, row, col);
    if (row < rows) tile<1, Vectors>(o, row, col);
  }
  if constexpr (Vectors > 1) strips<Vectors - 1>(o, rows, col, width);
}

}  // namespace

void multiplyPadded(int rows, int width, int inner, const double* a, ptrdiff_t aRowStride,
                    ptrdiff_t aColStride, const double* b, ptrdiff_t bStride, double* c, ptrdiff_t cStride,
                    bool add) {
  strips<kProductVectors>({inner, a, aRowStride, aColStride, b, bStride, c, cStride, add}, rows, 0, width);
}

}  // namespace latentia::LATENTIA_ISA
