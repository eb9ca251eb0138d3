// The smoothed means of a sequence without gaps whose filtered covariance P has settled, at no cost in n^3. The
// recursions are those of shared-pass.ts, whose calls to the back end at every row would cost too much for one sequence.
import { kernels } from "../../backend/choose.js";
import { product, transposeB, transposed } from "../../numerics/dense.js";
import { offsetsOf } from "../blocks.js";
import type { Reduced } from "./collapse.js";
import { blockOf, centredValues } from "./rows.js";

/** Adds M x to `rows` entries of `out`. Four rows at a time share each load of x. */
function addProduct(
  out: Float64Array,
  to: number,
  M: Float64Array,
  at: number,
  rows: number,
  cols: number,
  x: Float64Array,
  from: number,
): void {
  let i = 0;
  for (; i + 4 <= rows; i += 4, at += 4 * cols) {
    let a = 0;
    let b = 0;
    let c = 0;
    let d = 0;
    for (let j = 0; j < cols; j++) {
      const entry = x[from + j];
      a += M[at + j] * entry;
      b += M[at + cols + j] * entry;
      c += M[at + 2 * cols + j] * entry;
      d += M[at + 3 * cols + j] * entry;
    }
    out[to + i] += a;
    out[to + i + 1] += b;
    out[to + i + 2] += c;
    out[to + i + 3] += d;
  }
  for (; i < rows; i++) for (let j = 0; j < cols; j++) out[to + i] += M[at++] * x[from + j];
}

/**
 * `covariances` are the filtered ones of the first rows, and the last of them holds from there on. Returns the means,
 * the r of each row, and the sum of squares of the standardised innovations.
 */
export function steadyMeans(
  { system, series }: Reduced,
  covariances: Float64Array,
  first: Float64Array,
): { means: Float64Array; pulls: Float64Array; squares: number } {
  const { states: n, outputs: p, transition: F, observation: H, observationCov: R } = system;
  const { multiply } = kernels();
  const [steps, head] = [series.length, covariances.length / (n * n)];
  const tail = steps - head;
  const block = blockOf(system, series, 0, steps, n);
  const y = centredValues(block);
  const G = H.map((entry, at) => entry / R[Math.floor(at / n) * (p + 1)]);
  const [Ft, Gt, minusH] = [transposed(F, n, n), transposed(G, p, n), H.map((entry) => -entry)];
  const P = covariances.subarray((head - 1) * n * n);
  const gain = product(P, Gt, n, n, p);
  // Past the head, x[t] = A x[t-1] + known terms and r[t] = B r[t+1] + known terms.
  const kept = product(gain, minusH, n, p, n).map((entry, at) => entry + Number(at % (n + 1) === 0));
  const [A, B] = [product(kept, F, n, n, n), transposed(product(F, kept, n, n, n), n, n)];

  // `ahead` is the drift, then the predicted mean.
  const ahead = new Float64Array(steps * n);
  const drift = offsetsOf(system.transitionOffset, system.control, n, n, block);
  for (let at = 0; drift && at < ahead.length; at += drift.length) ahead.set(drift, at);
  ahead.set(first);
  const errorsOf = (means: Float64Array): Float64Array => {
    const e = y.slice();
    multiply(steps, p, n, transposeB, -1, 1, means, H, e);
    return e;
  };
  const x = ahead.slice();
  multiply(
    tail,
    n,
    p,
    transposeB,
    1,
    1,
    (drift ? errorsOf(ahead) : y).subarray(head * p),
    gain,
    x.subarray(head * n),
  );
  const [e, s] = [new Float64Array(p), new Float64Array(n)];
  for (let t = 0; t < head; t++) {
    if (t > 0) addProduct(x, t * n, F, 0, n, n, x, (t - 1) * n);
    for (let k = 0; k < p; k++) e[k] = y[t * p + k];
    addProduct(e, 0, minusH, 0, p, n, x, t * n);
    addProduct(s.fill(0), 0, Gt, 0, n, p, e, 0);
    addProduct(x, t * n, covariances, t * n * n, n, n, s, 0);
  }
  for (let t = head; t < steps; t++) addProduct(x, t * n, A, 0, n, n, x, (t - 1) * n);
  multiply(steps - 1, n, n, transposeB, 1, 1, x.subarray(0, -n), F, ahead.subarray(n));
  const [before, after] = [errorsOf(ahead), errorsOf(x)];
  let squares = 0;
  for (let k = 0; k < p; k++) {
    let sum = 0;
    for (let at = k; at < after.length; at += p) sum += before[at] * after[at];
    squares += sum / R[k * (p + 1)];
  }

  const r = product(after, G, steps, p, n);
  for (let t = steps - 2; t >= head; t--) addProduct(r, t * n, B, 0, n, n, r, (t + 1) * n);
  multiply(
    tail - 1,
    n,
    n,
    0,
    1,
    1,
    r.subarray((head + 1) * n),
    product(F, P, n, n, n),
    x.subarray(head * n, -n),
  );
  for (let t = head - 1; t >= 0; t--) {
    addProduct(s.fill(0), 0, Ft, 0, n, n, r, (t + 1) * n);
    addProduct(x, t * n, covariances, t * n * n, n, n, s, 0);
    for (let k = 0; k < p; k++) e[k] = y[t * p + k];
    addProduct(e, 0, minusH, 0, p, n, x, t * n);
    r.set(s, t * n);
    addProduct(r, t * n, Gt, 0, n, p, e, 0);
  }
  return { means: x, pulls: r, squares };
}
