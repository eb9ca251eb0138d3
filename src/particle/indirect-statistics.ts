// The auxiliary statistics of a series, and their sampling covariance.

import { isList } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { dot, product, range, transposeA } from "../numerics/dense.js";
import { symmetricEigen } from "../numerics/eigen.js";
import { columnOf, meanOf } from "../numerics/statistics.js";

export type OnSeries = (values: Float64Array) => ArrayLike<number>;

export interface Statistics {
  observed: Float64Array;
  /** Not finite where the path is one that the auxiliary model cannot take. */
  of(path: Float64Array): Float64Array;
  /** Of `observed`, where the data alone give it. */
  covariance?: Float64Array;
}

function numbersFrom(name: string, result: unknown, length?: number): Float64Array {
  if (!isList(result) || typeof result[0] !== "number")
    throw expected(`the result of ${name}`, "a flat array of numbers", result);
  if (length !== undefined && result.length !== length)
    throw expected(
      `the result of ${name}`,
      `${length} numbers, as on the data`,
      result.length,
      "SHAPE_MISMATCH",
    );
  return result instanceof Float64Array ? result : Float64Array.from(result as ArrayLike<number>);
}

/** The direct form: the auxiliary estimator is run again on every simulated path. */
export function estimatorStatistics(estimator: OnSeries, data: Float64Array): Statistics {
  const observed = numbersFrom("auxiliary", estimator(data.slice())).slice();
  checkLimit("auxiliary statistics", observed.length, "auxiliaryStatistics");
  for (const value of observed)
    if (!Number.isFinite(value))
      throw expected("the result of auxiliary on the data", "finite numbers", value);
  return { observed, of: (path) => numbersFrom("auxiliary", estimator(path), observed.length).slice() };
}

/** The score form: the statistics are the means of a table's columns. A NaN on the data is left out everywhere. */
export function scoreStatistics(
  scores: OnSeries,
  data: Float64Array,
  rows: number,
  lags: number | undefined,
): Statistics {
  const table = numbersFrom("scores", scores(data.slice())).slice();
  const width = table.length / rows;
  if (!Number.isInteger(width))
    throw expected("the result of scores", `a multiple of ${rows} numbers`, table.length, "SHAPE_MISMATCH");
  checkLimit("auxiliary statistics", width, "auxiliaryStatistics");
  if (rows <= 2 * width)
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: expected at least ${2 * width + 1} rows for ${width} statistics, got ${rows}`,
    );
  const counts = new Float64Array(width);
  for (let at = 0; at < table.length; at++) {
    if (Math.abs(table[at]) === Infinity)
      throw expected(`scores on the data, row ${Math.floor(at / width)}`, "finite numbers or NaN", table[at]);
    if (!Number.isNaN(table[at])) counts[at % width]++;
  }
  const meansOf = (terms: Float64Array): Float64Array =>
    counts.map((count, j) => {
      let sum = 0;
      for (let at = j; at < table.length; at += width) if (!Number.isNaN(table[at])) sum += terms[at];
      return count > 0 ? sum / count : 0;
    });
  const observed = meansOf(table);
  // Each row's share of the error in the means.
  const shares = table.map((term, at) =>
    Number.isNaN(term) ? 0 : (term - observed[at % width]) / counts[at % width],
  );
  return {
    observed,
    of: (path) => meansOf(numbersFrom("scores", scores(path), table.length)),
    covariance: neweyWest(shares, width, Math.min(rows - 1, lags ?? chooseLags(shares, width))),
  };
}

/** Andrews's rule for Bartlett weights, from a first-order autoregression on each standardised column. */
function chooseLags(centred: Float64Array, width: number): number {
  const rows = centred.length / width;
  let [bias, size] = [0, 0];
  for (let j = 0; j < width; j++) {
    const column = columnOf(centred, width, j);
    const rho = dot(column, 0, column, 1, rows - 1) / dot(column, 0, column, 0, rows);
    if (!(Math.abs(rho) < 1)) continue;
    bias += (4 * rho ** 2) / (1 - rho) ** 4;
    size += ((1 + rho) / (1 - rho)) ** 2;
  }
  return size > 0 ? Math.floor(Math.min(rows / 8, 1.1447 * Math.cbrt((rows * bias) / size))) : 0;
}

/**
 * The covariance of the sum of a centred table's rows, by Newey and West's weights 1 - v / (lags + 1). Those
 * weights are the overlaps of moving sums, so the work does not grow with the lags.
 */
export function neweyWest(centred: Float64Array, width: number, lags: number): Float64Array {
  const windows = centred.length / width + lags;
  const sums = new Float64Array(windows * width);
  for (let at = 0, span = (lags + 1) * width; at < sums.length; at++) {
    const entering = at < centred.length ? centred[at] : 0;
    sums[at] = (at >= width ? sums[at - width] : 0) + entering - (at >= span ? centred[at - span] : 0);
  }
  return product(sums, sums, width, windows, width, transposeA).map((entry) => entry / (lags + 1));
}

/** The covariance of the statistics from path to path. */
export function sampleCovariance(samples: readonly Float64Array[]): Float64Array {
  const width = samples[0].length;
  const table = Float64Array.from(samples.flatMap((sample) => [...sample]));
  const means = range(0, width).map((j) => meanOf(columnOf(table, width, j)));
  const centred = table.map((value, at) => value - means[at % width]);
  return neweyWest(centred, width, 0).map((entry) => entry / (samples.length - 1));
}

/**
 * Rows that turn an error in the statistics into independent standard ones. A statistic that is constant,
 * or that the others determine, adds no row.
 */
export function whiteningRows(covariance: Float64Array, observed: Float64Array): Float64Array[] {
  const width = observed.length;
  const scales = observed.map((value, j) => {
    const sd = Math.sqrt(covariance[j * (width + 1)]);
    return sd > 1e-13 * Math.abs(value) ? 1 / sd : 0;
  });
  const data = covariance.map((entry, at) => entry * scales[at % width] * scales[Math.floor(at / width)]);
  const { values, vectors } = symmetricEigen({ rows: width, cols: width, data });
  return range(0, width)
    .filter((k) => values[k] > 1e-10)
    .map((k) => scales.map((scale, j) => (scale * vectors.data[j * width + k]) / Math.sqrt(values[k])));
}
