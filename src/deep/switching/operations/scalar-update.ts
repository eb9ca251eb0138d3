// The Kalman update for a few entries. The noise is diagonal, so they are taken one at a time: no matrix
// is inverted, a gap is skipped, and a zero in a fixed C costs nothing.

import type { Tensor } from "../../../numerics/autodiff/tape.js";
import { logTwoPi } from "../../../numerics/special.js";
import { type Law, type Reading, sharedBy, type Updated, writeSymmetricPart } from "./law.js";

/** Noise under this share of the predictive variance would lose its digits in the short form. */
const faintNoise = 1e-4;

/**
 * Turns W = (I - k c') V into Joseph's W (I - k c')' + k R k', which is the same but for rounding.
 * `gain` is k, and `room` is working memory.
 */
function correctByJoseph(
  V: Float64Array,
  start: number,
  c: Float64Array,
  gain: Float64Array,
  noise: number,
  room: Float64Array,
): void {
  const n = c.length;
  for (let i = 0; i < n; i++) {
    let sum = 0;
    for (let j = 0; j < n; j++) sum += V[start + i * n + j] * c[j];
    room[i] = sum;
  }
  for (let i = 0; i < n; i++)
    for (let j = 0; j <= i; j++)
      V[start + i * n + j] = V[start + j * n + i] =
        V[start + i * n + j] - 0.5 * (room[i] * gain[j] + room[j] * gain[i]) + noise * gain[i] * gain[j];
}

/** For each entry the adjoint is left x = V c, then the predictive variance s and the error r. */
function forward(law: Law, reading: Reading, observed: Tensor, out: Updated, notes: Float64Array): void {
  const [count, n] = law.mean.shape;
  const a = observed.shape[1];
  const [m, V, C, R, o] = [out.mean, out.covariance, reading.matrix, reading.noise, observed].map(
    (t) => t.value,
  );
  const offset = reading.offset?.value;
  const [perC, perR, perO] = [reading.matrix, reading.noise, observed].map((t) => sharedBy(count, t));
  const [gain, room] = [observed.tape.take(n), observed.tape.take(n)];
  const logDensity = out.logDensity.value;
  m.set(law.mean.value);
  V.set(law.covariance.value);
  notes.fill(0);
  for (let p = 0; p < count; p++) {
    const mAt = p * n;
    const vAt = mAt * n;
    const cAt = ((p / perC) | 0) * a * n;
    const rAt = ((p / perR) | 0) * a;
    const oAt = ((p / perO) | 0) * a;
    let sum = 0;
    let variances = 1;
    for (let k = 0; k < a; k++) {
      let r = o[oAt + k];
      if (Number.isNaN(r)) continue;
      if (offset) r -= offset[p * a + k];
      const c = cAt + k * n;
      const x = (p * a + k) * (n + 2);
      const noise = R[rAt + k];
      let spread = 0;
      for (let i = 0; i < n; i++) {
        const ci = C[c + i];
        if (ci === 0) continue;
        r -= ci * m[mAt + i];
        for (let j = 0, at = vAt + i * n; j < n; j++) notes[x + j] += ci * V[at + j];
      }
      for (let i = 0; i < n; i++) spread += C[c + i] * notes[x + i];
      const s = noise + Math.max(0, spread);
      const inverse = 1 / s;
      for (let i = 0; i < n; i++) {
        const ki = notes[x + i] * inverse;
        gain[i] = ki;
        m[mAt + i] += ki * r;
        for (let j = 0, at = vAt + i * n; j <= i; j++) V[vAt + j * n + i] = V[at + j] -= ki * notes[x + j];
      }
      if (noise < faintNoise * s) correctByJoseph(V, vAt, C.subarray(c, c + n), gain, noise, room);
      notes[x + n] = s;
      notes[x + n + 1] = r;
      sum += logTwoPi + r * r * inverse;
      // One logarithm serves many entries.
      variances *= s;
      if (variances > 1e-100 && variances < 1e100) continue;
      sum += Math.log(variances);
      variances = 1;
    }
    logDensity[p] = -0.5 * (sum + Math.log(variances));
  }
}

/** Undoes the entries from last to first, and with them m and V where C needs them. */
function backward(law: Law, reading: Reading, observed: Tensor, out: Updated, notes: Float64Array): void {
  const [count, n] = law.mean.shape;
  const a = observed.shape[1];
  const { tape } = observed;
  const [C, o, mOut, vOut] = [reading.matrix, observed, out.mean, out.covariance].map((t) => t.value);
  const [gC, gR, gO, gOffset] = [reading.matrix, reading.noise, observed, reading.offset].map(
    (t) => t?.gradient,
  );
  const [gmIn, gvIn] = [law.mean.gradient, law.covariance.gradient];
  const [gm, gvOut, gLog] = [out.mean, out.covariance, out.logDensity].map((t) => t.gradient as Float64Array);
  const [perC, perR, perO] = [reading.matrix, reading.noise, observed].map((t) => sharedBy(count, t));
  const [G, V, m, g, gx] = [n * n, n * n, n, n, n].map((size) => tape.take(size));
  for (let p = 0; p < count; p++) {
    const mAt = p * n;
    const vAt = mAt * n;
    const cAt = ((p / perC) | 0) * a * n;
    const rAt = ((p / perR) | 0) * a;
    const oAt = ((p / perO) | 0) * a;
    writeSymmetricPart(gvOut, vAt, n, G);
    for (let i = 0; i < n; i++) {
      g[i] = gm[mAt + i];
      m[i] = mOut[mAt + i];
    }
    if (gC) for (let i = 0; i < n * n; i++) V[i] = vOut[vAt + i];
    for (let k = a - 1; k >= 0; k--) {
      if (Number.isNaN(o[oAt + k])) continue;
      const c = cAt + k * n;
      const x = (p * a + k) * (n + 2);
      const inverse = 1 / notes[x + n];
      const alpha = notes[x + n + 1] * inverse;
      // m' = m + x r / s, V' = V - x x' / s, and the log-density is -(log s + r^2 / s) / 2.
      let xg = 0;
      let xGx = 0;
      for (let i = 0; i < n; i++) {
        let sum = 0;
        for (let j = 0, at = i * n; j < n; j++) sum += G[at + j] * notes[x + j];
        gx[i] = alpha * g[i] - 2 * inverse * sum;
        xg += notes[x + i] * g[i];
        xGx += notes[x + i] * sum;
      }
      const gr = xg * inverse - gLog[p] * alpha;
      const gs = (xGx * inverse - xg * alpha) * inverse + 0.5 * gLog[p] * (alpha * alpha - inverse);
      if (gR) gR[rAt + k] += gs;
      if (gO) gO[oAt + k] += gr;
      if (gOffset) gOffset[p * a + k] -= gr;
      for (let i = 0; i < n; i++) gx[i] += gs * C[c + i];
      for (let i = 0; i < n; i++) {
        const half = 0.5 * C[c + i];
        if (half === 0) continue;
        g[i] -= 2 * half * gr;
        for (let j = 0, at = i * n; j < n; j++) {
          const term = half * gx[j];
          G[at + j] += term;
          G[j * n + i] += term;
        }
      }
      if (!gC) continue;
      for (let i = 0; i < n; i++) {
        const xi = notes[x + i];
        const ki = xi * inverse;
        let sum = 0;
        for (let j = 0, at = i * n; j < n; j++) {
          const entry = V[at + j] + ki * notes[x + j];
          V[at + j] = entry;
          sum += entry * gx[j];
        }
        m[i] -= xi * alpha;
        gC[c + i] += sum + gs * xi - gr * m[i];
      }
    }
    if (gmIn) for (let i = 0; i < n; i++) gmIn[mAt + i] += g[i];
    if (gvIn) for (let i = 0; i < n * n; i++) gvIn[vAt + i] += G[i];
  }
}

export function updateByEntries(law: Law, reading: Reading, observed: Tensor, out: Updated): void {
  const [count, n] = law.mean.shape;
  const notes = observed.tape.take(count * observed.shape[1] * (n + 2));
  forward(law, reading, observed, out, notes);
  observed.tape.record(out.mean, () => backward(law, reading, observed, out, notes));
}
