// The function's variances under the Hessian of the unpenalised objective. Each gives null if that is indefinite.
// Second derivatives in the latent paths are central differences of the exact gradient.
import { allocate } from "../../core/limits.js";
import { choleskyInPlace, dot, solveLowerRows, solvePositive } from "../../numerics/dense.js";
import { factorInPlace, selectedInverseOf } from "../../numerics/tridiagonal.js";
import type { Objective } from "./objective.js";
import type { StateSpace } from "./state-space.js";
import { Steps } from "./steps.js";

const h = 1e-5;

/** Block k holds the state before step k and the two latent values that govern it, so the Hessian is tridiagonal. */
export function chainLaplace(
  objective: Objective,
  chain: StateSpace,
  u: Float64Array,
  y: Float64Array,
): Float64Array | null {
  const { n, link, prior, points } = objective;
  const { d } = chain;
  const [b, width] = [d + 2, 2 * d + 2];
  const states = allocate("the states", (n + 1) * d);
  chain.smooth(objective.logsOf(u), y, points.noise, null, (start, count, smoothed) =>
    states.set(smoothed.states.subarray(0, (count + 1) * d), start * d),
  );
  const [r, t] = [n + 1, n].map((blocks) => allocate("the Hessian", blocks * b * b));
  const steps = new Steps(d, 1);
  /** The slopes of one step's term in z = (state before, two latent values, state after). */
  const slopesOf = (k: number, z: Float64Array): Float64Array => {
    steps.write(chain.lengths.subarray(k, k + 1), z.slice(d, b).map(link.log), 0, 1);
    const shock = z.slice(b).map((own, i) => own - dot(steps.A, i * d, z, 0, d));
    const pull = solvePositive(steps.Q.slice(), shock) ?? shock.fill(NaN);
    steps.logDeterminant(0);
    steps.differentiate(0, Float64Array.of(...z.subarray(0, d), ...z.subarray(b)), 0, pull, 0);
    return Float64Array.of(
      ...pull.map((_, j) => -2 * pull.reduce((sum, own, i) => sum + own * steps.A[i * d + j], 0)),
      (steps.inLength + steps.determinantInLength) * link.slope(z[d]),
      2 * (d - steps.shock) * link.slope(z[d + 1]),
      ...pull.map((own) => 2 * own),
    );
  };
  for (let k = 0; k < n; k++) {
    const around = states.subarray(k * d, (k + 2) * d);
    const z = Float64Array.of(...around.subarray(0, d), u[k], u[n + k], ...around.subarray(d));
    for (let j = 0; j < width; j++) {
      // The term is quadratic in the states, so a long stride is exact there, and loses fewer digits.
      const stride = j < d || j >= b ? 1e-2 : h;
      const [up, down] = [stride, -stride].map((by) =>
        slopesOf(
          k,
          z.map((own, i) => (i === j ? own + by : own)),
        ),
      );
      for (let i = 0; i <= j; i++) {
        const entry = (up[i] - down[i]) / (2 * stride);
        if (j < b) r[(k * b + i) * b + j] += entry;
        else if (i < b) t[(k * b + i) * b + j - b] += entry;
        else r[(k * b + i) * b + j - b] += entry;
      }
    }
    r[(k + 1) * b * b] += 2 / points.noise[k];
    for (let i = d; i < b; i++) {
      r[k * b * b + i * (b + 1)] += prior.diagonal[k];
      if (k < n - 1) t[k * b * b + i * (b + 1)] += prior.upper[k];
    }
  }
  for (let i = 0; i < b; i++) r[(i < d ? 0 : n * b * b) + i * (b + 1)] += 2;
  const factor = { size: b, blocks: n + 1, r, t };
  if (factorInPlace(factor) >= 0) return null;
  const { diagonal } = selectedInverseOf(factor);
  return y.map((_, k) => 2 * diagonal[(k + 1) * b * b]);
}

/**
 * For an objective that minimises over the function: the conditional variances, plus what the latent paths' own
 * uncertainty adds through the function's slopes in them.
 */
export function denseLaplace(
  objective: Objective,
  u: Float64Array,
  conditional: Float64Array,
): Float64Array | null {
  const { n, construction } = objective;
  const size = 2 * n;
  const [hessian, slopes, gradient] = [size * size, n * size, size].map((count) => new Float64Array(count));
  for (let j = 0; j < size; j++) {
    for (const by of [h, -h]) {
      if (
        objective.evaluate(
          u.map((own, i) => (i === j ? own + by : own)),
          gradient,
        ) === Infinity
      )
        return null;
      for (let i = 0; i < size; i++) hessian[j * size + i] += gradient[i] / (2 * by);
      for (let k = 0; k < n; k++) slopes[k * size + j] += construction.fitted[k] / (2 * by);
    }
  }
  if (choleskyInPlace(hessian, size) >= 0) return null;
  solveLowerRows(hessian, size, slopes);
  return conditional.map((own, k) => own + 2 * dot(slopes, k * size, slopes, k * size, size));
}
