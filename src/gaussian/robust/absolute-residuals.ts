// The M-step for one output's coefficients c on regressors z ~ N(m_t, V_t): the least
//   J(c) = sum_t E|y_t - c' z_t| + sum_j tau_j c_j^2 / 2.
// With r = y - c' m, u = V c, S = c' u, d = N(r; 0, S) and e = erf(r / sqrt(2 S)), a term is 2 d S + r e.
import { dot, submatrix } from "../../numerics/dense.js";
import { normalTail } from "../../numerics/normal-tail.js";
import { solveMoments } from "../em/best-coefficients.js";

/** The first `states` regressors are uncertain, and the others are known. */
export interface Regressors {
  size: number;
  states: number;
  /** rows x size, and rows x states x states. */
  mean: Float64Array;
  covariance: Float64Array;
}

/** J(c), over the rows where y is present. It adds to `slopes`, which start as zeros. */
export function absoluteResiduals(
  { size, states: n, mean, covariance }: Regressors,
  y: Float64Array,
  c: Float64Array,
  tau: Float64Array,
  slopes?: { gradient: Float64Array; hessian: Float64Array },
): number {
  const [u, xi] = [new Float64Array(size), new Float64Array(size)];
  let sum = 0;
  for (let t = 0; t < y.length; t++) {
    if (Number.isNaN(y[t])) continue;
    const r = y[t] - dot(c, 0, mean, t * size, size);
    for (let i = 0; i < n; i++) u[i] = dot(covariance, (t * n + i) * n, c, 0, n);
    const S = dot(c, 0, u, 0, n);
    const d = S > 0 ? Math.exp((-r * r) / (2 * S)) / Math.sqrt(2 * Math.PI * S) : 0;
    const e = Math.sign(r) * (d > 0 ? 1 - normalTail(r / Math.sqrt(S)) : 1);
    sum += 2 * d * S + r * e;
    if (!slopes) continue;
    const { gradient, hessian } = slopes;
    for (let i = 0; i < size; i++) gradient[i] += 2 * d * u[i] - e * mean[t * size + i];
    if (d === 0) continue;
    for (let i = 0; i < size; i++) xi[i] = mean[t * size + i] + (u[i] * r) / S;
    for (let i = 0; i < size; i++) {
      const along = u[i] / S;
      for (let j = 0; j < size; j++) {
        const V = i < n && j < n ? covariance[(t * n + i) * n + j] : 0;
        hessian[i * size + j] += 2 * d * (V + xi[i] * xi[j] - along * u[j]);
      }
    }
  }
  for (let j = 0; j < size; j++) {
    sum += (tau[j] * c[j] * c[j]) / 2;
    if (!slopes) continue;
    slopes.gradient[j] += tau[j] * c[j];
    slopes.hessian[j * size + j] += tau[j];
  }
  return sum;
}

const newtonSteps = 3;
const mostHalvings = 50;

/** Moves the `free` entries of c by Newton's method, and returns J there. */
export function lowerResiduals(
  z: Regressors,
  y: Float64Array,
  c: Float64Array,
  tau: Float64Array,
  free: readonly number[],
): number {
  const { size } = z;
  if (free.length === 0) return absoluteResiduals(z, y, c, tau);
  let least = NaN;
  for (let step = 0; step < newtonSteps; step++) {
    const [gradient, hessian] = [new Float64Array(size), new Float64Array(size * size)];
    least = absoluteResiduals(z, y, c, tau, { gradient, hessian });
    const change = solveMoments(
      submatrix(hessian, size, free, free),
      free.length,
      submatrix(gradient, size, [0], free),
    );
    // J is convex, but its Hessian vanishes where the residuals are large, so a full step can overshoot.
    let share = 1;
    for (let halving = 0; ; halving++, share /= 2) {
      const gain = free.reduce((sum, j, at) => sum + share * change[at] * gradient[j], 0);
      if (halving === mostHalvings || !(gain > 1e-13 * least)) return least;
      const trial = c.slice();
      for (const [at, j] of free.entries()) trial[j] -= share * change[at];
      const value = absoluteResiduals(z, y, trial, tau);
      if (!(value <= least)) continue;
      c.set(trial);
      least = value;
      break;
    }
  }
  return least;
}
