// Factors and solves of small matrices, one in each lane, so that their roots and divisions wait together.
#pragma once

#include "tensors.h"
#include "vector-math.h"

namespace latentia::LATENTIA_ISA {
namespace {

// Lanes past `count` repeat the last matrix.
inline void intoLanes(const double* from, ptrdiff_t size, int count, Vec* to) {
  ptrdiff_t at = 0;
  if (count == kLanes)
    for (; at + kLanes <= size; at += kLanes)
      transposeTile(from + at, size, reinterpret_cast<double*>(to + at), kLanes);
  for (; at < size; at++) {
    Vec entries = {};
    LATENTIA_UNROLL
    for (int lane = 0; lane < kLanes; lane++) entries[lane] = from[smaller(lane, count - 1) * size + at];
    to[at] = entries;
  }
}

inline void outOfLanes(const Vec* from, ptrdiff_t size, int count, double* to) {
  ptrdiff_t at = 0;
  if (count == kLanes)
    for (; at + kLanes <= size; at += kLanes)
      transposeTile(reinterpret_cast<const double*>(from + at), kLanes, to + at, size);
  for (; at < size; at++)
    for (int lane = 0; lane < count; lane++) to[lane * size + at] = from[at][lane];
}

int choleskyBatch(const CholeskyBatch& p, Arena& arena) {
  if (p.count == 0) return 0;
  const ptrdiff_t n = p.n, size = n * n;
  Vec* l = take<Vec>(arena, size);
  if (arena.failed) return kOutOfMemory;
  for (ptrdiff_t first = 0; first < p.count; first += kLanes) {
    const int count = smaller<ptrdiff_t>(p.count - first, kLanes);
    intoLanes(p.a + first * size, size, count, l);
    Vec failed = {};
    for (ptrdiff_t j = 0; j < n; j++) {
      Vec pivot = l[j * n + j];
      for (ptrdiff_t k = 0; k < j; k++) pivot -= l[j * n + k] * l[j * n + k];
      failed = pivot > 0 ? (pivot < kInfinity ? failed : 1) : 1;
      const Vec inverse = 1 / (l[j * n + j] = squareRoot(pivot));
      for (ptrdiff_t i = j + 1; i < n; i++) {
        Vec rest = 0.5 * l[i * n + j] + 0.5 * l[j * n + i];
        for (ptrdiff_t k = 0; k < j; k++) rest -= l[i * n + k] * l[j * n + k];
        l[i * n + j] = rest * inverse;
        l[j * n + i] = Vec{};
      }
    }
    if (total(failed) > 0)
      for (ptrdiff_t at = 0; at < size; at++) l[at] = failed > 0 ? kNaN : l[at];
    outOfLanes(l, size, count, p.lower + first * size);
  }
  return 0;
}

int solveBatch(const SolveBatch& p, Arena& arena) {
  if (p.count == 0) return 0;
  const ptrdiff_t n = p.n, cols = p.cols;
  Vec* l = take<Vec>(arena, n * n);
  Vec* x = take<Vec>(arena, n * cols);
  if (arena.failed) return kOutOfMemory;
  const ptrdiff_t along = p.transposed ? n : 1, down = p.transposed ? 1 : n;
  for (ptrdiff_t first = 0; first < p.count; first += kLanes) {
    const int count = smaller<ptrdiff_t>(p.count - first, kLanes);
    intoLanes(p.lower + first * n * n, n * n, count, l);
    intoLanes(p.b + first * n * cols, n * cols, count, x);
    for (ptrdiff_t step = 0; step < n; step++) {
      const ptrdiff_t i = p.transposed ? n - 1 - step : step, known = p.transposed ? i + 1 : 0;
      const Vec inverse = 1 / l[i * n + i];
      for (ptrdiff_t j = 0; j < cols; j++) {
        Vec rest = x[i * cols + j];
        for (ptrdiff_t k = known; k < known + step; k++) rest -= l[i * down + k * along] * x[k * cols + j];
        x[i * cols + j] = rest * inverse;
      }
    }
    outOfLanes(x, n * cols, count, p.x + first * n * cols);
  }
  return 0;
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
