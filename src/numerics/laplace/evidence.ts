// What follows from a path's mode: the Laplace evidence, its gradient, and the Gaussian law N(X*, H^-1) of the path.
// Lindinger, Rakitsch and Lippert, "Laplace Approximated Gaussian Process State-Space Models" (2022).
import type { Random } from "../random.js";
import { logTwoPi } from "../special.js";
import { logDeterminantOf, selectedInverseOf, sweepBackward } from "../tridiagonal.js";
import { type Blocks, type Mode, type PathEnergy, solveInPlace } from "./mode.js";

/** An energy with parameters. P, the blocks of H^-1 that lie where H has its own, is held fixed in both calls. */
export interface ParametricEnergy<Slopes> extends PathEnergy {
  /** Adds the gradient in the path of tr(P H) / 2, which takes third derivatives. */
  addSkew(covariance: Blocks, skew: Float64Array): void;
  /** Adds `weight` times the slopes in the parameters of U + tr(P H) / 2 - shift' grad U. It follows `addSkew`. */
  addSlopes(covariance: Blocks, shift: Float64Array, weight: number, slopes: Slopes): void;
}

/** log p(Y), which is about -U(X*) - log det(H / 2 pi) / 2. */
export function logEvidenceOf({ path, energy, factor }: Mode): number {
  return -energy - (logDeterminantOf(factor) - path.length * logTwoPi) / 2;
}

/**
 * Adds `weight` times the gradient of the log-evidence, for a problem that is at its mode. The mode moves by
 * -H^-1 d(grad U), and only log det H feels that, so one solve stands for the derivatives of the whole path.
 */
export function addEvidenceSlopes<Slopes>(
  problem: ParametricEnergy<Slopes>,
  { path, factor }: Mode,
  weight: number,
  slopes: Slopes,
): void {
  const covariance = selectedInverseOf(factor);
  const shift = new Float64Array(path.length);
  problem.addSkew(covariance, shift);
  solveInPlace(factor, shift);
  problem.addSlopes(covariance, shift, -weight, slopes);
}

/** The least precision of a state given the later ones. Near zero the mode is flat, and the evidence too high. */
export function smallestPivotOf({ factor: { size, blocks, r } }: Mode): number {
  let least = Infinity;
  for (let row = 0; row < blocks * size; row++) least = Math.min(least, r[row * size + (row % size)] ** 2);
  return least;
}

/** Writes X* + R^-1 e, for H = R'R and standard normal e. */
export function drawPath({ path, factor }: Mode, random: Random, out: Float64Array): void {
  sweepBackward(factor, random.fillNormal(out), 1);
  for (let i = 0; i < out.length; i++) out[i] += path[i];
}

/** The diagonals of square blocks. */
export function diagonalsOf(blocks: Float64Array, size: number): Float64Array {
  return new Float64Array(blocks.length / size).map((_, row) => blocks[row * size + (row % size)]);
}

/** From the blocks (t, t + 1): Cov(row t, row t - 1) for each row, with zeros at the first. */
export function lagCovarianceOf(upper: Float64Array, size: number): Float64Array {
  const area = size * size;
  const lags = new Float64Array(upper.length + area);
  for (let at = 0; at < upper.length; at += area)
    for (let i = 0; i < size; i++)
      for (let j = 0; j < size; j++) lags[at + area + i * size + j] = upper[at + j * size + i];
  return lags;
}
