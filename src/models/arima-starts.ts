import type { ParameterLayout } from "../core/parameters.js";
import { type Series, seriesOf } from "../core/series.js";
import { range } from "../numerics/dense.js";
import { partialsOf } from "../numerics/polynomials.js";
import { autoregressionErrors, regress } from "../numerics/regression.js";
import { changes, lagged, meanOf, meanSquare } from "../numerics/statistics.js";
import { differenced } from "./differencing.js";
import { columnsOf, type StartingPoints, workingVariance } from "./linear.js";

/** One of the four lag polynomials: where its coefficients lie, and how many steps part its lags. */
export interface Factor {
  start: number;
  size: number;
  spacing: number;
  /** -1 for an autoregression, 1 for a moving average. */
  sign: number;
}

export interface ArimaStructure {
  layout: ParameterLayout;
  /** ar, ma, seasonalAr and seasonalMa. */
  factors: readonly Factor[];
  differencing: Float64Array;
  /** The places of the mean (-1 without one), the regression's coefficients and the variance. */
  places: { mean: number; coefficients: number; variance: number };
  /** The mean of the differenced series for a `mean` of 1: a seasonal difference spans a season's drift. */
  meanFactor: number;
}

/** Hannan and Rissanen's regression on lagged values and on the errors of a long autoregression. */
function regressionStart(factors: readonly Factor[], errors: Float64Array, base: Float64Array): Float64Array {
  const longest = Math.max(...factors.map(({ size, spacing }) => size * spacing));
  const shocks = autoregressionErrors(
    errors,
    Math.floor(Math.min(errors.length / 3, Math.max(10, 2 * longest), 400)),
  );
  const columns = factors.flatMap(({ size, spacing, sign }) =>
    range(1, size + 1).map((i) => lagged(sign < 0 ? errors : shocks, i * spacing)),
  );
  const values = base.slice();
  values.set(regress(errors, columns).coefficients);
  for (const { start, size, sign } of factors) {
    const own = values.subarray(start, start + size);
    // Pushes the roots outwards until they are clear of the unit circle.
    const isInside = (): boolean =>
      partialsOf(own.map((value) => -sign * value))?.every((partial) => Math.abs(partial) < 0.99) ?? false;
    for (let round = 0; round < 200 && !isInside(); round++)
      own.set(own.map((value, i) => value * 0.97 ** (i + 1)));
  }
  return values;
}

export function arimaStarts(
  { layout, factors, differencing, places, meanFactor }: ArimaStructure,
  series: Series,
): StartingPoints {
  const {
    outputs: [data],
    inputs,
  } = columnsOf(
    seriesOf(
      differenced(series.values, differencing),
      series.inputs && differenced(series.inputs, differencing),
    ),
  );
  const hasMean = places.mean >= 0;
  const columns = hasMean ? [data.map(() => meanFactor), ...inputs] : inputs;
  const { coefficients, residuals } = regress(data, columns);
  const levels = series.values.read(0, series.length);
  // Gaps may leave no whole difference at all.
  const spread = meanSquare(residuals.every(Number.isNaN) ? changes(levels) : residuals);
  const variance = workingVariance(spread, levels);

  const first = hasMean ? places.mean : places.coefficients;
  const whiteNoise = new Float64Array(layout.size);
  whiteNoise.set(coefficients, first);
  whiteNoise[places.variance] = variance;
  const scales = new Float64Array(layout.size).fill(1);
  for (const [i, column] of columns.entries()) {
    scales[first + i] = Math.sqrt(
      variance / (meanSquare(column, hasMean ? meanOf(column) : 0) || meanSquare(column) || 1),
    );
  }
  scales[places.variance] = variance;

  const candidates: Float64Array[] = [whiteNoise];
  const [ar, ma, seasonalAr, seasonalMa] = factors;
  if (ar.size + seasonalAr.size > 0 || ma.size > 1 || seasonalMa.size > 1)
    candidates.push(regressionStart(factors, residuals, whiteNoise));
  // Where both kinds of term meet, roots that nearly cancel make further peaks.
  for (const [a, b] of [
    [ar, ma],
    [seasonalAr, seasonalMa],
  ].filter((pair) => pair.every(({ size }) => size > 0))) {
    const pairs = [
      [[0.9], [-0.8]],
      [[-0.8], [0.7]],
    ];
    if (a.size > 1 && b.size > 1)
      pairs.push(
        ...[1.5, 0.5, -0.5, -1.5].map((sum) => [
          [sum, -0.85],
          [-sum * 0.97, 0.8],
        ]),
      );
    for (const [autoregression, movingAverage] of pairs) {
      const values = whiteNoise.slice();
      values.set(autoregression, a.start);
      values.set(movingAverage, b.start);
      candidates.push(values);
    }
  }
  return { candidates, tries: ma.size + seasonalMa.size === 0 ? 1 : candidates.length, scales };
}
