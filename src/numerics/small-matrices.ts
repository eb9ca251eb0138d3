// Products and solves on matrices too small to be worth a call to the back end.

import { halfLogDeterminant } from "./dense.js";
import { semidefiniteFactor } from "./square-root.js";

/** out = a b, for a of rows x inner and b of inner x columns. */
export function times(
  a: Float64Array,
  b: Float64Array,
  rows: number,
  inner: number,
  columns: number,
  out: Float64Array,
): void {
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      let sum = 0;
      for (let k = 0; k < inner; k++) sum += a[i * inner + k] * b[k * columns + j];
      out[i * columns + j] = sum;
    }
  }
}

/** out += scale a' b, for a of inner x rows and b of inner x columns. */
export function addCrossed(
  scale: number,
  a: Float64Array,
  b: Float64Array,
  rows: number,
  inner: number,
  columns: number,
  out: Float64Array,
): void {
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      let sum = 0;
      for (let k = 0; k < inner; k++) sum += a[k * rows + i] * b[k * columns + j];
      out[i * columns + j] += scale * sum;
    }
  }
}

/** b = lower^-1 b, for the leading n x n block of `lower` and b of n x columns. A zero pivot gives a zero row. */
export function solveLower(
  lower: Float64Array,
  n: number,
  b: Float64Array,
  columns: number,
  stride: number = n,
): void {
  for (let i = 0; i < n; i++) {
    const pivot = lower[i * stride + i];
    for (let j = 0; j < columns; j++) {
      let sum = b[i * columns + j];
      for (let k = 0; k < i; k++) sum -= lower[i * stride + k] * b[k * columns + j];
      b[i * columns + j] = pivot === 0 ? 0 : sum / pivot;
    }
  }
}

/** b = lower'^-1 b, for a vector. A zero pivot gives a zero entry. */
export function solveTransposed(lower: Float64Array, n: number, b: Float64Array): void {
  for (let i = n - 1; i >= 0; i--) {
    for (let k = i + 1; k < n; k++) b[i] -= lower[k * n + i] * b[k];
    b[i] = lower[i * n + i] === 0 ? 0 : b[i] / lower[i * n + i];
  }
}

/** Writes the Cholesky factor, and returns half the log-determinant: not finite unless positive definite. */
export function factorise(matrix: Float64Array, n: number, lower: Float64Array): number {
  semidefiniteFactor(matrix, n, lower);
  return halfLogDeterminant(lower, n);
}
