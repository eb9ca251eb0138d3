// Blocks of up to four rows: unrolled, with the carried block in registers.
#pragma once

#include "tridiagonal-lanes.h"

#define LATENTIA_EACH(i, from, to) LATENTIA_UNROLL for (int i = from; i < to; i++)

namespace latentia::LATENTIA_ISA::unrolled {

// Factors the block `d` into `r`. If Coupled, also finishes `t`, and leaves the next Schur complement in `d`.
// Rows are eliminated unscaled, so that the next pivot never waits for a square root.
template <int B, bool Coupled>
LATENTIA_INLINE int factorStep(double (&d)[B][B], double* r, double* t) {
  double u[B][B] = {}, next[B][B] = {};
  if constexpr (Coupled) {
    LATENTIA_EACH(i, 0, B) { LATENTIA_EACH(j, 0, B) u[i][j] = t[i * B + j], next[i][j] = r[(B + i) * B + j]; }
  }
  LATENTIA_EACH(i, 0, B) {
    if (LATENTIA_RARELY(!isPivot(d[i][i]))) return i;
    const double reciprocal = 1 / d[i][i], scale = __builtin_sqrt(d[i][i]) * reciprocal;
    LATENTIA_EACH(p, i + 1, B) {
      const double weight = d[i][p] * reciprocal;
      LATENTIA_EACH(j, p, B) d[p][j] -= weight * d[i][j];
      LATENTIA_EACH(j, 0, B) u[p][j] -= weight * u[i][j];
    }
    LATENTIA_EACH(j, 0, B) r[i * B + j] = j < i ? 0 : d[i][j] * scale;
    if constexpr (Coupled) {
      LATENTIA_EACH(p, 0, B) {
        const double weight = u[i][p] * reciprocal;
        LATENTIA_EACH(j, p, B) next[p][j] -= weight * u[i][j];
        t[i * B + p] = u[i][p] * scale;
      }
    }
  }
  LATENTIA_EACH(i, 0, B) { LATENTIA_EACH(j, i, B) d[i][j] = next[i][j]; }
  return -1;
}

template <int B>
int factor(const TridiagonalWindow& w, Arena&) {
  double *r = w.r, *t = w.t, d[B][B];
  const int steps = w.count - 1;
  LATENTIA_EACH(i, 0, B) { LATENTIA_EACH(j, 0, B) d[i][j] = r[i * B + j]; }
  for (int k = 0; k < steps; k++, r += B * B, t += B * B) {
    if (const int row = factorStep<B, true>(d, r, t); row >= 0) return k * B + row;
  }
  if (w.last) {
    const int row = factorStep<B, false>(d, r, t);
    return row < 0 ? -1 : steps * B + row;
  }
  LATENTIA_EACH(i, 0, B) { LATENTIA_EACH(j, i, B) r[i * B + j] = d[i][j]; }
  return -1;
}

// The sweeps take as many right-hand sides as T has lanes. They multiply by reciprocals, which can be
// computed ahead of the recursion.
template <int B, class T>
void forwardStrip(const TridiagonalWindow& w, ptrdiff_t stride, double* x) {
  const double *r = w.r, *t = w.t;
  T y[B];
  LATENTIA_EACH(i, 0, B) y[i] = loadAs<T>(x + i * stride);
  for (int left = w.count - 1;; left--, r += B * B, t += B * B, x += B * stride) {
    if (left > 0 || w.last) {
      LATENTIA_EACH(i, 0, B) {
        LATENTIA_EACH(p, 0, i) y[i] -= r[p * B + i] * y[p];
        y[i] *= 1 / r[i * B + i];
      }
    }
    LATENTIA_EACH(i, 0, B) storeAs(x + i * stride, y[i]);
    if (left == 0) return;
    T next[B];
    LATENTIA_EACH(i, 0, B) {
      next[i] = loadAs<T>(x + (B + i) * stride);
      LATENTIA_EACH(p, 0, B) next[i] -= t[p * B + i] * y[p];
    }
    LATENTIA_EACH(i, 0, B) y[i] = next[i];
  }
}

// y = R^-1 y.
template <int B, class T>
LATENTIA_INLINE void substitute(const double* r, T (&y)[B]) {
  LATENTIA_EACH(up, 0, B) {
    const int i = B - 1 - up;
    LATENTIA_EACH(p, 0, up) y[i] -= r[i * B + B - 1 - p] * y[B - 1 - p];
    y[i] *= 1 / r[i * B + i];
  }
}

template <int B, class T>
void backwardStrip(const TridiagonalWindow& w, ptrdiff_t stride, double* x) {
  const double *r = w.r + (w.count - 1) * B * B, *t = w.t + (w.count - 1) * B * B;
  x += (w.count - 1) * B * stride;
  T y[B];
  LATENTIA_EACH(i, 0, B) y[i] = loadAs<T>(x + i * stride);
  if (w.last) substitute(r, y);
  for (int left = w.count - 1;; left--) {
    LATENTIA_EACH(i, 0, B) storeAs(x + i * stride, y[i]);
    if (left == 0) return;
    r -= B * B, t -= B * B, x -= B * stride;
    T next[B];
    LATENTIA_EACH(i, 0, B) {
      next[i] = loadAs<T>(x + i * stride);
      LATENTIA_EACH(p, 0, B) next[i] -= t[i * B + B - 1 - p] * y[B - 1 - p];
    }
    substitute(r, next);
    LATENTIA_EACH(i, 0, B) y[i] = next[i];
  }
}

template <int B>
void forward(const TridiagonalWindow& w, int columns, double* x) {
  int j = 0;
  for (; j + kLanes <= columns; j += kLanes) forwardStrip<B, Vec>(w, columns, x + j);
  for (; j < columns; j++) forwardStrip<B, double>(w, columns, x + j);
}

template <int B>
void backward(const TridiagonalWindow& w, int columns, double* x) {
  int j = 0;
  for (; j + kLanes <= columns; j += kLanes) backwardStrip<B, Vec>(w, columns, x + j);
  for (; j < columns; j++) backwardStrip<B, double>(w, columns, x + j);
}

// With X = R^-1 T and `s` the next diagonal block of the inverse: upper = -X s, and then
// s = R^-1 R'^-1 - upper X'.
template <int B, bool Coupled>
LATENTIA_INLINE void inverseStep(const double* r, const double* t, double (&s)[B][B], double* diagonal,
                                 double* upper) {
  double v[B][B] = {}, x[B][B] = {}, c[B][B] = {};  // R^-1 and X, a column to a row.
  LATENTIA_EACH(j, 0, B) {
    v[j][j] = 1 / r[j * B + j];
    LATENTIA_EACH(up, 0, j) {
      const int i = j - 1 - up;
      LATENTIA_EACH(p, i + 1, j + 1) v[j][i] -= r[i * B + p] * v[j][p];
      v[j][i] *= v[i][i];
    }
  }
  if constexpr (Coupled) {
    LATENTIA_EACH(j, 0, B) {
      LATENTIA_EACH(i, 0, B) x[j][i] = t[i * B + j];
      substitute(r, x[j]);
    }
    LATENTIA_EACH(i, 0, B) {
      LATENTIA_EACH(j, 0, B) {
        LATENTIA_EACH(p, 0, B) c[i][j] -= x[p][i] * s[p][j];
        upper[i * B + j] = c[i][j];
      }
    }
  }
  LATENTIA_EACH(i, 0, B) {
    LATENTIA_EACH(j, i, B) {
      double sum = 0;
      LATENTIA_EACH(p, j, B) sum += v[p][i] * v[p][j];
      LATENTIA_EACH(p, 0, B) sum -= c[i][p] * x[p][j];
      diagonal[i * B + j] = diagonal[j * B + i] = s[i][j] = s[j][i] = sum;
    }
  }
}

template <int B>
int inverse(const TridiagonalWindow& w, double* diagonal, double* upper, Arena&) {
  int at = (w.count - 1) * B * B;
  double s[B][B];
  LATENTIA_EACH(i, 0, B) { LATENTIA_EACH(j, 0, B) s[i][j] = diagonal[at + i * B + j]; }
  if (w.last) inverseStep<B, false>(w.r + at, nullptr, s, diagonal + at, nullptr);
  while ((at -= B * B) >= 0) inverseStep<B, true>(w.r + at, w.t + at, s, diagonal + at, upper + at);
  return 0;
}

}  // namespace latentia::LATENTIA_ISA::unrolled

#undef LATENTIA_EACH
