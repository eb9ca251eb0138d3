// The Kalman prediction: a law through a linear map with diagonal noise.
import { transposeA, transposeB } from "../../../backend/dense.js";
import { multiplyBatch } from "../../../numerics/autodiff/batches.js";
import type { Tensor } from "../../../numerics/autodiff/tape.js";
import { addInto, type Law, lawFrom, type Reading } from "./law.js";

function pullBackNoise(noise: Tensor, gradient: Float64Array, n: number): void {
  const target = noise.gradient;
  if (!target) return;
  for (let at = 0; at < target.length; at += n)
    for (let i = 0; i < n; i++) target[at + i] += gradient[(at + i) * n + i];
}

/** N(M m + offset, M V M' + diag(noise)). M is each particle's own, or one constant for all. */
export function propagate(law: Law, { matrix, offset, noise }: Reading): Law {
  const [count, n] = law.mean.shape;
  const r = matrix.shape[1];
  const { tape } = matrix;
  const out = lawFrom(count, r, [law.mean, law.covariance, matrix, offset, noise]);
  const [M, m, moved, MV] = [matrix.value, law.mean.value, out.covariance.value, tape.take(count * r * n)];
  if (offset) out.mean.value.set(offset.value);
  multiplyBatch(count, r, 1, n, 0, offset ? 1 : 0, M, m, out.mean.value);
  multiplyBatch(count, r, n, n, 0, 0, M, law.covariance.value, MV);
  multiplyBatch(count, r, r, n, transposeB, 0, MV, M, moved);
  for (let at = 0; at < count * r; at += r)
    for (let i = 0; i < r; i++) {
      const row = (at + i) * r;
      moved[row + i] += noise.value[at + i];
      for (let j = 0; j < i; j++) moved[(at + j) * r + i] = moved[row + j];
    }
  tape.record(out.mean, (g) => {
    const G = out.covariance.gradient as Float64Array;
    addInto(offset?.gradient ?? null, g);
    pullBackNoise(noise, G, r);
    if (law.mean.gradient) multiplyBatch(count, 1, n, r, 0, 1, g, M, law.mean.gradient);
    if (matrix.gradient) {
      // dM = g m' + (G + G') M V.
      multiplyBatch(count, r, n, 1, 0, 1, g, m, matrix.gradient);
      multiplyBatch(count, r, n, r, 0, 1, G, MV, matrix.gradient);
      multiplyBatch(count, r, n, r, transposeA, 1, G, MV, matrix.gradient);
    }
    if (!law.covariance.gradient) return;
    // dV = M' G M, in the memory that M V no longer needs.
    multiplyBatch(count, r, n, r, 0, 0, G, M, MV);
    multiplyBatch(count, n, n, r, transposeA, 1, M, MV, law.covariance.gradient);
  });
  return out;
}

/** Adds entry `from` to entry `to` of each mean, and does the same to each covariance's rows and columns. */
function shear(mean: Float64Array, covariance: Float64Array, n: number, from: number, to: number): void {
  for (let at = 0; at < mean.length; at += n) {
    mean[at + to] += mean[at + from];
    for (let j = 0; j < n; j++) covariance[(at + to) * n + j] += covariance[(at + from) * n + j];
    for (let i = 0; i < n; i++) covariance[(at + i) * n + to] += covariance[(at + i) * n + from];
  }
}

/** The same in O(n^2), where M is the identity, or with `hasSlope` also adds state 1 to state 0. */
export function drift(law: Law, hasSlope: boolean, offset: Tensor | null, noise: Tensor): Law {
  const [count, n] = law.mean.shape;
  const out = lawFrom(count, n, [law.mean, law.covariance, offset, noise]);
  const [m, V] = [out.mean.value, out.covariance.value];
  m.set(law.mean.value);
  V.set(law.covariance.value);
  if (hasSlope) shear(m, V, n, 1, 0);
  if (offset) addInto(m, offset.value);
  for (let at = 0; at < m.length; at += n)
    for (let i = 0; i < n; i++) V[(at + i) * n + i] += noise.value[at + i];
  noise.tape.record(out.mean, (g) => {
    const G = out.covariance.gradient as Float64Array;
    addInto(offset?.gradient ?? null, g);
    pullBackNoise(noise, G, n);
    if (hasSlope) shear(g, G, n, 0, 1);
    addInto(law.mean.gradient, g);
    addInto(law.covariance.gradient, G);
  });
  return out;
}
