// The Kalman update for many entries, on the back end's batched products. With X = C V, S = X C' + R and the
// error r:  alpha = S^-1 r,  K' = S^-1 X,  m' = m + K r,  V' = V - K X.
// A gap has a zero row in X and r, and a row of the identity in S.
import { transposeA, transposeB } from "../../../backend/dense.js";
import { choleskyBatch, multiplyBatch, solveBatch } from "../../../numerics/autodiff/batches.js";
import type { Tensor } from "../../../numerics/autodiff/tape.js";
import { addInto, type Law, type Reading, scratchOf, sharedBy, type Updated } from "./law.js";

/** C is each particle's own, or null for the identity. */
type BlockReading = Omit<Reading, "matrix"> & { matrix: Tensor | null };

/** What the forward pass leaves the adjoint. The rows of gaps are zero in all. */
interface Notes {
  X: Float64Array;
  inverse: Float64Array;
  /** K', a x n. */
  gain: Float64Array;
  alpha: Float64Array;
}

function symmetrise(matrices: Float64Array, n: number): void {
  for (let at = 0; at < matrices.length; at += n * n)
    for (let i = 1; i < n; i++)
      for (let j = 0; j < i; j++)
        matrices[at + i * n + j] = matrices[at + j * n + i] =
          0.5 * (matrices[at + i * n + j] + matrices[at + j * n + i]);
}

/** Finishes S and X, and turns `r` from the predictive mean into the error. */
function formErrors(
  { noise }: BlockReading,
  observed: Tensor,
  X: Float64Array,
  S: Float64Array,
  r: Float64Array,
): void {
  const a = observed.shape[1];
  const [count, n] = [r.length / a, X.length / r.length];
  const [perR, perO, R, o] = [sharedBy(count, noise), sharedBy(count, observed), noise.value, observed.value];
  for (let p = 0; p < count; p++)
    for (let k = 0, rAt = ((p / perR) | 0) * a, oAt = ((p / perO) | 0) * a; k < a; k++) {
      const row = p * a + k;
      r[row] = o[oAt + k] - r[row];
      S[row * a + k] += R[rAt + k];
      if (!Number.isNaN(o[oAt + k])) continue;
      r[row] = 0;
      X.fill(0, row * n, (row + 1) * n);
      for (let j = 0; j < a; j++) S[row * a + j] = S[(p * a + j) * a + k] = j === k ? 1 : 0;
    }
}

function forward(law: Law, reading: BlockReading, observed: Tensor, out: Updated, notes: Notes): void {
  const [count, n] = law.mean.shape;
  const a = observed.shape[1];
  const { X, inverse, gain, alpha } = notes;
  const scratch = scratchOf(observed.tape);
  const [S, L, Z, r] = [a * a, a * a, a * n, a].map((size) => scratch.take(count * size));
  const [C, m, V, W] = [reading.matrix?.value, law.mean.value, law.covariance.value, out.covariance.value];
  if (C) {
    multiplyBatch(count, a, n, n, 0, 0, C, V, X);
    multiplyBatch(count, a, a, n, transposeB, 0, X, C, S);
    multiplyBatch(count, a, 1, n, 0, 0, C, m, r);
  } else {
    X.set(V);
    S.set(V);
    r.set(m);
  }
  if (reading.offset) addInto(r, reading.offset.value);
  formErrors(reading, observed, X, S, r);
  choleskyBatch(count, a, S, L);
  inverse.fill(0);
  for (let row = 0; row < count * a; row += a) for (let k = 0; k < a; k++) inverse[(row + k) * a + k] = 1;
  solveBatch(count, a, a, 0, L, inverse, S);
  multiplyBatch(count, a, a, a, transposeA, 0, S, S, inverse);
  multiplyBatch(count, 1, a, a, 0, 0, r, inverse, alpha);
  multiplyBatch(count, a, n, a, 0, 0, inverse, X, gain);
  out.mean.value.set(m);
  multiplyBatch(count, 1, n, a, 0, 1, r, gain, out.mean.value);

  // Joseph's form, from W = V - X' K':  V' = W + K (R K' - C W).
  for (let i = 0; i < Z.length; i++) Z[i] = -X[i];
  W.set(V);
  multiplyBatch(count, n, n, a, transposeA, 1, Z, gain, W);
  if (C) multiplyBatch(count, a, n, n, 0, 0, C, W, Z);
  const CW = C ? Z : W;
  const [perR, perO] = [sharedBy(count, reading.noise), sharedBy(count, observed)];
  for (let p = 0; p < count; p++) {
    let sum = 0;
    for (let k = 0, rAt = ((p / perR) | 0) * a, oAt = ((p / perO) | 0) * a; k < a; k++) {
      const row = p * a + k;
      const noise = reading.noise.value[rAt + k];
      for (let i = row * n; i < (row + 1) * n; i++) Z[i] = noise * gain[i] - CW[i];
      if (Number.isNaN(observed.value[oAt + k])) inverse[row * a + k] = 0;
      else sum += Math.log(2 * Math.PI * L[row * a + k] * L[row * a + k]) + r[row] * alpha[row];
    }
    out.logDensity.value[p] = -0.5 * sum;
  }
  multiplyBatch(count, n, n, a, transposeA, 1, gain, Z, W);
  symmetrise(W, n);
}

/**
 * With slopes g, G and l in the mean, covariance and log-density, beta = K' g and H = K' G:
 *   dr = beta - l alpha,   dS = H K - beta alpha' + l (alpha alpha' - S^-1) / 2,   dX = alpha g' - 2 H + dS C.
 */
function backward(law: Law, reading: BlockReading, observed: Tensor, out: Updated, notes: Notes): void {
  const [count, n] = law.mean.shape;
  const a = observed.shape[1];
  const { X, inverse, gain, alpha } = notes;
  const { matrix, offset, noise } = reading;
  const [g, G, gLog] = [out.mean, out.covariance, out.logDensity].map((t) => t.gradient as Float64Array);
  const scratch = scratchOf(observed.tape);
  const [gX, gS, beta, gMean] = [a * n, a * a, a, a].map((size) => scratch.take(count * size));
  symmetrise(G, n);
  multiplyBatch(count, a, 1, n, 0, 0, gain, g, beta);
  multiplyBatch(count, a, n, n, 0, 0, gain, G, gX);
  multiplyBatch(count, a, a, n, transposeB, 0, gX, gain, gS);
  const [perR, perO] = [sharedBy(count, noise), sharedBy(count, observed)];
  for (let p = 0; p < count; p++)
    for (let k = 0, at = p * a, rAt = ((p / perR) | 0) * a, oAt = ((p / perO) | 0) * a; k < a; k++) {
      const row = at + k;
      const own = alpha[row];
      for (let j = 0; j <= k; j++)
        gS[(at + j) * a + k] = gS[row * a + j] +=
          0.5 *
          (gLog[p] * (own * alpha[at + j] - inverse[row * a + j]) -
            beta[row] * alpha[at + j] -
            beta[at + j] * own);
      for (let i = 0; i < n; i++) gX[row * n + i] = own * g[p * n + i] - 2 * gX[row * n + i];
      gMean[row] = gLog[p] * own - beta[row];
      if (noise.gradient) noise.gradient[rAt + k] += gS[row * a + k];
      if (observed.gradient) observed.gradient[oAt + k] -= gMean[row];
    }
  addInto(offset?.gradient ?? null, gMean);
  if (matrix) {
    multiplyBatch(count, a, n, a, 0, 1, gS, matrix.value, gX);
    multiplyBatch(count, 1, n, a, 0, 1, gMean, matrix.value, g);
    multiplyBatch(count, n, n, a, transposeA, 1, matrix.value, gX, G);
  } else {
    addInto(g, gMean);
    for (let i = 0; i < G.length; i++) G[i] += gX[i] + gS[i];
  }
  addInto(law.mean.gradient, g);
  addInto(law.covariance.gradient, G);
  if (!matrix?.gradient) return;
  multiplyBatch(count, a, n, a, 0, 1, gS, X, matrix.gradient);
  multiplyBatch(count, a, n, n, 0, 1, gX, law.covariance.value, matrix.gradient);
  multiplyBatch(count, a, n, 1, 0, 1, gMean, law.mean.value, matrix.gradient);
}

export function updateAtOnce(law: Law, reading: BlockReading, observed: Tensor, out: Updated): void {
  const [count, n] = law.mean.shape;
  const { tape, shape } = observed;
  const [X, inverse, gain, alpha] = [n, shape[1], n, 1].map((width) => tape.take(count * shape[1] * width));
  const notes = { X, inverse, gain, alpha };
  forward(law, reading, observed, out, notes);
  tape.record(out.mean, () => backward(law, reading, observed, out, notes));
}
