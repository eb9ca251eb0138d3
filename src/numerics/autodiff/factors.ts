// Cholesky factors and solves, on the last two axes. The axes before them broadcast.
import { transposeA, transposeB } from "../../backend/dense.js";
import { sizeOf } from "../../core/saved-array.js";
import { choleskyBatch, multiplyBatch, solveBatch } from "./batches.js";
import { sideOf } from "./matrices.js";
import { batchShape, broadcastBatch } from "./products.js";
import { mismatch, span } from "./shapes.js";
import type { Tensor } from "./tape.js";

/** The lower factor L of the symmetric part of each matrix. One that is not positive definite gives NaN throughout. */
export function cholesky(a: Tensor): Tensor {
  const { tape, shape } = a;
  const n = sideOf(a);
  const count = span(shape, 0, shape.length - 2);
  const out = tape.output(shape, [a]);
  const lower = out.value;
  choleskyBatch(count, n, a.value, lower);
  return tape.record(out, (g) => {
    // dA = L^-T S L^-1 / 2, where S is symmetric and has the lower triangle of L' G.
    const mark = tape.mark();
    const s = tape.take(g.length);
    multiplyBatch(count, n, n, n, transposeA, 0, lower, g, s);
    for (let at = 0; at < s.length; at += n * n)
      for (let i = 1; i < n; i++) for (let j = 0; j < i; j++) s[at + j * n + i] = s[at + i * n + j];
    solveBatch(count, n, n, 1, lower, s, s);
    for (let at = 0; at < s.length; at += n * n) {
      for (let i = 1; i < n; i++) {
        for (let j = 0; j < i; j++) {
          const above = s[at + j * n + i];
          s[at + j * n + i] = s[at + i * n + j];
          s[at + i * n + j] = above;
        }
      }
    }
    solveBatch(count, n, n, 1, lower, s, s);
    const to = a.gradient as Float64Array;
    for (let i = 0; i < s.length; i++) to[i] += 0.5 * s[i];
    tape.rewind(mark);
  });
}

/** X with L X = B, or with `transposed` L' X = B, for B of [..., n, cols]. It reads the lower triangle of L alone. */
export function solveTriangular(factor: Tensor, sides: Tensor, transposed: boolean = false): Tensor {
  const { tape } = factor;
  const n = sideOf(factor);
  const batch = batchShape(factor, sides);
  if (sides.shape[sides.shape.length - 2] !== n)
    throw mismatch("as many rows in both", factor.shape, sides.shape);
  const cols = sides.shape[sides.shape.length - 1];
  const count = sizeOf(batch);
  const lower = broadcastBatch(factor, batch);
  const b = broadcastBatch(sides, batch);
  const out = tape.output([...batch, n, cols], [lower, b]);
  const x = out.value;
  solveBatch(count, n, cols, transposed ? 1 : 0, lower.value, b.value, x);
  return tape.record(out, (g) => {
    // dB = L^-T G, and dL is the lower triangle of -dB X'; transposed, dB = L^-1 G and -X dB'.
    const mark = tape.mark();
    const slope = tape.take(g.length);
    solveBatch(count, n, cols, transposed ? 0 : 1, lower.value, g, slope);
    if (b.gradient) for (let i = 0; i < slope.length; i++) b.gradient[i] += slope[i];
    const to = lower.gradient;
    if (to) {
      const full = tape.take(to.length);
      multiplyBatch(count, n, n, cols, transposeB, 0, transposed ? x : slope, transposed ? slope : x, full);
      for (let at = 0; at < to.length; at += n * n)
        for (let i = 0; i < n; i++) for (let k = at + i * n; k <= at + i * n + i; k++) to[k] -= full[k];
    }
    tape.rewind(mark);
  });
}
