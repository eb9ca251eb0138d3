import { kernels } from "../backend/choose.js";
import { lowerOnly } from "../backend/dense.js";
import { LatentiaError } from "../core/errors.js";
import type { Matrix } from "../core/matrix.js";
import { readShaped } from "../core/matrix.js";
import { zeros } from "../core/scratch.js";

/** In units of correlation: less than this is rounding, so that the units of a state do not matter. */
const negligible = (n: number): number => Math.max(1e-14, 4 * n * Number.EPSILON);
/** How far from symmetric and non-negative a computed covariance may be. */
export const slack = 1e-8;

export function isDiagonal(matrices: Float64Array, n: number): boolean {
  for (let row = 0; row < matrices.length / n; row++) {
    for (let j = 0; j < n; j++) if (matrices[row * n + j] !== 0 && j !== row % n) return false;
  }
  return true;
}

/** Pivoted Cholesky into `room` (n x n), of which the factor is a view; or the failing row. */
export function factorWithPivots(
  a: Float64Array,
  asymmetry: number,
  room: Float64Array,
  pivots: Int32Array,
): Matrix | number {
  const n = pivots.length;
  const rank = kernels().pivotedCholesky(n, asymmetry, negligible(n), slack, a, room, pivots);
  return rank < 0 ? -1 - rank : { rows: n, cols: rank, data: room.subarray(0, n * rank) };
}

/**
 * A factor L (n x rank) with L L' = A, for a covariance that may be singular, by pivoted Cholesky.
 * For a matrix that is no covariance it returns a row at which that shows.
 */
export function covarianceFactor(a: Float64Array, n: number): Matrix | number {
  const { buffer, byteOffset } = zeros(n);
  return factorWithPivots(a, lowerOnly, zeros(n * n), new Int32Array(buffer, byteOffset, n));
}

/** `covarianceFactor`, or an error that names the matrix. */
export function requireFactor(name: string, a: Float64Array, n: number): Matrix {
  const factor = covarianceFactor(a, n);
  if (typeof factor !== "number") return factor;
  throw new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    `${name}: expected a covariance matrix, but it gives a negative variance at row ${factor}`,
  );
}

/** Refuses a matrix that is no covariance, and evens out an asymmetry that is only rounding. */
export function checkCovariance(name: string, a: Float64Array, n: number): void {
  let diagonal = true;
  for (let i = 0; i < n; i++) {
    diagonal &&= a[i * n + i] >= 0;
    for (let j = 0; j < i; j++) {
      const [below, above] = [a[i * n + j], a[j * n + i]];
      if (Math.abs(below - above) > slack * Math.sqrt(a[i * n + i]) * Math.sqrt(a[j * n + j])) {
        const found = `${below} at [${i}][${j}] and ${above} at [${j}][${i}]`;
        throw new LatentiaError(
          "NOT_POSITIVE_DEFINITE",
          `${name}: expected a symmetric matrix, got ${found}`,
        );
      }
      a[i * n + j] = a[j * n + i] = (below + above) / 2;
      diagonal &&= below === 0 && above === 0;
    }
  }
  if (!diagonal) requireFactor(name, a, n);
}

/** A checked copy of a user's covariance. */
export function readCovariance(name: string, value: unknown, size: number): Float64Array {
  const data = readShaped(name, value, size, size);
  checkCovariance(name, data, size);
  return data;
}

/** The symmetric matrix whose lower triangle, row by row, starts at `packed[start]`. */
export function unpackSymmetric(packed: Float64Array, start: number, n: number): Float64Array {
  const out = new Float64Array(n * n);
  for (let i = 0, at = start; i < n; i++)
    for (let j = 0; j <= i; j++) out[i * n + j] = out[j * n + i] = packed[at++];
  return out;
}

/** The reverse of `unpackSymmetric`. A gradient counts entries off the diagonal twice. */
export function packSymmetric(
  matrix: Float64Array,
  n: number,
  packed: Float64Array,
  start: number,
  offDiagonal: number = 1,
): void {
  for (let i = 0, at = start; i < n; i++)
    for (let j = 0; j <= i; j++) packed[at++] = matrix[i * n + j] * (i === j ? 1 : offDiagonal);
}
