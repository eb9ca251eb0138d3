// Triangular solves. Many right-hand sides go a strip at a time, with nearly all the work in the product.
#pragma once

#include "dense-copy.h"
#include "dense.h"
#include "product.h"

namespace latentia::LATENTIA_ISA {
namespace {

// One right-hand side, reading the triangle along its stored rows whichever way it is used.
inline void solveVector(const TriangularSystem& p, double* x) {
  const ptrdiff_t n = p.n;
  for (int step = 0; step < n; step++) {
    const int i = p.upper == p.transposed ? step : n - 1 - step, end = p.upper ? n : i;
    const double* row = p.triangle + i * n;
    int j = p.upper ? i + 1 : 0;
    if (p.transposed) {
      const double known = x[i] /= row[i];
      for (; j + kLanes <= end; j += kLanes) store(x + j, load(x + j) - known * load(row + j));
      for (; j < end; j++) x[j] -= known * row[j];
    } else {
      Vec sums = {};
      for (; j + kLanes <= end; j += kLanes) sums += load(row + j) * load(x + j);
      double sum = total(sums);
      for (; j < end; j++) sum += row[j] * x[j];
      x[i] = (x[i] - sum) / row[i];
    }
  }
}

// `width` right-hand sides, as the columns of x. Negative strides make a backward solve a forward one.
inline void solveStrip(const TriangularSystem& p, double* x, int width) {
  const ptrdiff_t n = p.n, direction = p.upper == p.transposed ? 1 : -1, step = direction * width;
  const ptrdiff_t rowStride = direction * (p.transposed ? 1 : n),
                  colStride = direction * (p.transposed ? n : 1);
  const double* triangle = p.triangle + (direction < 0 ? n * n - 1 : 0);
  if (direction < 0) x += (n - 1) * width;
  alignas(64) double sums[kProductRows * kProductVectors * kLanes];
  for (int top = 0; top < n; top += kProductRows) {
    const int height = smaller(p.n - top, kProductRows);
    multiplyPadded(height, width, top, triangle + top * rowStride, rowStride, colStride, x, step, sums,
                   width);
    for (int i = top; i < top + height; i++) {
      const double* row = triangle + i * rowStride;
      for (int j = 0; j < width; j += kLanes) {
        Vec value = load(x + i * step + j) - load(sums + (i - top) * width + j);
        for (int k = top; k < i; k++) value -= row[k * colStride] * load(x + k * step + j);
        store(x + i * step + j, value / row[i * colStride]);
      }
    }
  }
}

int solveTriangular(const TriangularSystem& p, Arena& arena) {
  if (p.n == 0) return 0;
  constexpr int kSides = kProductVectors * kLanes;
  const ptrdiff_t n = p.n, stride = p.sidesInRows ? n : p.count;
  double* strip = take(arena, n * roundUp(smaller(p.count, kSides), kLanes));
  if (arena.failed) return kOutOfMemory;
  FiniteWatch watch;
  if (p.count == 1) {
    __builtin_memmove(p.x, p.b, n * sizeof(double));
    solveVector(p, p.x);
    for (int i = 0; i < n; i++) watch.see(p.x[i]);
    return watch.status();
  }
  for (int first = 0; first < p.count; first += kSides) {
    const int sides = smaller(p.count - first, kSides), width = roundUp(sides, kLanes);
    const ptrdiff_t start = p.sidesInRows ? first * n : first;
    packBlock(p.n, sides, p.b + start, stride, p.sidesInRows, strip);
    solveStrip(p, strip, width);
    for (ptrdiff_t i = 0; i < n * width; i += kLanes) watch.see(load(strip + i));
    copyBlock(p.sidesInRows ? sides : p.n, p.sidesInRows ? p.n : sides, strip, width, p.sidesInRows,
              p.x + start, stride);
  }
  return watch.status();
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
