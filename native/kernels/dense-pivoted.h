// Cholesky with pivoting. A column is formed only when it is chosen, so the cost falls with the rank.
#pragma once

#include "dense-copy.h"
#include "dense.h"
#include "product.h"

namespace latentia::LATENTIA_ISA {
namespace {

int pivotedCholesky(const PivotedCholesky& p, Arena& arena) {
  // An odd number of vectors in a row spreads the rows over the cache sets.
  const ptrdiff_t n = p.n, width = roundUp(p.n, kLanes), stride = width | kLanes;
  double* columns = take(arena, n * stride);
  double* explained = take(arena, width);
  double* variances = take(arena, n);
  double* deviations = take(arena, n);
  double* rest = take(arena, n);
  bool* chosen = take<bool>(arena, n);
  if (arena.failed) return kOutOfMemory;

  for (int i = 0; i < n; i++) {
    rest[i] = variances[i] = p.a[i * n + i];
    if (!(rest[i] >= 0 && rest[i] < __builtin_inf())) return -1 - i;
    deviations[i] = __builtin_sqrt(rest[i]);
    chosen[i] = false;
    p.pivots[i] = 0;
    for (int j = 0; p.asymmetry < __builtin_inf() && j < i; j++) {
      const double gap = __builtin_fabs(p.a[i * n + j] - p.a[j * n + i]);
      if (!(gap <= p.asymmetry * deviations[i] * deviations[j])) return -1 - i;
    }
  }

  int rank = 0;
  for (; rank < n; rank++) {
    int pivot = -1;
    double largest = p.negligible;
    for (int i = 0; i < n; i++) {
      if (chosen[i] || variances[i] == 0) continue;
      const double share = rest[i] / variances[i];
      if (share > largest) largest = share, pivot = i;
    }
    if (pivot < 0) break;
    multiplyPadded(1, width, rank, columns + pivot, 0, stride, columns, stride, explained, 0);
    double* column = columns + rank * stride;
    const double root = __builtin_sqrt(rest[pivot]);
    chosen[pivot] = true;
    p.pivots[rank] = pivot;
    store(column + width - kLanes, Vec{});
    for (int i = 0; i < n; i++) {
      column[i] = chosen[i] ? 0 : (p.a[i < pivot ? pivot * n + i : i * n + pivot] - explained[i]) / root;
      rest[i] -= column[i] * column[i];
    }
    column[pivot] = root;
  }

  // Of a covariance, only rounding is left.
  for (int i = 0; i < n; i++) {
    if (chosen[i]) continue;
    multiplyPadded(1, roundUp(i + 1, kLanes), rank, columns + i, 0, stride, columns, stride, explained, 0);
    for (int j = 0; j <= i; j++) {
      const double left = __builtin_fabs(p.a[i * n + j] - explained[j]);
      if (!chosen[j] && !(left <= p.slack * deviations[i] * deviations[j])) return -1 - i;
    }
  }
  copyBlock(p.n, rank, columns, stride, true, p.factor, rank);
  __builtin_memset(p.factor + n * rank, 0, n * (n - rank) * sizeof(double));
  return rank;
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
