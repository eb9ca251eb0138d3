// What a fit takes from the data before its first step.
import { LatentiaError } from "../../core/errors.js";
import type { Series } from "../../core/series.js";
import { varianceFloor } from "../../gaussian/em/driver.js";
import { columnsOf, reachOf } from "../../models/linear.js";
import { range } from "../../numerics/dense.js";
import { meanOf, meanSquare, varianceOf } from "../../numerics/statistics.js";
import type { GraphFamily, GroupName } from "./family.js";
import { clipSingularValues } from "./terms.js";

export interface Start {
  values: Float64Array;
  /** Each parameter's usual size, and each variance's floor. */
  sizes: Float64Array;
  floors: Float64Array;
  /** A guess at the variance of each state's noise. */
  shocks: Float64Array;
  /** For each state: its deviation over that of its one-step error. All 1 unless the model standardises. */
  predictability: Float64Array;
  /** Nodes that can have no edge. */
  constant: number[];
  /** Nodes that wander like a random walk. */
  wandering: number[];
}

/** The share of a one-step error's variance that the observation noise starts with. */
const noiseShare = 0.25;

function summaryOf(
  column: Float64Array,
  isCentred: boolean,
): {
  mean: number;
  variance: number;
  floor: number;
  isConstant: boolean;
  correlation: number;
  error: number;
} {
  const [mean, floor] = [isCentred ? meanOf(column) : 0, varianceFloor(column)];
  const isConstant = varianceOf(column) < floor;
  const variance = Math.max(meanSquare(column, mean), floor);
  // By the mean square of the changes, which a trend does not spoil. NaN if no two values are neighbours.
  const steps = column.subarray(1).map((value, t) => value - column[t]);
  const found = steps.some((step) => !Number.isNaN(step)) ? 1 - meanSquare(steps) / (2 * variance) : 0.5;
  const correlation = isConstant ? 0 : Math.max(-0.9999, Math.min(0.9999, found));
  return { mean, variance, floor, isConstant, correlation, error: variance * (1 - correlation ** 2) };
}

/** Given values are kept, but for free means and scales, which are always the data's. */
export function startOf(
  family: GraphFamily,
  series: Series,
  given: Float64Array,
  free: ReadonlySet<number>,
): Start {
  const [n, isDirect] = [family.stateNames.length, !family.known.includes("observation")];
  const outputs = columnsOf(series).outputs.map((column, k) => {
    if (!column.every(Number.isNaN)) return summaryOf(column, family.standardise);
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: the column ${JSON.stringify(family.outputNames[k])} has no values; leave it out`,
    );
  });
  const huge = outputs.findIndex(({ variance, floor }) => !(variance < 1e200 && floor > 1e-200));
  if (huge >= 0)
    throw new LatentiaError(
      "INVALID_DATA",
      `fit: the column ${JSON.stringify(family.outputNames[huge])} is too large or too small to square; change its unit`,
    );
  const reach = reachOf(family.frameSystem);
  const states = isDirect
    ? outputs
    : range(0, n).map((i) => {
        const views = outputs.map(({ variance }, k) => variance / reach[k * n + i] ** 2);
        const least = Math.min(...views);
        const variance = least < Infinity ? least : 1;
        return { variance, isConstant: false, correlation: 0, error: variance / 2 };
      });

  const [values, sizes, floors] = [given.slice(), given.map(() => 1), given.map(() => 0)];
  const fill = (
    name: GroupName,
    guess: (i: number) => [value: number, size: number, floor?: number],
  ): void => {
    const { start, view } = family.group(values, name);
    for (let i = 0; i < view.length; i++) {
      const [at, [value, size, floor]] = [start + i, guess(i)];
      [sizes[at], floors[at]] = [size, floor ?? 0];
      if (!free.has(at)) continue;
      if (Number.isNaN(view[i]) || name === "mean" || name === "scale") view[i] = value;
      if (floor) view[i] = Math.max(view[i], floor);
    }
  };
  fill("mean", (k) => [outputs[k].mean, Math.sqrt(outputs[k].variance)]);
  fill("scale", (i) => [Math.sqrt(states[i].variance), Math.sqrt(states[i].variance)]);
  const shocks = Float64Array.from(states, ({ error }) => (1 - noiseShare) * error);
  const cells = range(0, n).flatMap((i) => range(0, i + 1).map((j) => [i, j]));
  fill("transitionCov", (at) => {
    const [i, j] = cells[at];
    return [i === j ? shocks[i] : 0, Math.sqrt(shocks[i]) * Math.sqrt(shocks[j])];
  });
  fill("observationVariance", (k) => [noiseShare * outputs[k].error, outputs[k].error, outputs[k].floor]);

  // The paper's start depends on the order of the columns, which in a table means nothing.
  const isTable = isDirect && family.standardise;
  const banded = new Float64Array(n * n).map((_, at) => 0.1 ** Math.abs(Math.floor(at / n) - (at % n)));
  if (!isTable) clipSingularValues(banded, n, 0.99);
  const units = family.units(values);
  fill("transition", (at) => {
    const [i, j] = [Math.floor(at / n), at % n];
    const entry = isTable ? Number(i === j) * states[i].correlation : banded[at];
    return [(entry * units[i]) / units[j], units[i] / units[j]];
  });
  return {
    values,
    sizes,
    floors,
    shocks,
    predictability: Float64Array.from(states, ({ variance, error }) =>
      isTable ? Math.sqrt(variance / error) : 1,
    ),
    constant: range(0, n).filter((i) => isTable && states[i].isConstant),
    wandering: range(0, n).filter(
      (i) => isTable && states[i].correlation > Math.max(0.9, 1 - 3 / series.length),
    ),
  };
}
