/** The Kalman filter (Joseph's update) and the Rauch-Tung-Striebel smoother, with no shortcut. */
import type { Law } from "./joint-gaussian.js";
import {
  add,
  addVectors,
  apply,
  build,
  diagonalOf,
  dot,
  identity,
  invert,
  type Matrix,
  multiply,
  multiplyByTranspose,
  range,
  sandwich,
  type Vector,
} from "./matrices.js";
import { initialLaw, type System, stepOf } from "./system.js";

function lawOf(mean: Vector, lopsided: Matrix): Law {
  const covariance = build(mean.length, mean.length, (i, j) => (lopsided[i][j] + lopsided[j][i]) / 2);
  return { mean, covariance, variance: diagonalOf(covariance) };
}

/** Needs a proper start and noise of full rank. `values` has NaN for gaps. */
export function textbookKalman(system: System, values: Matrix, inputs?: Matrix) {
  const start = initialLaw(system);
  const I = identity(start.mean.length);
  const priors: Law[] = [];
  const filtered: Law[] = [];
  let logLikelihood = 0;

  for (const [t, y] of values.entries()) {
    const { F, Q, c, H: fullH, R: fullR, d } = stepOf(system, t, inputs);
    const last = filtered[t - 1];
    const prior = last
      ? lawOf(addVectors(apply(F, last.mean), c), add(sandwich(F, last.covariance), Q))
      : lawOf(start.mean, start.covariance);
    priors.push(prior);

    const seen = range(y.length).filter((i) => !Number.isNaN(y[i]));
    if (seen.length === 0) {
      filtered.push(prior);
      continue;
    }
    const P = prior.covariance;
    const H = seen.map((i) => fullH[i]);
    const R = seen.map((i) => seen.map((j) => fullR[i][j]));
    const v = seen.map((i) => y[i] - d[i] - dot(fullH[i], prior.mean));
    const { inverse, logDeterminant } = invert(add(sandwich(H, P), R));
    const K = multiply(multiplyByTranspose(P, H), inverse);
    const covariance = add(sandwich(add(I, multiply(K, H), -1), P), sandwich(K, R));
    filtered.push(lawOf(addVectors(prior.mean, apply(K, v)), covariance));
    logLikelihood -= 0.5 * (seen.length * Math.log(2 * Math.PI) + logDeterminant + dot(v, apply(inverse, v)));
  }

  const smoothed = [...filtered];
  for (let t = values.length - 2; t >= 0; t--) {
    const { F } = stepOf(system, t + 1, inputs);
    const { mean, covariance } = filtered[t];
    const [next, prior] = [smoothed[t + 1], priors[t + 1]];
    const J = multiply(multiplyByTranspose(covariance, F), invert(prior.covariance).inverse);
    smoothed[t] = lawOf(
      addVectors(mean, apply(J, addVectors(next.mean, prior.mean, -1))),
      add(covariance, sandwich(J, add(next.covariance, prior.covariance, -1))),
    );
  }
  return { logLikelihood, filtered, smoothed };
}
