#include "dense.h"

#include "product.h"

namespace latentia::LATENTIA_ISA {
namespace {

int multiply(const Product& p, Arena& arena) {
  const size_t width = roundUp(p.cols, kLanes), rows = p.rows, cols = p.cols, inner = p.inner;
  double* b = takeZeros(arena, inner * width);
  double* c = take(arena, rows * width);
  if (arena.failed) return kOutOfMemory;
  for (size_t k = 0; k < inner; k++) {
    for (size_t j = 0; j < cols; j++)
      b[k * width + j] = p.transposeB ? p.b[j * inner + k] : p.b[k * cols + j];
  }
  multiplyPadded(p.rows, width, p.inner, p.a, p.transposeA ? 1 : inner, p.transposeA ? rows : 1, b, width, c,
                 width);
  for (size_t i = 0; i < rows; i++) {
    double* out = p.c + i * cols;
    for (size_t j = 0; j < cols; j++)
      out[j] = p.alpha * c[i * width + j] + (p.beta == 0 ? 0 : p.beta * out[j]);
  }
  return 0;
}

}  // namespace

const DenseKernels dense = {multiply};

}  // namespace latentia::LATENTIA_ISA
