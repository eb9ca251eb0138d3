// Dense algebra on batches, without the tape. Small matrices go to a kernel all at once, and large ones one by one.
import { kernels } from "../../backend/choose.js";
import { factored, lowerOnly, transposedTriangle } from "../../backend/dense.js";

/** An array that holds one matrix is shared by the batch. */
function matrixAt(all: Float64Array, size: number, index: number): Float64Array {
  return all.length === size ? all : all.subarray(index * size, (index + 1) * size);
}

/** As the kernel of this name. */
export function multiplyBatch(
  count: number,
  rows: number,
  cols: number,
  inner: number,
  transposes: number,
  adds: number,
  a: Float64Array,
  b: Float64Array,
  c: Float64Array,
): void {
  if (rows * cols * inner <= 32 ** 3 || cols === 1) {
    kernels().multiplyBatch(count, rows, cols, inner, transposes, adds, a, b, c);
    return;
  }
  for (let m = 0; m < count; m++) {
    const left = matrixAt(a, rows * inner, m);
    const right = matrixAt(b, inner * cols, m);
    kernels().multiply(rows, cols, inner, transposes, 1, adds, left, right, matrixAt(c, rows * cols, m));
  }
}

/** As the kernel of this name. */
export function choleskyBatch(count: number, n: number, a: Float64Array, lower: Float64Array): void {
  if (n <= 32) {
    kernels().choleskyBatch(count, n, a, lower);
    return;
  }
  for (let m = 0; m < count; m++) {
    const from = matrixAt(a, n * n, m);
    const out = matrixAt(lower, n * n, m).fill(0);
    for (let i = 0; i < n; i++)
      for (let j = 0; j <= i; j++) out[i * n + j] = 0.5 * from[i * n + j] + 0.5 * from[j * n + i];
    if (kernels().cholesky(n, lowerOnly, out, out) !== factored) out.fill(NaN);
  }
}

/** As the kernel of this name. */
export function solveBatch(
  count: number,
  n: number,
  cols: number,
  transposed: number,
  lower: Float64Array,
  b: Float64Array,
  x: Float64Array,
): void {
  if (n <= 32 && (cols <= 8 || (cols <= 64 && count >= 4))) {
    kernels().solveBatch(count, n, cols, transposed, lower, b, x);
    return;
  }
  for (let m = 0; m < count; m++) {
    const factor = matrixAt(lower, n * n, m);
    kernels().solveTriangular(
      n,
      cols,
      transposed * transposedTriangle,
      factor,
      matrixAt(b, n * cols, m),
      matrixAt(x, n * cols, m),
    );
  }
}
