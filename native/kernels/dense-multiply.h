// The general product: a block of B is packed to stay in the second cache, and a few rows of A in the first.
#pragma once

#include "dense-copy.h"
#include "dense.h"
#include "product.h"

namespace latentia::LATENTIA_ISA {
namespace {

constexpr int kStrip = kProductVectors * kLanes;
constexpr int kBandRows = 2 * kProductRows, kBlockInner = 256, kBlockCols = 256;

// c = alpha sums + beta c. Returns 1 if an entry is not finite.
inline int addBand(int rows, int cols, double alpha, const double* sums, int width, double beta, double* c,
                   ptrdiff_t stride) {
  FiniteWatch watch;
  for (int i = 0; i < rows; i++, sums += width, c += stride) {
    int j = 0;
    for (; j + kLanes <= cols; j += kLanes) {
      const Vec value = alpha * load(sums + j) + (beta == 0 ? Vec{} : beta * load(c + j));
      watch.see(value);
      store(c + j, value);
    }
    for (; j < cols; j++) watch.see(c[j] = alpha * sums[j] + (beta == 0 ? 0 : beta * c[j]));
  }
  return watch.status();
}

// Room for the packed operands of any product of at most this depth and width.
struct Packing {
  Packing(Arena& arena, size_t inner, int cols)
      : b(take(arena, smaller<size_t>(inner, kBlockInner) * roundUp(smaller(cols, kBlockCols), kLanes))),
        a(take(arena, smaller<size_t>(inner, kBlockInner) * kBandRows)) {}
  double *b, *a;
};

// Unless `Watched`, alpha must be 1 and beta 0 or 1, and the status means nothing: sums go straight to C.
template <bool Watched>
int multiplyPacking(const Product& p, const Packing& packing) {
  const ptrdiff_t rows = p.rows, cols = p.cols, inner = p.inner;
  // Long strides down the columns of A would all meet in a few cache sets.
  const bool packA = p.transposeA && rows > 64;
  double *packedB = packing.b, *packedA = packing.a;
  alignas(64) double sums[kBandRows * kStrip];

  int status = 0;
  for (int col = 0; col < cols; col += kBlockCols) {
    const int blockCols = smaller(p.cols - col, kBlockCols);
    // An empty inner dimension still takes one pass, which scales C.
    for (int k = 0; k == 0 || k < inner; k += kBlockInner) {
      const int depth = smaller(p.inner - k, kBlockInner);
      for (int j = 0; depth > 0 && j < blockCols; j += kStrip) {
        const double* b = p.b + (p.transposeB ? (col + j) * inner + k : k * cols + col + j);
        packBlock(depth, smaller(blockCols - j, kStrip), b, p.transposeB ? inner : cols, p.transposeB,
                  packedB + j * depth);
      }
      for (int row = 0; row < rows; row += kBandRows) {
        const int height = smaller(p.rows - row, kBandRows);
        const ptrdiff_t rowStride = p.transposeA ? 1 : inner;
        const ptrdiff_t colStride = packA ? kBandRows : p.transposeA ? rows : 1;
        const double* a = depth == 0 ? p.a : p.a + row * rowStride + k * (p.transposeA ? rows : 1);
        if (packA) copyBlock(depth, height, a, rows, false, packedA, kBandRows);
        for (int j = 0; j < blockCols; j += kStrip) {
          const int used = smaller(blockCols - j, kStrip), width = roundUp(used, kLanes);
          if (!Watched && used == width) {
            multiplyPadded(height, width, depth, packA ? packedA : a, rowStride, colStride,
                           packedB + j * depth, width, p.c + row * cols + col + j, cols,
                           k > 0 || p.beta != 0);
            continue;
          }
          multiplyPadded(height, width, depth, packA ? packedA : a, rowStride, colStride, packedB + j * depth,
                         width, sums, width);
          status |= addBand(height, used, p.alpha, sums, width, k == 0 ? p.beta : 1,
                            p.c + row * cols + col + j, cols);
        }
      }
    }
  }
  return status;
}

inline int multiply(const Product& p, Arena& arena) {
  if (p.rows == 0 || p.cols == 0) return 0;
  const Packing packing(arena, p.inner, p.cols);
  return arena.failed ? kOutOfMemory : multiplyPacking<true>(p, packing);
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
