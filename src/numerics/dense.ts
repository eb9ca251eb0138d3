import { kernels } from "../backend/choose.js";
import { factored, lowerOnly, sidesInRows, transposedTriangle } from "../backend/dense.js";
import { zeros } from "../core/scratch.js";

export { transposeA, transposeB } from "../backend/dense.js";

/** A (rows x inner) times B (inner x cols). `transposes` says which of them is stored as its transpose. */
export function product(
  a: Float64Array,
  b: Float64Array,
  rows: number,
  inner: number,
  cols: number,
  transposes: number = 0,
): Float64Array {
  const out = zeros(rows * cols);
  kernels().multiply(rows, cols, inner, transposes, 1, 0, a, b, out);
  return out;
}

/** The entries of a matrix with `cols` columns at the given rows and columns. */
export function submatrix(
  matrix: Float64Array,
  cols: number,
  rowIndices: readonly number[],
  colIndices: readonly number[],
): Float64Array {
  const out = zeros(rowIndices.length * colIndices.length);
  let at = 0;
  for (const i of rowIndices) for (const j of colIndices) out[at++] = matrix[i * cols + j];
  return out;
}

/** The reverse of `submatrix`: adds `part` into a square matrix at the given indices. */
export function addSubmatrix(
  matrix: Float64Array,
  size: number,
  indices: readonly number[],
  part: Float64Array,
): void {
  let at = 0;
  for (const i of indices) for (const j of indices) matrix[i * size + j] += part[at++];
}

export function range(start: number, end: number): number[] {
  const out: number[] = [];
  for (let i = start; i < end; i++) out.push(i);
  return out;
}

export function identity(n: number): Float64Array {
  const matrix = new Float64Array(n * n);
  for (let i = 0; i < n; i++) matrix[i * n + i] = 1;
  return matrix;
}

export function diagonalMatrix(entries: ArrayLike<number>): Float64Array {
  const n = entries.length;
  const matrix = new Float64Array(n * n);
  for (let i = 0; i < n; i++) matrix[i * n + i] = entries[i];
  return matrix;
}

/** The transpose of a matrix that is rows x cols. */
export function transposed(matrix: Float64Array, rows: number, cols: number): Float64Array {
  const out = new Float64Array(rows * cols);
  for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) out[j * rows + i] = matrix[i * cols + j];
  return out;
}

export function largestMagnitude(values: Float64Array): number {
  let largest = 0;
  for (let i = 0; i < values.length; i++) largest = Math.max(largest, Math.abs(values[i]));
  return largest;
}

export function dot(a: Float64Array, aStart: number, b: Float64Array, bStart: number, count: number): number {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += a[aStart + i] * b[bStart + i];
  return sum;
}

export function innerProduct(a: Float64Array, b: Float64Array): number {
  return dot(a, 0, b, 0, a.length);
}

/** Overwrites a symmetric matrix with its lower Cholesky factor. Returns the failing row, or -1. */
export function choleskyInPlace(a: Float64Array, n: number): number {
  return kernels().cholesky(n, lowerOnly, a, a);
}

/** Half the log-determinant of L L', from its triangular factor L. */
export function halfLogDeterminant(lower: Float64Array, n: number): number {
  let sum = 0;
  for (let i = 0; i < n; i++) sum += Math.log(lower[i * n + i]);
  return sum;
}

/** Overwrites each row b of `rows` with the solution of L x = b, for a lower triangular L. */
export function solveLowerRows(lower: Float64Array, n: number, rows: Float64Array): void {
  if (n > 0) kernels().solveTriangular(n, rows.length / n, sidesInRows, lower, rows, rows);
}

/** Overwrites the vector b with the solution of L' x = b, for a lower triangular L. */
export function solveUpper(lower: Float64Array, b: Float64Array): Float64Array {
  if (b.length > 0) kernels().solveTriangular(b.length, 1, transposedTriangle, lower, b, b);
  return b;
}

/** Solves A x = b for a positive definite A, which is overwritten. Null if it is not one. */
export function solvePositive(a: Float64Array, b: Float64Array): Float64Array | null {
  const n = b.length;
  if (choleskyInPlace(a, n) !== factored) return null;
  const x = b.slice();
  solveLowerRows(a, n, x);
  return solveUpper(a, x);
}
