// Starting values from the logs of the returns' sizes and from their signs, which an outlier hardly moves.
import { LatentiaError } from "../../core/errors.js";
import { sumOf } from "../../core/sequences.js";
import { range } from "../../numerics/dense.js";
import type { Guess } from "./forms.js";

/** The mean of log |z| for a standard normal z. */
const meanLogSize = -0.6351814227307391;
const lags = 5;

function meanOfPresent(values: ArrayLike<number>): number {
  const present = Array.from(values).filter((value) => !Number.isNaN(value));
  return sumOf(present) / present.length;
}

/** The variance of x, which is four times the autocovariance of log |y| at short lags. */
function logVolatilityVariance(logSizes: readonly Float64Array[], centres: readonly number[]): number {
  const products = logSizes.flatMap((column, j) =>
    range(1, lags + 1).map((lag) =>
      meanOfPresent(column.subarray(lag).map((value, t) => (value - centres[j]) * (column[t] - centres[j]))),
    ),
  );
  return Math.min(10, Math.max(0.1, 4 * meanOfPresent(products) || 0));
}

/** The mean product of signs, with gaps as zeros. As a matrix it is never indefinite. */
function signAgreements(columns: readonly Float64Array[]): number[][] {
  const signs = columns.map((column) => column.map((value) => Math.sign(value) || 0));
  const sums = signs.map((a) => signs.map((b) => a.reduce((sum, sign, t) => sum + sign * b[t], 0)));
  return sums.map((row, i) => row.map((sum, j) => sum / Math.sqrt(sums[i][i] * sums[j][j]) || 0));
}

/** Guesses for a filter to choose among. With `sharesScale`, all assets get one scale of returns. */
export function guessesFrom(columns: readonly Float64Array[], sharesScale: boolean): Guess[] {
  const logSizes = columns.map((column) =>
    column.map((value) => (value === 0 ? NaN : Math.log(Math.abs(value)))),
  );
  const means = logSizes.map(meanOfPresent);
  const pooled = meanOfPresent(means);
  if (Number.isNaN(pooled))
    throw new LatentiaError(
      "INVALID_DATA",
      "fit: every return is zero, so the data have no volatility to fit",
    );
  const centres = means.map((mean) => (sharesScale || Number.isNaN(mean) ? pooled : mean));
  const variance = logVolatilityVariance(logSizes, centres);
  const agreements = signAgreements(columns);
  // Exact for Gaussian pairs, but not always a correlation matrix; so two safer ones follow.
  const bySigns = (i: number, j: number): number => 0.95 * Math.sin((Math.PI / 2) * agreements[i][j]);
  const pairings: [Guess["returnCorrelation"], number][] = [
    [bySigns, 0.7],
    [bySigns, 0.3],
    [(i, j) => 0.9 * agreements[i][j], 0.3],
    [() => 0, 0],
  ];
  return [0.95, 0.98, 0.9, 0.7].flatMap((persistence) =>
    pairings.map(([returnCorrelation, volatilityCorrelation]) => ({
      persistence,
      returnScales: centres.map((centre) => Math.exp(centre - meanLogSize)),
      volatilityScale: Math.sqrt(variance * (1 - persistence ** 2)),
      returnCorrelation,
      volatilityCorrelation,
    })),
  );
}
