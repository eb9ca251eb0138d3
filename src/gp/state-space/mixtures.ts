// Kernels as weighted sums of simpler ones, and how far off each sum is.
import { LatentiaError } from "../../core/errors.js";
import { range } from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";
import { remembered, squaredExponentialProcess } from "./processes.js";
import { covarianceAt } from "./transitions.js";

/** An error below this share of the variance counts as none. */
export const negligible = 1e-12;
/** Enough for a negligible error down to a length scale of about 0.12. */
const mostHarmonicsUnasked = 64;
const scalesInMixture = 6;

export const squaredExponentialError: (order: number) => number = remembered((order) => {
  const lags = new Float64Array(400).map((_, k) => k / 40);
  return covarianceAt(squaredExponentialProcess(order), lags).reduce(
    (most, value, k) => Math.max(most, Math.abs(value - Math.exp(-(lags[k] ** 2) / 2))),
    0,
  );
});

/** exp(z (cos a - 1)) is the sum of (2 - [j = 0]) I_j(z) exp(-z) cos(j a), for z = 1 / lengthscale^2. */
export function harmonicsOf(
  lengthscale: number,
  highest: number | undefined,
): { weights: number[]; slopes: number[]; error: number } {
  const z = lengthscale ** -2;
  if (!(z < 1e8))
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "a periodic kernel's lengthscale is too short for harmonics",
    );
  // The ratios I_j / I_(j-1) are stable downwards, and the weights add up to 1.
  const top = (highest ?? mostHarmonicsUnasked) + 30 + Math.ceil(10 * Math.sqrt(z));
  const bessel = new Float64Array(top + 2);
  for (let j = top; j > 0; j--) bessel[j] = z / (2 * j + z * bessel[j + 1]);
  bessel[0] = 1;
  for (let j = 1; j <= top; j++) bessel[j] *= bessel[j - 1];
  const beyond = new Float64Array(top + 1);
  for (let j = top; j > 0; j--) beyond[j - 1] = beyond[j] + 2 * bessel[j];
  const total = 1 + beyond[0];
  const enough = beyond.findIndex((tail) => tail < 0.01 * negligible * total);
  const last = highest ?? Math.min(enough, mostHarmonicsUnasked);
  const share = (j: number): number => (j === 0 ? 1 : 2) / total;
  const inZ = (j: number): number => (bessel[Math.abs(j - 1)] + bessel[j + 1]) / 2 - bessel[j];
  return {
    weights: range(0, last + 1).map((j) => share(j) * bessel[j]),
    slopes: range(0, last + 1).map((j) => (share(j) * inZ(j) * -2 * z) / lengthscale),
    error: beyond[last] / total,
  };
}

interface Scale {
  weight: number;
  precision: number;
  /** The slopes of both in the shape. */
  weightSlope: number;
  precisionSlope: number;
}

/**
 * A rational quadratic is the mean of exp(-precision r^2 / 2) under a gamma law of mean 1. This is Gauss's rule for that
 * law, from the eigenvectors of its Jacobi matrix, whose first-order perturbation gives the slopes.
 */
export function scalesOf(shape: number): { scales: Scale[]; error: number } {
  if (!(shape > 1e-6))
    throw new LatentiaError("NUMERICAL_FAILURE", "a rational quadratic's shape is too small for a mixture");
  const n = scalesInMixture;
  const tridiagonal = (on: (k: number) => number, off: (k: number) => number): number[][] =>
    range(0, n).map((i) =>
      range(0, n).map((j) => (i === j ? on(i) : Math.abs(i - j) === 1 ? off(Math.max(i, j)) : 0)),
    );
  // The matrix is I + s J, so that J keeps its eigenvalues apart as the shape grows.
  const s = shape ** -0.5;
  const off = (k: number): number => Math.sqrt(k * (1 + (k - 1) * s * s));
  const { values, vectors } = symmetricEigen(tridiagonal((k) => 2 * k * s, off));
  const inS = tridiagonal(
    (k) => 2 * k,
    (k) => (k * (k - 1) * s) / off(k),
  );
  const V = vectors.data;
  const coupling = (a: number, b: number): number =>
    inS.flat().reduce((sum, entry, e) => sum + V[Math.floor(e / n) * n + a] * entry * V[(e % n) * n + b], 0);
  const chain = -(s ** 3) / 2;
  const scales = range(0, n).map((a) => ({
    weight: V[a] ** 2,
    precision: 1 + s * values[a],
    weightSlope: range(0, n).reduce(
      (sum, b) =>
        b === a ? sum : sum + (2 * chain * V[a] * V[b] * coupling(a, b)) / (values[a] - values[b]),
      0,
    ),
    precisionSlope: chain * (values[a] + s * coupling(a, a)),
  }));
  const errorAt = (half: number): number =>
    scales.reduce(
      (rest, { weight, precision }) => rest - weight * Math.exp(-precision * half),
      Math.exp(-shape * Math.log1p(half / shape)),
    );
  return { scales, error: Math.max(...range(-60, 140).map((k) => Math.abs(errorAt(10 ** (k / 20))))) };
}
