import { createRandom } from "../support/random-models.js";
import { build, type Matrix, range } from "./matrices.js";

export type Kernel = (lag: number) => number;

export const squaredExponential = (scale: number) => (lag: number) => Math.exp(-0.5 * (lag / scale) ** 2);
export const rationalQuadratic: Kernel = (lag) => (1 + (lag / 6) ** 2) ** -0.7;
export const columnOf = (kernel: Kernel, noise: number, length: number) =>
  Float64Array.from({ length }, (_, lag) => kernel(lag) + (lag === 0 ? noise : 0));
export const normals = (seed: number, length: number) =>
  Float64Array.from({ length }, createRandom(seed).normal);
export const gapsAt = (starts: number[], length: number) =>
  starts.flatMap((start) => range(length).map((i) => start + i));
export const dot = (a: ArrayLike<number>, b: ArrayLike<number>) =>
  Array.from(a).reduce((sum, value, i) => sum + value * b[i], 0);
export const norm = (a: ArrayLike<number>) => Math.sqrt(dot(a, a));
export const relativeError = (actual: ArrayLike<number>, wanted: ArrayLike<number>) =>
  norm(Array.from(wanted, (value, i) => value - actual[i])) / norm(wanted);

/** The textbook Cholesky factorisation, and what follows from it. */
export function denseCholesky(matrix: Matrix) {
  const size = matrix.length;
  const lower = matrix.map(() => new Float64Array(size));
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let sum = matrix[i][j];
      for (let k = 0; k < j; k++) sum -= lower[i][k] * lower[j][k];
      lower[i][j] = i === j ? Math.sqrt(sum) : sum / lower[j][j];
    }
  }
  const whiten = (b: ArrayLike<number>) => {
    const z = Float64Array.from(b);
    for (let i = 0; i < size; i++) {
      for (let k = 0; k < i; k++) z[i] -= lower[i][k] * z[k];
      z[i] /= lower[i][i];
    }
    return z;
  };
  const solve = (b: ArrayLike<number>) => {
    const x = whiten(b);
    for (let i = size - 1; i >= 0; i--) {
      x[i] /= lower[i][i];
      for (let k = 0; k < i; k++) x[k] -= lower[i][k] * x[i];
    }
    return x;
  };
  const pivots = lower.map((row, i) => row[i]);
  return {
    pivots,
    whiten,
    solve,
    logDeterminant: 2 * pivots.reduce((sum, pivot) => sum + Math.log(pivot), 0),
  };
}

/** A Toeplitz matrix less some rows and columns, written out and factored. */
export function denseToeplitz(column: ArrayLike<number>, missing: number[] = []) {
  const kept = range(column.length).filter((row) => !missing.includes(row));
  const matrix = build(kept.length, kept.length, (i, j) => column[Math.abs(kept[i] - kept[j])]);
  const pack = (values: ArrayLike<number>) => Float64Array.from(kept, (row) => values[row]);
  return { kept, matrix, pack, ...denseCholesky(matrix) };
}
