import type { Matrix, MatrixLike } from "../core/matrix.js";
import { accumulateReflections, makeReflection, reflectRows } from "./householder.js";
import { borrowMatrix, checkFinite, overflow } from "./operands.js";

/** The result of `qr`. */
export interface QR {
  /** m x k, where k = min(m, n), with orthonormal columns. */
  q: Matrix;
  /** k x n, upper triangular, with no negative entry on its diagonal. */
  r: Matrix;
}

/** The thin factorisation A = Q R of an m x n matrix, by Householder reflections. */
export function qr(a: MatrixLike): QR {
  const matrix = borrowMatrix("a", a);
  checkFinite("a", matrix);
  const { rows: m, cols: n, data } = matrix;
  const size = Math.min(m, n);
  // Columns are held as rows, so that every loop runs along memory.
  const columns = new Float64Array(n * m);
  for (let i = 0; i < m; i++) for (let j = 0; j < n; j++) columns[j * m + i] = data[i * n + j];

  const weights = new Float64Array(size);
  const signs = new Float64Array(size);
  const r = new Float64Array(size * n);
  for (let k = 0; k < size; k++) {
    const v = columns.subarray(k * m + k, (k + 1) * m);
    const { weight, image } = makeReflection(v);
    reflectRows(columns, m, k + 1, v, weight);
    weights[k] = weight;
    signs[k] = image < 0 ? -1 : 1;
    r[k * n + k] = Math.abs(image);
    for (let j = k + 1; j < n; j++) r[k * n + j] = signs[k] * columns[j * m + k];
  }
  if (!r.every(Number.isFinite)) throw overflow("the factor R");

  const basis = accumulateReflections(columns, weights, size, m, 0);
  const q = new Float64Array(m * size);
  for (let i = 0; i < m; i++) for (let k = 0; k < size; k++) q[i * size + k] = signs[k] * basis[k * m + i];
  return { q: { rows: m, cols: size, data: q }, r: { rows: size, cols: n, data: r } };
}
