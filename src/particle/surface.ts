// A quadratic through noisy log-likelihoods around an estimate: how far its peak is, and how sharp.
import { dot, product, range } from "../numerics/dense.js";
import { symmetricEigen } from "../numerics/eigen.js";
import type { Random } from "../numerics/random.js";
import { regress } from "../numerics/regression.js";
import { meanOf, meanSquare, varianceOf } from "../numerics/statistics.js";

/** Filters at the centre, and the least number of pairs around it. */
const replicates = 16;
const leastPairs = 42;

/** A principal axis of the surface. */
export interface Axis {
  /** One unit along it, in the coordinates. */
  direction: Float64Array;
  /** Of the log-likelihood, a unit; the curvature is positive at a peak. */
  slope: number;
  curvature: number;
  /** Whether the curvature cannot be told from none. */
  isFlat: boolean;
  /** The most that the curvature may be. */
  curvatureBound: number;
}

export interface Surface {
  axes: Axis[];
  /** From the centre towards the peak, no further than the points reached. */
  step: Float64Array;
  /** Whether the peak is within a standard error, and the points were well placed to show it. */
  isSettled: boolean;
  /** The mean and the standard deviation of one filter's log-likelihood at the centre. */
  height: number;
  noise: number;
}

export function spreadOf(values: Float64Array): number {
  return Math.sqrt((varianceOf(values) * values.length) / (values.length - 1));
}

/** Directions of length 1, in orthonormal sets, which cover a sphere more evenly than independent ones. */
function directions(k: number, sets: number, random: Random): Float64Array[] {
  return range(0, sets).flatMap(() => {
    const basis: Float64Array[] = [];
    while (basis.length < k) {
      const u = random.fillNormal(new Float64Array(k));
      for (const other of basis) {
        const along = dot(u, 0, other, 0, k);
        for (let j = 0; j < k; j++) u[j] -= along * other[j];
      }
      const length = Math.hypot(...u);
      basis.push(u.map((entry) => entry / length));
    }
    return basis;
  });
}

/**
 * Scores pairs of opposite points around `centre`. The columns of `frame` (k x k) should be about a standard
 * error long. Null if the likelihood is zero at too many of the points.
 */
export function fitSurface(
  score: (z: Float64Array) => number,
  centre: Float64Array,
  frame: Float64Array,
  random: Random,
): Surface | null {
  const k = centre.length;
  const middle = new Float64Array(replicates).map(() => score(centre));
  if (middle.includes(-Infinity)) return null;
  const noise = spreadOf(middle);
  // Far enough for the fall to stand out from the noise, and no further, where a quadratic would not do.
  const radius = Math.sqrt(2 * Math.min(12, Math.max(0.7, 2 * noise)));
  const all = directions(k, Math.max(k + 1, Math.ceil(leastPairs / k)), random);
  const pairs = all
    .map((unit) => {
      const u = unit.map((entry) => radius * entry);
      const offset = product(frame, u, k, k, 1);
      const [ahead, behind] = [1, -1].map((sign) =>
        score(centre.map((entry, j) => entry + sign * offset[j])),
      );
      return { u, rise: (ahead - behind) / 2, fall: meanOf(middle) - (ahead + behind) / 2 };
    })
    .filter(({ fall }) => Number.isFinite(fall));
  if (pairs.length < 0.75 * all.length) return null;

  const column = (entryOf: (pair: (typeof pairs)[number]) => number): Float64Array =>
    Float64Array.from(pairs, entryOf);
  const cells = range(0, k).flatMap((i) => range(0, i + 1).map((j) => [i, j]));
  const odd = regress(
    column(({ rise }) => rise),
    range(0, k).map((j) => column(({ u }) => u[j])),
  );
  const even = regress(
    column(({ fall }) => fall),
    cells.map(([i, j]) => column(({ u }) => (u[i] * u[j]) / (i === j ? 2 : 1))),
  );
  const information = new Float64Array(k * k);
  for (const [at, [i, j]] of cells.entries())
    information[i * k + j] = information[j * k + i] = even.coefficients[at];
  if (!information.every(Number.isFinite) || !odd.coefficients.every(Number.isFinite)) return null;

  // The residuals hold what is not quadratic as well as the noise.
  const scatter = (residuals: Float64Array, fitted: number): number =>
    Math.sqrt(meanSquare(residuals) / Math.max(1, pairs.length - fitted));
  const slopeError = (scatter(odd.residuals, k) * Math.sqrt(k)) / radius;
  const curvatureError =
    (2 *
      Math.hypot(
        scatter(even.residuals, cells.length) * Math.sqrt((k * (k + 1)) / 2),
        noise / Math.sqrt(replicates),
      )) /
    radius ** 2;

  const { values, vectors } = symmetricEigen({ rows: k, cols: k, data: information });
  const step = new Float64Array(k);
  let [distance, isSettled] = [0, true];
  const axes = range(0, k).map((a): Axis => {
    const unit = centre.map((_, j) => vectors.data[j * k + a]);
    const [slope, curvature] = [dot(unit, 0, odd.coefficients, 0, k), values[a]];
    const isFlat = !(curvature > Math.max(0.02, 2 * curvatureError));
    const direction = product(frame, unit, k, k, 1).slice();
    const isSloping = Math.abs(slope) > Math.max(0.25, 2 * slopeError);
    // A weak curvature is the least sure, and would throw the step far past a skewed peak.
    const move =
      isFlat && !isSloping ? 0 : Math.max(-radius, Math.min(radius, slope / Math.max(0.8, curvature)));
    for (let j = 0; j < k; j++) step[j] += move * direction[j];
    if (isFlat) isSettled &&= !isSloping && curvatureError < 0.3 && curvature > -0.5;
    else distance += (slope ** 2 + slopeError ** 2) / curvature;
    return { direction, slope, curvature, isFlat, curvatureBound: Math.abs(curvature) + 2 * curvatureError };
  });
  // Points too far out give slopes that mislead, so they only size the next surface.
  const isTooWide = values[k - 1] > 3;
  if (isTooWide && distance < 4) step.fill(0);
  return { axes, step, isSettled: isSettled && !isTooWide && distance < 1, height: meanOf(middle), noise };
}
