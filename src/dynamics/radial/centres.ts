// Where the bumps go, given a path of states.
import { range } from "../../numerics/dense.js";
import type { Basis } from "./basis.js";

const mostPoints = 2_000;
const rounds = 20;

function squaredDistance(a: readonly number[], b: readonly number[]): number {
  let sum = 0;
  for (let j = 0; j < a.length; j++) sum += (a[j] - b[j]) ** 2;
  return sum;
}

/** The first of the least. Scores that differ by rounding tie, so that the data's unit does not decide. */
function indexOfLeast(scores: readonly number[]): number {
  return scores.reduce((best, score, i) => (score < scores[best] - 1e-9 ? i : best), 0);
}

/** Lloyd's k-means, from points that are each the farthest from those before. It draws nothing. */
function clusterMeans(points: readonly number[][], count: number): number[][] {
  let means: number[][] = [];
  let nearest = points.map(() => Infinity);
  while (means.length < count) {
    const next = points[indexOfLeast(nearest.map((distance) => -distance))];
    means.push(next);
    nearest = nearest.map((distance, t) => Math.min(distance, squaredDistance(points[t], next)));
  }
  for (let round = 0; round < rounds; round++) {
    const members = means.map((): number[][] => []);
    for (const point of points)
      members[indexOfLeast(means.map((mean) => squaredDistance(point, mean)))].push(point);
    means = means.map((mean, i) =>
      members[i].length > 0
        ? mean.map((_, j) => members[i].reduce((sum, point) => sum + point[j], 0) / members[i].length)
        : mean,
    );
  }
  return means;
}

/** Fills in what is not given: centres by k-means, and widths of about their spacing, in each state's own deviation. */
export function placeBasis(
  given: Partial<Basis>,
  count: number,
  path: Float64Array,
  deviations: Float64Array,
): Basis {
  const n = deviations.length;
  const rowsOf = (flat: Float64Array, most: number): number[][] => {
    const length = flat.length / n;
    const taken = Math.min(length, most);
    // Steps of the golden ratio share no period with the data.
    const rowAt = (i: number): number =>
      taken === length ? i : Math.floor(((i * 0.6180339887498949) % 1) * length);
    return range(0, taken).map((i) => range(0, n).map((j) => flat[rowAt(i) * n + j] / deviations[j]));
  };
  const points = given.centres ? rowsOf(given.centres, count) : clusterMeans(rowsOf(path, mostPoints), count);
  const gaps = points
    .map((point) =>
      Math.min(...points.map((other) => squaredDistance(point, other)).filter((gap) => gap > 1e-12)),
    )
    .filter(Number.isFinite);
  const spacing = gaps.length > 0 ? gaps.reduce((sum, gap) => sum + Math.sqrt(gap), 0) / gaps.length : 1;
  return {
    centres: given.centres ?? Float64Array.from(points.flat(), (entry, at) => entry * deviations[at % n]),
    widths: given.widths ?? deviations.map((deviation) => deviation * spacing),
  };
}
