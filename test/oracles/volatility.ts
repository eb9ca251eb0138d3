// Stochastic volatility with leverage, straight from its definition as a joint Gaussian of shocks.
import {
  add,
  addVectors,
  apply,
  build,
  dot,
  factorColumns,
  invert,
  type Matrix,
  multiply,
  range,
  transpose,
  type Vector,
} from "./matrices.js";

const pick = (a: Matrix, rows: number[], cols: number[]): Matrix => rows.map((i) => cols.map((j) => a[i][j]));

/** By the chain rule, with one entry eliminated at a time. */
export function logNormal(x: Vector, covariance: Matrix): number {
  if (x.length === 0) return 0;
  const [v, n] = [covariance[0][0], x.length - 1];
  const rest = build(
    n,
    n,
    (i, j) => covariance[i + 1][j + 1] - (covariance[i + 1][0] * covariance[0][j + 1]) / v,
  );
  const shifted = range(n).map((i) => x[i + 1] - (covariance[i + 1][0] * x[0]) / v);
  return -0.5 * (Math.log(2 * Math.PI * v) + x[0] ** 2 / v) + logNormal(shifted, rest);
}

export const stationary = (phi: Vector, S: Matrix): Matrix =>
  build(phi.length, phi.length, (i, j) => S[phi.length + i][phi.length + j] / (1 - phi[i] * phi[j]));

/** The log-density of a row's returns, less its gaps, and of the next states, given the row's states. */
export function logJoint(phi: Vector, S: Matrix, x: Vector, y: Vector, next: Vector): number {
  const d = phi.length;
  const seen = range(d).filter((j) => !Number.isNaN(y[j]));
  const shocks = [
    ...seen.map((j) => y[j] * Math.exp(-x[j] / 2)),
    ...next.map((value, j) => value - phi[j] * x[j]),
  ];
  const kept = [...seen, ...range(d).map((j) => d + j)];
  return logNormal(shocks, pick(S, kept, kept)) - seen.reduce((sum, j) => sum + x[j] / 2, 0);
}

/**
 * By importance sampling: whole paths of states are drawn blind, and each row's return shocks are then Gaussian around
 * a multiple of its volatility shocks. For two assets. Each of `figures` reads the states and the filled returns.
 */
export function posteriorMeans(
  phi: Vector,
  S: Matrix,
  returns: Matrix,
  figures: (states: Matrix, filled: Matrix) => Vector,
  draws: number,
  normal: () => number,
): { logLikelihood: number; means: Vector } {
  const [e, h] = [
    [0, 1],
    [2, 3],
  ];
  const gain = multiply(pick(S, e, h), invert(pick(S, h, h)).inverse);
  const C = add(pick(S, e, e), multiply(gain, pick(S, h, e)), -1);
  const [start, move] = [stationary(phi, S), pick(S, h, h)].map((a) => transpose(factorColumns(a)));
  const draw = (factor: Matrix): Vector => apply(factor, [normal(), normal()]);
  let [total, sums]: [number, Vector] = [0, []];
  for (let i = 0; i < draws; i++) {
    let [x, logWeight] = [draw(start), 0];
    const [states, filled]: Matrix[] = [[], []];
    for (const y of returns) {
      const shock = draw(move);
      const errors = [0, 0];
      const row = [...y];
      for (const [turn, j] of (Number.isNaN(y[0]) ? [1, 0] : [0, 1]).entries()) {
        const slope = turn === 0 ? 0 : C[0][1] / C[1 - j][1 - j];
        const [centre, variance] = [dot(gain[j], shock), C[j][j] - slope * C[0][1]];
        const mean = centre + slope * errors[1 - j];
        const scale = Math.exp(x[j] / 2);
        if (Number.isNaN(y[j])) row[j] = scale * (mean + Math.sqrt(variance) * normal());
        else logWeight += logNormal([y[j] / scale - mean], [[variance]]) - x[j] / 2;
        errors[j] = row[j] / scale - centre;
      }
      states.push(x);
      filled.push(row);
      x = addVectors(shock, [phi[0] * x[0], phi[1] * x[1]]);
    }
    const [weight, found] = [Math.exp(logWeight), figures(states, filled)];
    total += weight;
    sums = found.map((value, k) => (sums[k] ?? 0) + weight * value);
  }
  return { logLikelihood: Math.log(total / draws), means: sums.map((sum) => sum / total) };
}
