import { zeros } from "../../core/scratch.js";
import {
  choleskyInPlace,
  dot,
  halfLogDeterminant,
  identity,
  innerProduct,
  product,
  solveLowerRows,
  solveUpper,
  transposeB,
} from "../../numerics/dense.js";
import { logTwoPi } from "../../numerics/special.js";
import { linearMean } from "./frame.js";
import type { Rotation } from "./rotation.js";

/**
 * Both equations are one regression: Y = H B' + E, with cov vec(E) = C (x) signal + I (x) noise, and B ~ N(0, I).
 * For f, C is the kernel's matrix. For g with the table integrated out, it is A A' with ones on the diagonal.
 */
export interface Design {
  /** T x d. */
  points: Float64Array;
  dimensions: number;
  /** T x size. */
  targets: Float64Array;
  /** C: T x T. */
  correlation: Float64Array;
}

export interface Regression {
  rotation: Rotation;
  /** For each rotated output, the Cholesky factor of K = gain C + I. */
  factors: Float64Array[];
  /** Of the targets, with B integrated out. */
  logDensity: number;
  /** B has the precision R R' and the mean R'^-1 u. */
  R: Float64Array;
  u: Float64Array;
}

/** The factor of gain C + I, or null. */
export function factorOf(C: Float64Array, T: number, gain: number): Float64Array | null {
  const K = new Float64Array(T * T);
  for (let i = 0; i < T; i++) {
    for (let at = i * T; at <= i * T + i; at++) K[at] = gain * C[at];
    K[i * T + i] += 1;
  }
  return T === 0 || choleskyInPlace(K, T) < 0 ? K : null;
}

/** Null at a point where rounding breaks a factorisation. */
export function regress(
  { points, dimensions: d, targets, correlation }: Design,
  rotation: Rotation,
): Regression | null {
  const { size: p, W, gains } = rotation;
  const [T, m] = [points.length / d, d + 1];
  const [R, u, factors] = [identity(p * m), zeros(p * m), [] as Float64Array[]];
  let logDensity = T * (rotation.logDeterminant - (p * logTwoPi) / 2);
  for (let j = 0; j < p; j++) {
    const L = factorOf(correlation, T, gains[j]);
    if (!L) return null;
    factors.push(L);
    if (T === 0) continue;
    // G = [H y]' K^-1 [H y].
    const sides = zeros((m + 1) * T).fill(1, 0, T);
    for (let t = 0; t < T; t++) {
      for (let i = 0; i < d; i++) sides[(i + 1) * T + t] = points[t * d + i];
      sides[m * T + t] = dot(W, j * p, targets, t * p, p);
    }
    solveLowerRows(L, T, sides);
    const G = product(sides, sides, m + 1, T, m + 1, transposeB);
    logDensity -= halfLogDeterminant(L, T) + G[G.length - 1] / 2;
    for (let k = 0; k < p; k++)
      for (let a = 0; a < m; a++) {
        u[k * m + a] += W[j * p + k] * G[a * (m + 1) + m];
        for (let l = 0; l <= k; l++)
          for (let b = 0; b < m; b++)
            R[(k * m + a) * p * m + l * m + b] += W[j * p + k] * W[j * p + l] * G[a * (m + 1) + b];
      }
  }
  if (choleskyInPlace(R, p * m) >= 0) return null;
  solveLowerRows(R, p * m, u);
  logDensity += innerProduct(u, u) / 2 - halfLogDeterminant(R, p * m);
  return Number.isFinite(logDensity) ? { rotation, factors, logDensity, R, u } : null;
}

/** Turns standard normals into a draw of B (size x (d + 1)), in place. */
export function drawCoefficients({ R, u }: Regression, normals: Float64Array): void {
  for (let i = 0; i < u.length; i++) normals[i] += u[i];
  solveUpper(R, normals);
}

/** Y - H B', rotated: a vector of length T for each output. */
export function residualsOf(
  { points, dimensions: d, targets }: Omit<Design, "correlation">,
  B: Float64Array,
  { size: p, W }: Rotation,
): Float64Array[] {
  const plain = targets.map((target, at) => target - linearMean(B, at % p, points, Math.floor(at / p), d));
  return Array.from({ length: p }, (_, j) =>
    new Float64Array(targets.length / p).map((_, t) => dot(W, j * p, plain, t * p, p)),
  );
}
