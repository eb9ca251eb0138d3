// Newton's method within a trust region, whose subproblem is solved exactly in the Hessian's eigenvectors.
import { dot, innerProduct, largestMagnitude } from "./dense.js";
import { symmetricEigen } from "./eigen.js";
import type { MinimiseOptions, Minimum } from "./minimise.js";

export interface Quadratic {
  value: number;
  gradient: Float64Array;
  /** A full, symmetric square. */
  hessian: Float64Array;
}

const [firstRadius, largestRadius, leastRadius] = [1, 8, 1e-7];

/** The step of at most `radius` that lowers the quadratic most, and by how much. */
function trustedStep(
  { gradient, hessian }: Quadratic,
  radius: number,
): { step: Float64Array; gain: number; length: number } {
  const n = gradient.length;
  const { values, vectors } = symmetricEigen({ rows: n, cols: n, data: hessian });
  const slopes = values.map((_, k) => gradient.reduce((sum, g, i) => sum + g * vectors.data[i * n + k], 0));
  const floor = Math.max(0, -values[0]);
  const stepAt = (shift: number): Float64Array =>
    slopes.map((slope, k) => (slope === 0 ? 0 : -slope / (values[k] + floor + shift)));
  let along = stepAt(0);
  if (!(Math.hypot(...along) <= radius)) {
    let [low, high] = [0, Math.hypot(...slopes) / radius];
    for (let halving = 0; halving < 100; halving++) {
      const middle = (low + high) / 2;
      if (Math.hypot(...stepAt(middle)) > radius) low = middle;
      else high = middle;
    }
    along = stepAt(high);
  }
  // On a saddle's ridge no shift reaches the boundary, so the rest of the way is straight down its side.
  if (values[0] < -1e-8 * largestMagnitude(values))
    along[0] = (along[0] < 0 ? -1 : 1) * Math.sqrt(Math.max(0, radius ** 2 - dot(along, 1, along, 1, n - 1)));
  return {
    step: along.map((_, i) => dot(vectors.data, i * n, along, 0, n)),
    gain: -along.reduce((sum, move, k) => sum + move * (slopes[k] + (values[k] * move) / 2), 0),
    length: Math.sqrt(innerProduct(along, along)),
  };
}

/**
 * Finds a local minimum. Unknowns should be of order 1. The objective returns null to refuse a point, and a refused start
 * gives null. Every trial step counts as an iteration. `at` is what the objective returned at `x`.
 */
export function minimiseByNewton<Q extends Quadratic>(
  objective: (x: Float64Array) => Q | null,
  start: Float64Array,
  { maxIterations = 500, gradientTolerance = 1e-8 }: MinimiseOptions = {},
): (Minimum & { at: Q }) | null {
  const evaluate = (x: Float64Array): Q | null => {
    const at = objective(x);
    return at && [at.value, ...at.gradient, ...at.hessian].every(Number.isFinite) ? at : null;
  };
  const first = evaluate(start);
  if (!first) return null;
  let [x, at, radius, iterations] = [start, first, firstRadius, 0];
  while (
    largestMagnitude(at.gradient) > gradientTolerance &&
    iterations < maxIterations &&
    radius > leastRadius
  ) {
    const { step, gain, length } = trustedStep(at, radius);
    const trial = x.map((entry, i) => entry + step[i]);
    const there = evaluate(trial);
    iterations++;
    let agreement = there ? (at.value - there.value) / gain : 0;
    // A gain that the value's rounding would hide is judged by the gradient.
    const rounding = 1e-12 * (1 + Math.abs(at.value));
    if (there && gain < rounding && there.value < at.value + 100 * rounding) {
      if (largestMagnitude(there.gradient) >= largestMagnitude(at.gradient)) break;
      agreement = 0.5;
    }
    if (!(agreement > 0.25)) radius = length / 4;
    else if (agreement > 0.75 && length > 0.99 * radius) radius = Math.min(2 * radius, largestRadius);
    if (there && agreement > 1e-4) [x, at] = [trial, there];
  }
  const gradientNorm = largestMagnitude(at.gradient);
  const converged = gradientNorm <= gradientTolerance;
  return { x, at, value: at.value, converged, gradientNorm, iterations, evaluations: iterations + 1 };
}
