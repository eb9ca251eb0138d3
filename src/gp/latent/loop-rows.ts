// A verb's data as a prior and a rule take them.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Series } from "../../core/series.js";
import type { Points } from "../covariance.js";
import { addMean, pointsOf } from "../problem.js";
import type { LatentFamily } from "./family.js";

/** The observations, NaN at gaps. One that the likelihood cannot give is refused with the caller's row. */
export function observationsOf(
  { likelihood }: LatentFamily,
  { values, length, order }: Series,
): Float64Array {
  const y = values.read(0, length);
  likelihood.check(order ? y.map((_, row) => y[order[row]]) : y);
  return y;
}

/** Without times, rows are counted from `firstRow`. */
export function placesOf(family: LatentFamily, series: Series, firstRow: number = 0): Points {
  if (family.space && series.length > 0 && !(series.time && series.inputs)) {
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      "with `space`, each row needs a time, and its place as `inputs`",
    );
  }
  return pointsOf(family, series, firstRow);
}

/** Rows x q, or null for a mean of zero. Where `y` is given, its gaps need no regressors, and have a mean of zero. */
export function meanAt(
  { mean: shape }: LatentFamily,
  values: Float64Array,
  points: Points,
  series: Series,
  y?: Float64Array,
): Float64Array | null {
  if (shape.slots.mean.length + shape.slots.coefficients.length === 0) return null;
  const mean = allocate("the mean", points.count * shape.outputs);
  if (!y || shape.inputNames.length === 0) return addMean(shape, values, points, series, mean);
  for (let at = 0; at < mean.length; at++)
    if (Number.isNaN(y[Math.floor(at / shape.outputs)])) mean[at] = NaN;
  return addMean(shape, values, points, series, mean).map((entry) => entry || 0);
}
