// Blocks of five rows or more, vectorised along their rows.
#pragma once

#include "product.h"
#include "tridiagonal-lanes.h"

namespace latentia::LATENTIA_ISA::general {

// The sum over p < count of weights[p * weightStride] x (row p of `rows`).
struct Combination {
  ptrdiff_t count;
  const double* weights;
  ptrdiff_t weightStride;
  const double* rows;
  ptrdiff_t rowStride;
};

template <class T, int Vectors>
LATENTIA_INLINE void subtractStrips(double* out, ptrdiff_t& j, ptrdiff_t width, const Combination& c,
                                    double scale) {
  constexpr int lanes = kLanesOf<T>;
  for (; j + Vectors * lanes <= width; j += Vectors * lanes) {
    T sum[Vectors];
    LATENTIA_UNROLL
    for (int v = 0; v < Vectors; v++) sum[v] = loadAs<T>(out + j + v * lanes);
    for (ptrdiff_t p = 0; p < c.count; p++) {
      LATENTIA_UNROLL
      for (int v = 0; v < Vectors; v++)
        sum[v] -= c.weights[p * c.weightStride] * loadAs<T>(c.rows + p * c.rowStride + j + v * lanes);
    }
    LATENTIA_UNROLL
    for (int v = 0; v < Vectors; v++) storeAs(out + j + v * lanes, sum[v] * scale);
  }
}

// out = (out - combination) x scale. A Padded width is a multiple of kLanes.
template <bool Padded>
LATENTIA_INLINE void subtract(double* out, ptrdiff_t width, const Combination& c, double scale = 1) {
  ptrdiff_t j = 0;
  subtractStrips<Vec, 4>(out, j, width, c, scale);
  subtractStrips<Vec, 2>(out, j, width, c, scale);
  subtractStrips<Vec, 1>(out, j, width, c, scale);
  if constexpr (!Padded) {
#if LATENTIA_LANES == 8
    subtractStrips<Quad, 1>(out, j, width, c, scale);
#endif
    subtractStrips<Pair, 1>(out, j, width, c, scale);
    subtractStrips<double, 1>(out, j, width, c, scale);
  }
}

LATENTIA_INLINE double dot(const double* a, const double* b, ptrdiff_t count) {
  ptrdiff_t j = 0;
  double sum = 0;
  if (count >= kLanes) {
    Vec sums = {};
    for (; j + kLanes <= count; j += kLanes) sums += load(a + j) * load(b + j);
    sum = total(sums);
  }
  for (; j < count; j++) sum += a[j] * b[j];
  return sum;
}

// Four numbers at a time, the last four overlapping: rows are too short to pay for a call to memcpy.
LATENTIA_INLINE void copyBlock(double* to, ptrdiff_t toStride, const double* from, ptrdiff_t fromStride,
                               ptrdiff_t b) {
  for (ptrdiff_t i = 0; i < b; i++, to += toStride, from += fromStride) {
    for (ptrdiff_t j = 0; j < b; j += 4) {
      const ptrdiff_t at = smaller(j, b - 4);
      __builtin_memcpy(to + at, from + at, 4 * sizeof(double));
    }
  }
}

inline int factor(const TridiagonalWindow& w, Arena& arena) {
  const ptrdiff_t b = w.size, half = roundUp(w.size, kLanes), stride = 2 * half;
  double* work = takeZeros(arena, b * stride);  // [R_k | T_k], each padded.
  double* gram = take(arena, b * half);
  double* roots = take(arena, b);
  if (arena.failed) return kOutOfMemory;
  copyBlock(work, stride, w.r, b, b);
  for (int k = 0; k < w.count; k++) {
    double *r = w.r + k * b * b, *t = w.t + k * b * b;
    const bool coupled = k + 1 < w.count;
    if (!coupled && !w.last) {
      copyBlock(r, b, work, stride, b);
      break;
    }
    if (coupled) copyBlock(work + half, stride, t, b, b);
    for (ptrdiff_t i = 0; i < b; i++) {
      // The pivot is found first, so that its root and the row's sums overlap.
      double pivot = work[i * stride + i];
      for (ptrdiff_t p = 0; p < i; p++) pivot -= work[p * stride + i] * work[p * stride + i];
      if (LATENTIA_RARELY(!isPivot(pivot))) return k * b + i;
      const double root = __builtin_sqrt(pivot);
      const ptrdiff_t from = i / kLanes * kLanes;
      subtract<true>(work + i * stride + from, (coupled ? stride : half) - from,
                     {i, work + i, stride, work + from, stride}, root * (1 / pivot));
      roots[i] = root;
    }
    copyBlock(r, b, work, stride, b);
    for (ptrdiff_t i = 0; i < b; i++) r[i * b + i] = roots[i];
    for (ptrdiff_t j = 0; j < b; j++) {
      for (ptrdiff_t i = j + 1; i < b; i++) r[i * b + j] = 0;
    }
    if (!coupled) break;
    copyBlock(t, b, work + half, stride, b);
    copyBlock(work, stride, r + b * b, b, b);
    multiplyPadded(b, half, b, work + half, 1, stride, work + half, stride, gram, half);
    for (ptrdiff_t i = 0; i < b; i++) {
      for (ptrdiff_t j = 0; j < half; j += kLanes)
        store(work + i * stride + j, load(work + i * stride + j) - load(gram + i * half + j));
    }
  }
  return -1;
}

// One right-hand side is substituted in panels: scalar within a panel, vectorised between them.
constexpr ptrdiff_t kPanel = 8;

inline void forwardOne(const TridiagonalWindow& w, double* x) {
  const ptrdiff_t b = w.size;
  for (int k = 0; k < w.count - !w.last; k++, x += b) {
    const double* r = w.r + k * b * b;
    for (ptrdiff_t from = 0; from < b; from += kPanel) {
      const ptrdiff_t to = smaller(from + kPanel, b);
      if (from > 0) subtract<false>(x + from, to - from, {from, x, 1, r + from, b});
      for (ptrdiff_t i = from; i < to; i++) {
        double sum = x[i];
        for (ptrdiff_t p = from; p < i; p++) sum -= r[p * b + i] * x[p];
        x[i] = sum * (1 / r[i * b + i]);
      }
    }
    if (k + 1 < w.count) subtract<false>(x + b, b, {b, x, 1, w.t + k * b * b, b});
  }
}

inline void backwardOne(const TridiagonalWindow& w, double* all) {
  const ptrdiff_t b = w.size;
  for (int k = w.count - 1 - !w.last; k >= 0; k--) {
    const double *r = w.r + k * b * b, *t = w.t + k * b * b;
    double* x = all + k * b;
    for (ptrdiff_t i = 0; k + 1 < w.count && i < b; i++) x[i] -= dot(t + i * b, x + b, b);
    for (ptrdiff_t to = b; to > 0; to -= kPanel) {
      for (ptrdiff_t i = to - 1; i >= 0 && i >= to - kPanel; i--) {
        double sum = x[i] - dot(r + i * b + to, x + to, b - to);
        for (ptrdiff_t p = to - 1; p > i; p--) sum -= r[i * b + p] * x[p];
        x[i] = sum * (1 / r[i * b + i]);
      }
    }
  }
}

inline void forward(const TridiagonalWindow& w, int columns, double* x) {
  if (columns == 1) return forwardOne(w, x);
  const ptrdiff_t b = w.size, m = columns;
  for (int k = 0; k < w.count - !w.last; k++, x += b * m) {
    const double *r = w.r + k * b * b, *t = w.t + k * b * b;
    for (ptrdiff_t i = 0; i < b; i++) subtract<false>(x + i * m, m, {i, r + i, b, x, m}, 1 / r[i * b + i]);
    for (ptrdiff_t i = 0; k + 1 < w.count && i < b; i++)
      subtract<false>(x + (b + i) * m, m, {b, t + i, b, x, m});
  }
}

// X = R^-1 X, from the bottom row up, so that the row found last is needed last.
template <bool Padded>
LATENTIA_INLINE void substitute(const double* r, ptrdiff_t b, double* x, ptrdiff_t m) {
  for (ptrdiff_t i = b - 1; i >= 0; i--)
    subtract<Padded>(x + i * m, m, {b - 1 - i, r + i * b + b - 1, -1, x + (b - 1) * m, -m}, 1 / r[i * b + i]);
}

inline void backward(const TridiagonalWindow& w, int columns, double* all) {
  if (columns == 1) return backwardOne(w, all);
  const ptrdiff_t b = w.size, m = columns;
  for (int k = w.count - 1 - !w.last; k >= 0; k--) {
    double* x = all + k * b * m;
    for (ptrdiff_t i = 0; k + 1 < w.count && i < b; i++)
      subtract<false>(x + i * m, m, {b, w.t + (k * b + i) * b, 1, x + b * m, m});
    substitute<false>(w.r + k * b * b, b, x, m);
  }
}

// With [V | X] = R^-1 [I | T] and S the next diagonal block: upper = -X S, and diagonal = V V' + X S X'.
inline int inverse(const TridiagonalWindow& w, double* diagonal, double* upper, Arena& arena) {
  const ptrdiff_t b = w.size, half = roundUp(w.size, kLanes), stride = 2 * half;
  double* work = take(arena, half * stride);
  double* transposed = take(arena, stride * half);
  double* s = takeZeros(arena, b * half);
  double* xs = take(arena, b * half);
  double* xsx = takeZeros(arena, b * half);
  if (arena.failed) return kOutOfMemory;
  for (int k = w.count - 1 - !w.last; k >= 0; k--) {
    const ptrdiff_t at = k * b * b;
    const bool coupled = k + 1 < w.count;
    __builtin_memset(work, 0, half * stride * sizeof(double));
    for (ptrdiff_t i = 0; i < b; i++) work[i * stride + i] = 1;
    if (coupled) copyBlock(work + half, stride, w.t + at, b, b);
    substitute<true>(w.r + at, b, work, stride);
    for (ptrdiff_t i = 0; i < half; i += kLanes) {
      for (ptrdiff_t j = 0; j < stride; j += kLanes)
        transposeTile(work + i * stride + j, stride, transposed + j * half + i, half);
    }
    if (coupled) {
      copyBlock(s, half, diagonal + at + b * b, b, b);
      multiplyPadded(b, half, b, work + half, stride, 1, s, half, xs, half);
      multiplyPadded(b, half, b, xs, half, 1, transposed + half * half, half, xsx, half);
      for (ptrdiff_t j = 0; j < b * half; j += kLanes) store(xs + j, -load(xs + j));
      copyBlock(upper + at, b, xs, half, b);
    }
    multiplyPadded(b, half, b, work, stride, 1, transposed, half, s, half);
    for (ptrdiff_t i = 0; i < b; i++) {
      for (ptrdiff_t j = i; j < b; j++)
        diagonal[at + i * b + j] = diagonal[at + j * b + i] = s[i * half + j] + xsx[i * half + j];
    }
  }
  return 0;
}

}  // namespace latentia::LATENTIA_ISA::general
