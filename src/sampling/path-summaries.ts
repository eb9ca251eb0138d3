// Means, variances and intervals of equally likely paths. `paths` is count x cells, as `simulate` lays out its draws.
import { LatentiaError } from "../core/errors.js";
import { allocate } from "../core/limits.js";
import type { Moments } from "../core/results.js";
import type { Bands } from "../particle/forecasting.js";
import { Quantiles } from "../particle/summaries.js";
import { meanAndDeviation } from "./convergence.js";

const intervalKinds = ["central", "highestDensity"] as const;
type IntervalKind = (typeof intervalKinds)[number];

function eachCell(
  paths: Float64Array,
  count: number,
  visit: (draws: Float64Array, cell: number) => void,
): void {
  const cells = paths.length / count;
  const draws = new Float64Array(count);
  for (let cell = 0; cell < cells; cell++) {
    for (let i = 0; i < count; i++) {
      draws[i] = paths[i * cells + cell];
      if (!Number.isFinite(draws[i]))
        throw new LatentiaError("NUMERICAL_FAILURE", `a sampled path is not finite at its entry ${cell}`);
    }
    visit(draws, cell);
  }
}

/** `variances`, laid out alike, are those about each path's value. Their mean is added, as for a mixture. */
export function momentsOfPaths(paths: Float64Array, count: number, variances?: Float64Array): Moments {
  const [mean, variance] = [0, 1].map(() => allocate("the moments", paths.length / count));
  eachCell(paths, count, (draws, cell) => {
    const [centre, deviation] = meanAndDeviation(draws);
    mean[cell] = centre;
    variance[cell] = (deviation ** 2 * (count - 1)) / count;
  });
  if (variances)
    eachCell(variances, count, (draws, cell) => {
      variance[cell] += meanAndDeviation(draws)[0];
    });
  return { mean, variance };
}

/** Cells x levels. */
export function quantilesOfPaths(
  paths: Float64Array,
  count: number,
  levels: ArrayLike<number>,
): Float64Array {
  const quantiles = new Quantiles(Float64Array.from(levels));
  const out = allocate("the quantiles", (paths.length / count) * levels.length);
  eachCell(paths, count, (draws, cell) => quantiles.write(draws, null, out, cell * levels.length));
  return out;
}

/** The shortest interval that holds `level` of the draws, which it sorts: for one mode, that of highest density. */
function shortestInterval(draws: Float64Array, level: number): [lower: number, upper: number] {
  draws.sort();
  const span = Math.min(draws.length - 1, Math.floor(level * draws.length));
  let best = 0;
  for (let i = 1; i + span < draws.length; i++)
    if (draws[i + span] - draws[i] < draws[best + span] - draws[best]) best = i;
  return [draws[best], draws[best + span]];
}

/** What `forecast` returns. */
export function bandsOfPaths(
  paths: Float64Array,
  count: number,
  level: number,
  kind: IntervalKind = "central",
): Bands {
  const { mean, variance } = momentsOfPaths(paths, count);
  const [lower, upper] = [mean.slice(), mean.slice()];
  const quantiles = new Quantiles(Float64Array.of((1 - level) / 2, (1 + level) / 2));
  const bounds = new Float64Array(2);
  eachCell(paths, count, (draws, cell) => {
    if (kind === "central") quantiles.write(draws, null, bounds, 0);
    else bounds.set(shortestInterval(draws, level));
    [lower[cell], upper[cell]] = bounds;
  });
  return { mean, variance, lower, upper };
}
