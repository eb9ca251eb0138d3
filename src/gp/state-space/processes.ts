// The stationary processes of unit variance from which every state-space form is made, each in its own unit of time.

import { factorKind, seriesTerms } from "../../backend/transitions.js";
import { identity, product, range, transposeB } from "../../numerics/dense.js";

/**
 * dx = F x dt + noise, whose first state is the function. The other states are its derivatives, made orthonormal. So the
 * stationary covariance is I, the noise's density is -(F + F'), and F is skew and tridiagonal but for its last entry.
 */
export interface Process {
  size: number;
  drift: Float64Array;
  kind: number;
  /** The kernel's x for a unit of time, the x by which all is forgotten, and its matrices: see backend/transitions.ts. */
  pace: number;
  longest: number;
  matrices: readonly Float64Array[];
}

const plusTranspose = (a: Float64Array, n: number, factor: number): Float64Array =>
  a.map((entry, e) => factor * (entry + a[(e % n) * n + Math.floor(e / n)]));

const factorial = (k: number): number => range(1, k + 1).reduce((a, b) => a * b, 1);

/** The drift with a given monic characteristic polynomial, highest power first, by Routh's table. */
function driftOf(polynomial: readonly number[]): Float64Array {
  const n = polynomial.length - 1;
  const F = new Float64Array(n * n);
  F[n * n - 1] = -polynomial[1];
  let upper = polynomial.filter((_, k) => k % 2 === 0);
  let lower = polynomial.filter((_, k) => k % 2 === 1).map((entry) => entry / polynomial[1]);
  for (let i = n - 1; i > 0; i--) {
    const rest = upper.slice(1).map((entry, k) => entry - (lower[k + 1] ?? 0));
    F[(i - 1) * n + i] = Math.sqrt(rest[0]);
    F[i * n + i - 1] = -Math.sqrt(rest[0]);
    [upper, lower] = [lower, rest.map((entry) => entry / rest[0])];
  }
  return F;
}

/** Matern of smoothness `n` - 1/2, with its pole at -1. F + I is nilpotent, so A is exp(-x) times a polynomial. */
function matern(n: number): Process {
  const drift = driftOf(range(0, n + 1).map((k) => factorial(n) / factorial(k) / factorial(n - k)));
  const ofA = [identity(n)];
  const nilpotent = drift.map((entry, e) => entry + ofA[0][e]);
  for (let k = 1; k < n; k++) ofA.push(product(ofA[k - 1], nilpotent, n, n, n).map((entry) => entry / k));
  const noise = plusTranspose(drift, n, -1);
  const ofQ = range(0, 2 * n - 1).map(() => new Float64Array(n * n));
  for (const [j, left] of ofA.entries()) {
    for (const [k, right] of ofA.entries()) {
      const term = product(product(left, noise, n, n, n), right, n, n, n, transposeB);
      for (const [e, entry] of term.entries()) ofQ[j + k][e] += (entry * factorial(j + k)) / 2 ** (j + k + 1);
    }
  }
  const matrices = [...ofA, ...ofQ.map((matrix) => plusTranspose(matrix, n, 0.5))];
  return { size: n, drift, kind: factorKind.repeatedPole, pace: 1, longest: 100, matrices };
}

/** Any drift, whose slowest mode decays at the rate `slowest`. */
function bySeries(drift: Float64Array, n: number, slowest: number): Process {
  const rowSum = (i: number): number =>
    drift.slice(i * n, (i + 1) * n).reduce((sum, a) => sum + Math.abs(a), 0);
  const pace = 2 * Math.max(...range(0, n).map(rowSum));
  const F = drift.map((entry) => entry / pace);
  const [ofA, ofQ]: Float64Array[][] = [[F], [plusTranspose(F, n, -1)]];
  for (let k = 1; k < seriesTerms(n); k++) {
    ofA.push(product(F, ofA[k - 1], n, n, n).map((entry) => entry / (k + 1)));
    ofQ.push(plusTranspose(product(F, ofQ[k - 1], n, n, n), n, 1 / (k + 1)));
  }
  const longest = (100 * pace) / slowest;
  return { size: n, drift, kind: factorKind.series, pace, longest, matrices: [...ofA, ...ofQ] };
}

type Complex = [re: number, im: number];

const times = ([a, b]: Complex, [c, d]: Complex): Complex => [a * c - b * d, a * d + b * c];

/** The roots of the exponential's series up to u^n, by the iteration of Durand and Kerner. */
function seriesRoots(n: number): Complex[] {
  const roots = range(0, n).map((k): Complex => {
    const angle = (2 * Math.PI * k) / n + 0.4;
    return [(n / 2) * Math.cos(angle), (n / 2) * Math.sin(angle)];
  });
  for (let round = 0; round < 100; round++) {
    for (const [i, root] of roots.entries()) {
      let [value, spread]: Complex[] = [
        [1, 0],
        [1, 0],
      ];
      for (const [k, other] of roots.entries()) {
        value = times(value, root);
        value[0] += factorial(n) / factorial(n - 1 - k);
        if (k !== i) spread = times(spread, [root[0] - other[0], root[1] - other[1]]);
      }
      const [step, norm] = [times(value, [spread[0], -spread[1]]), spread[0] ** 2 + spread[1] ** 2];
      roots[i] = [root[0] - step[0] / norm, root[1] - step[1] / norm];
    }
  }
  return roots;
}

/**
 * The reciprocal of the spectrum is cut to its series of order n (Hartikainen and Sarkka, Kalman filtering and smoothing
 * solutions to temporal Gaussian process regression models, 2010). The poles are the stable s with -s^2 / 2 a root.
 */
function squaredExponential(n: number): Process {
  let polynomial: Complex[] = [[1, 0]];
  let slowest = Infinity;
  for (const [re, im] of seriesRoots(n)) {
    const [radius, angle] = [Math.sqrt(2 * Math.hypot(re, im)), Math.atan2(-im, -re) / 2];
    const decay: Complex = [radius * Math.cos(angle), radius * Math.sin(angle)];
    const shifted = [[0, 0], ...polynomial.map((entry) => times(entry, decay))];
    polynomial = shifted.map(([a, b], k) => [a + (polynomial[k]?.[0] ?? 0), b + (polynomial[k]?.[1] ?? 0)]);
    slowest = Math.min(slowest, decay[0]);
  }
  return bySeries(driftOf(polynomial.map(([re]) => re)), n, slowest);
}

/** For what depends on a small whole number alone. */
export function remembered<T>(make: (n: number) => T): (n: number) => T {
  const made: T[] = [];
  return (n) => {
    made[n] ??= make(n);
    return made[n];
  };
}

export const maternProcess: (size: number) => Process = remembered(matern);
export const squaredExponentialProcess: (order: number) => Process = remembered(squaredExponential);

export const rotation: Process = {
  size: 2,
  drift: Float64Array.of(0, 1, -1, 0),
  kind: factorKind.rotation,
  pace: 1,
  longest: Infinity,
  matrices: [],
};

const slowestOf = (damping: number): number => (damping < 2 ? damping / 2 : 1 / damping);

/** x'' + damping x' + x = noise. One series serves whether it rings, is critical or creeps. */
export function oscillator(damping: number): Process {
  return bySeries(Float64Array.of(0, 1, -1, -damping), 2, slowestOf(damping));
}

/** No true process: its A is [A, dA; 0, A], with the oscillator's A and its slope in the damping's logarithm. */
export function oscillatorTangent(damping: number): Process {
  const c = -damping;
  return bySeries(Float64Array.of(0, 1, 0, 0, -1, c, 0, c, 0, 0, 0, 1, 0, 0, -1, c), 4, slowestOf(damping));
}
