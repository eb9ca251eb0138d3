// Priors and constraints on an n x n transition, as convex terms with their proximity operators.
import { choleskyInPlace, innerProduct, product, transposeA, transposeB } from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";

/** Overwrites W with the A that minimises step f(A) + |A - W|^2 / 2. */
export type Proximity = (W: Float64Array, step: number) => void;

/**
 * The sum of `l1` |A_ij|, of each group's weight times its length, and of `gaussian` |A|^2 / 2, within the bounds.
 * Groups do not overlap. A norm's bound may be Infinity.
 */
export interface Regulariser {
  n: number;
  l1: Float64Array;
  groups: { entries: readonly number[]; weight: number }[];
  gaussian: number;
  lower: Float64Array;
  upper: Float64Array;
  spectralBound: number;
  frobeniusBound: number;
}

export function frobeniusNorm(A: Float64Array): number {
  return Math.sqrt(innerProduct(A, A));
}

export function lengthOf(A: Float64Array, entries: readonly number[]): number {
  let sum = 0;
  for (const at of entries) sum += A[at] * A[at];
  return Math.sqrt(sum);
}

/** The eigenproblem of A'A, or null if no singular value of A exceeds the bound, which is far cheaper to learn. */
function beyond(A: Float64Array, n: number, bound: number): ReturnType<typeof symmetricEigen> | null {
  if (bound === Infinity) return null;
  const gram = product(A, A, n, n, n, transposeA);
  const room = new Float64Array(n * n);
  for (let at = 0; at < room.length; at++) room[at] = -gram[at];
  for (let at = 0; at < room.length; at += n + 1) room[at] += bound * bound;
  return choleskyInPlace(room, n) < 0 ? null : symmetricEigen({ rows: n, cols: n, data: gram });
}

/** Projects on the ball of the spectral norm. */
export function clipSingularValues(A: Float64Array, n: number, bound: number): void {
  const eigen = beyond(A, n, bound);
  if (!eigen) return;
  const V = eigen.vectors.data;
  const excess = product(A, V, n, n, n);
  for (let k = 0; k < n; k++) {
    const share = eigen.values[k] > bound * bound ? 1 - bound / Math.sqrt(eigen.values[k]) : 0;
    for (let at = k; at < excess.length; at += n) excess[at] *= share;
  }
  const cut = product(excess, V, n, n, n, transposeB);
  for (let at = 0; at < A.length; at++) A[at] -= cut[at];
}

function shrink(A: Float64Array, factor: number): void {
  if (factor < 1) for (let at = 0; at < A.length; at++) A[at] *= factor;
}

function clip(A: Float64Array, lower: Float64Array, upper: Float64Array): void {
  for (let at = 0; at < A.length; at++) {
    if (A[at] < lower[at]) A[at] = lower[at];
    else if (A[at] > upper[at]) A[at] = upper[at];
  }
}

/** The largest factor up to 1 that brings A within both norms' bounds. */
export function roomFor(A: Float64Array, { n, spectralBound, frobeniusBound }: Regulariser): number {
  const largest = Math.sqrt(beyond(A, n, spectralBound)?.values[n - 1] ?? 0);
  return Math.min(1, spectralBound / largest, frobeniusBound / frobeniusNorm(A));
}

/** Moves A within the constraints and keeps its zeros. Where bounds on entries exclude zero, they win over the norms. */
export function makeFeasible(A: Float64Array, regulariser: Regulariser): void {
  const { lower, upper } = regulariser;
  clip(A, lower, upper);
  shrink(A, roomFor(A, regulariser));
  clip(A, lower, upper);
}

export function penaltyOf(A: Float64Array, { l1, groups, gaussian }: Regulariser): number {
  let sum = (gaussian * innerProduct(A, A)) / 2;
  for (let at = 0; at < A.length; at++) sum += l1[at] * Math.abs(A[at]);
  for (const { entries, weight } of groups) sum += weight * lengthOf(A, entries);
  return sum;
}

/**
 * The terms, with the one that makes zeros last. That one is the exact operator of a sum: without groups the problem
 * parts by entries, and with them it is the sparse group lasso's, which holds on a cone of signs and zeros but not in a box.
 */
export function termsOf(regulariser: Regulariser): Proximity[] {
  const { n, l1, groups, gaussian, lower, upper, spectralBound, frobeniusBound } = regulariser;
  const terms: Proximity[] = [];
  if (spectralBound < Infinity) terms.push((W) => clipSingularValues(W, n, spectralBound));
  if (frobeniusBound < Infinity) terms.push((W) => shrink(W, frobeniusBound / frobeniusNorm(W)));
  let [least, most] = [lower, upper];
  if (groups.length > 0) {
    least = lower.map((bound) => (bound >= 0 ? 0 : -Infinity));
    most = upper.map((bound) => (bound <= 0 ? 0 : Infinity));
    if (least.some((bound, at) => bound !== lower[at] || most[at] !== upper[at]))
      terms.push((W) => clip(W, lower, upper));
  }
  const isIdle =
    groups.length === 0 &&
    !gaussian &&
    ![l1.some(Boolean), lower.some(Number.isFinite), upper.some(Number.isFinite)].includes(true);
  if (isIdle) return terms;
  terms.push((W, step) => {
    const damping = 1 / (1 + step * gaussian);
    for (let at = 0; at < W.length; at++) {
      const threshold = step * l1[at];
      W[at] = damping * (W[at] > threshold ? W[at] - threshold : W[at] < -threshold ? W[at] + threshold : 0);
    }
    clip(W, least, most);
    for (const { entries, weight } of groups) {
      const kept = 1 - (damping * step * weight) / lengthOf(W, entries);
      for (const at of entries) W[at] = kept > 0 ? kept * W[at] : 0;
    }
  });
  return terms;
}
