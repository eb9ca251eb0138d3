// Dense algebra on batches of row-major matrices, without the tape.
import { kernels } from "../../backend/choose.js";
import { transposeA, transposeB } from "../../backend/dense.js";

/** C = A B + beta C, `count` times. An array that holds one matrix is shared; a shared C needs beta = 1. */
export function multiplyBatch(
  count: number,
  rows: number,
  cols: number,
  inner: number,
  transposes: number,
  beta: number,
  a: Float64Array,
  b: Float64Array,
  c: Float64Array,
): void {
  const part = (x: Float64Array, size: number, at: number): Float64Array =>
    x.length === size ? x : x.subarray(at * size, (at + 1) * size);
  if (rows * cols * inner > 400) {
    for (let m = 0; m < count; m++)
      kernels().multiply(
        rows,
        cols,
        inner,
        transposes,
        1,
        beta,
        part(a, rows * inner, m),
        part(b, inner * cols, m),
        part(c, rows * cols, m),
      );
    return;
  }
  const [ai, ak] = transposes & transposeA ? [1, rows] : [inner, 1];
  const [bk, bj] = transposes & transposeB ? [1, inner] : [cols, 1];
  for (let m = 0; m < count; m++) {
    const a0 = (m * rows * inner) % a.length || 0,
      b0 = (m * inner * cols) % b.length || 0,
      c0 = (m * rows * cols) % c.length;
    for (let i = 0; i < rows; i++)
      for (let j = 0; j < cols; j++) {
        let total = beta === 0 ? 0 : c[c0 + i * cols + j];
        for (let k = 0; k < inner; k++) total += a[a0 + i * ai + k * ak] * b[b0 + k * bk + j * bj];
        c[c0 + i * cols + j] = total;
      }
  }
}

export function choleskyBatch(count: number, n: number, a: Float64Array, lower: Float64Array): void {
  lower.fill(0);
  for (let m = 0, at = 0; m < count; m++, at += n * n) {
    let failed = false;
    for (let i = 0; i < n; i++)
      for (let j = 0; j <= i; j++) {
        let rest = 0.5 * (a[at + i * n + j] + a[at + j * n + i]);
        for (let k = 0; k < j; k++) rest -= lower[at + i * n + k] * lower[at + j * n + k];
        if (i === j && !(rest > 0 && rest < Infinity)) failed = true;
        lower[at + i * n + j] = i === j ? Math.sqrt(rest) : rest / lower[at + j * n + j];
      }
    if (failed) lower.fill(NaN, at, at + n * n);
  }
}

export function solveBatch(
  count: number,
  n: number,
  cols: number,
  transposed: number,
  lower: Float64Array,
  b: Float64Array,
  x: Float64Array,
): void {
  x.set(b);
  for (let m = 0; m < count; m++) {
    const l0 = m * n * n,
      x0 = m * n * cols;
    for (let step = 0; step < n; step++) {
      const i = transposed ? n - 1 - step : step;
      for (let k = transposed ? i + 1 : 0; k < (transposed ? n : i); k++) {
        const weight = lower[l0 + (transposed ? k * n + i : i * n + k)];
        for (let j = 0; j < cols; j++) x[x0 + i * cols + j] -= weight * x[x0 + k * cols + j];
      }
      for (let j = 0; j < cols; j++) x[x0 + i * cols + j] /= lower[l0 + i * n + i];
    }
  }
}
