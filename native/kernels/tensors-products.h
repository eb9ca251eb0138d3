// Products of small matrices, read where they lie: packing them would cost more than the arithmetic.
#pragma once

#include "dense-copy.h"
#include "tensors.h"
#include "vector-math.h"

namespace latentia::LATENTIA_ISA {
namespace {

// Loads and stores the first lanes alone, by a mask where the processor has them.
struct FirstLanes {
#if LATENTIA_LANES == 8
  __mmask8 mask;
  explicit FirstLanes(int count) : mask((1 << count) - 1) {}
  LATENTIA_INLINE Vec get(const double* from) const { return _mm512_maskz_loadu_pd(mask, from); }
  LATENTIA_INLINE void put(double* to, Vec v) const { _mm512_mask_storeu_pd(to, mask, v); }
#elif LATENTIA_LANES == 4
  __m256i mask;
  explicit FirstLanes(int count) : mask(reinterpret_cast<__m256i>(VecBits{0, 1, 2, 3} < count)) {}
  LATENTIA_INLINE Vec get(const double* from) const { return _mm256_maskload_pd(from, mask); }
  LATENTIA_INLINE void put(double* to, Vec v) const { _mm256_maskstore_pd(to, mask, v); }
#else
  bool both;
  explicit FirstLanes(int count) : both(count == 2) {}
  LATENTIA_INLINE Vec get(const double* from) const { return both ? load(from) : Vec{*from, 0}; }
  LATENTIA_INLINE void put(double* to, Vec v) const { both ? store(to, v) : store(to, v[0]); }
#endif
};

// One product. Entry (i, k) of A is a[i * aRow + k * aCol]; B and C have `cols` columns.
struct SmallProduct {
  int rows, cols, inner;
  bool adds;
  ptrdiff_t aRow, aCol;
};

template <int Rows, int Vectors>
LATENTIA_INLINE void smallTile(const SmallProduct& p, FirstLanes last, const double* a, const double* b,
                               double* c) {
  const ptrdiff_t cols = p.cols, aRow = p.aRow;
  const auto get = [&](const double* row, int j) {
    return j + 1 < Vectors ? load(row + j * kLanes) : last.get(row + j * kLanes);
  };
  Vec sum[Rows][Vectors] = {};
  for (int k = 0; k < p.inner; k++, a += p.aCol, b += cols) {
    LATENTIA_UNROLL
    for (int j = 0; j < Vectors; j++) {
      const Vec entries = get(b, j);
      LATENTIA_UNROLL
      for (int i = 0; i < Rows; i++) sum[i][j] += a[i * aRow] * entries;
    }
  }
  if (p.adds) {
    LATENTIA_UNROLL
    for (int at = 0; at < Rows * Vectors; at++)
      sum[at / Vectors][at % Vectors] += get(c + at / Vectors * cols, at % Vectors);
  }
  LATENTIA_UNROLL
  for (int at = 0; at < Rows * Vectors; at++) {
    const int i = at / Vectors, j = at % Vectors;
    if (j + 1 < Vectors)
      store(c + i * cols + j * kLanes, sum[i][j]);
    else
      last.put(c + i * cols + j * kLanes, sum[i][j]);
  }
}

template <int Vectors>
LATENTIA_INLINE void smallStrip(const SmallProduct& p, int width, const double* a, const double* b,
                                double* c) {
  const FirstLanes last(width - (Vectors - 1) * kLanes);
  int left = p.rows;
  for (; left >= 4; left -= 4, a += 4 * p.aRow, c += ptrdiff_t{4} * p.cols)
    smallTile<4, Vectors>(p, last, a, b, c);
  if (left == 3) smallTile<3, Vectors>(p, last, a, b, c);
  if (left == 2) smallTile<2, Vectors>(p, last, a, b, c);
  if (left == 1) smallTile<1, Vectors>(p, last, a, b, c);
}

// One row times B', as dot products with the rows of B.
inline void rowTimesTranspose(const SmallProduct& p, const double* a, const double* b, double* c) {
  const int whole = p.inner / kLanes * kLanes;
  for (int j = 0; j < p.cols; j++, b += p.inner) {
    Vec sums = {};
    for (int k = 0; k < whole; k += kLanes) sums += load(a + k) * load(b + k);
    double sum = whole ? total(sums) : 0;
    for (int k = whole; k < p.inner; k++) sum += a[k] * b[k];
    c[j] = p.adds ? c[j] + sum : sum;
  }
}

int multiplyBatch(const ProductBatch& given, Arena& arena) {
  ProductBatch q = given;
  if (q.rows == 0 || q.cols == 0) return 0;
  // A column lies in memory as its transpose does, and C' = B' A' has the longer rows.
  if (q.cols == 1)
    q = {q.count, 1, q.rows, q.inner, false, !q.transposeA, q.adds, q.b, q.a, q.c, q.bStep, q.aStep, q.cStep};
  const SmallProduct p = {
      q.rows, q.cols, q.inner, q.adds, q.transposeA ? 1 : q.inner, q.transposeA ? q.rows : 1};
  const bool flips = q.transposeB && q.inner > 1;
  double* flipped = take(arena, flips && q.rows > 1 ? static_cast<size_t>(q.inner) * q.cols : 0);
  if (arena.failed) return kOutOfMemory;
  for (int m = 0; m < q.count; m++, q.a += q.aStep, q.b += q.bStep, q.c += q.cStep) {
    if (flips && q.rows == 1) {
      rowTimesTranspose(p, q.a, q.b, q.c);
      continue;
    }
    if (flips && (m == 0 || q.bStep)) copyBlock(q.inner, q.cols, q.b, q.inner, true, flipped, q.cols);
    const double* b = flips ? flipped : q.b;
    for (int col = 0; col < q.cols; col += 2 * kLanes) {
      const int width = smaller(q.cols - col, 2 * kLanes);
      if (width > kLanes)
        smallStrip<2>(p, width, q.a, b + col, q.c + col);
      else
        smallStrip<1>(p, width, q.a, b + col, q.c + col);
    }
  }
  return 0;
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
