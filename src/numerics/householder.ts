// Reflections H = I - weight v v', with v[0] = 1, and the helpers that QR and the eigensolver share.

import { dot, largestMagnitude } from "./dense.js";

/** Overwrites x with the v of a reflection that takes x to (image, 0, ..., 0). */
export function makeReflection(x: Float64Array): { weight: number; image: number } {
  const tail = largestMagnitude(x.subarray(1));
  const first = x[0];
  x[0] = 1;
  if (tail === 0) return { weight: 0, image: first };
  // In units of the largest entry, squares neither overflow nor vanish.
  const unit = Math.max(tail, Math.abs(first));
  const head = first / unit;
  for (let i = 1; i < x.length; i++) x[i] /= unit;
  const image = (head < 0 ? 1 : -1) * Math.sqrt(head * head + dot(x, 1, x, 1, x.length - 1));
  for (let i = 1; i < x.length; i++) x[i] /= head - image;
  return { weight: (image - head) / image, image: image * unit };
}

/** Reflects the last `v.length` entries of each row of a matrix, from row `first` on. */
export function reflectRows(
  matrix: Float64Array,
  cols: number,
  first: number,
  v: Float64Array,
  weight: number,
): void {
  if (weight === 0) return;
  const count = v.length;
  for (let start = (first + 1) * cols - count; start < matrix.length; start += cols) {
    const along = weight * dot(matrix, start, v, 0, count);
    for (let i = 0; i < count; i++) matrix[start + i] -= along * v[i];
  }
}

/**
 * The first `rows` rows of the transpose of H_0 H_1 ..., where H_k acts from entry k + `offset` on, and its v is
 * stored from that entry on in row k of `reflections`.
 */
export function accumulateReflections(
  reflections: Float64Array,
  weights: Float64Array,
  rows: number,
  cols: number,
  offset: number,
): Float64Array {
  const out = new Float64Array(rows * cols);
  for (let i = 0; i < rows; i++) out[i * cols + i] = 1;
  for (let k = weights.length - 1; k >= 0; k--) {
    const v = reflections.subarray(k * cols + k + offset, (k + 1) * cols);
    reflectRows(out, cols, k + offset, v, weights[k]);
  }
  return out;
}
