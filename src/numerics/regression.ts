// Rough statistics of a series with gaps, for starting values.
import { solvePositive } from "./dense.js";

/** The mean of the entries that are not NaN; 0 if there are none. */
export function meanOf(values: Float64Array): number {
  let sum = 0;
  let count = 0;
  for (let i = 0; i < values.length; i++) {
    if (Number.isNaN(values[i])) continue;
    sum += values[i];
    count++;
  }
  return count > 0 ? sum / count : 0;
}

export function meanSquare(values: Float64Array, centre: number = 0): number {
  return meanOf(values.map((value) => (value - centre) ** 2));
}

export function varianceOf(values: Float64Array): number {
  return meanSquare(values, meanOf(values));
}

/** A positive scale, squared: the variance, or the mean square of a column that is constant to rounding, or 1. */
export function squaredScaleOf(column: Float64Array): number {
  const [spread, size] = [varianceOf(column), meanSquare(column)];
  return spread > 1e-24 * size ? spread : size || 1;
}

/** Column k of a table. */
export function columnOf(table: Float64Array, width: number, k: number): Float64Array {
  const out = new Float64Array(table.length / width);
  for (let t = 0; t < out.length; t++) out[t] = table[t * width + k];
  return out;
}

/** The change from each observed entry to the next, in the place of the later one. */
export function changes(values: Float64Array): Float64Array {
  let previous = NaN;
  return values.map((value) => {
    const change = value - previous;
    if (!Number.isNaN(value)) previous = value;
    return change;
  });
}

/** Least squares over the rows that have no NaN. Collinear columns share their effect. */
export function regress(
  target: Float64Array,
  columns: readonly Float64Array[],
): { coefficients: Float64Array; residuals: Float64Array } {
  const k = columns.length;
  const gram = new Float64Array(k * k);
  const moments = new Float64Array(k);
  for (let t = 0; t < target.length && k > 0; t++) {
    if (Number.isNaN(columns.reduce((sum, column) => sum + column[t], target[t]))) continue;
    for (let i = 0; i < k; i++) {
      moments[i] += columns[i][t] * target[t];
      for (let j = 0; j <= i; j++) gram[i * k + j] += columns[i][t] * columns[j][t];
    }
  }
  for (let i = 0; i < k; i++) gram[i * k + i] = gram[i * k + i] * (1 + 4e-16 * k) || 1;
  const coefficients = solvePositive(gram, moments) ?? new Float64Array(k);
  const residuals = target.map((value, t) =>
    columns.reduce((rest, column, i) => rest - coefficients[i] * column[t], value),
  );
  return { coefficients, residuals };
}

/** The series delayed by `lag` steps. */
export function lagged(values: Float64Array, lag: number): Float64Array {
  return values.map((_, t) => (t >= lag ? values[t - lag] : NaN));
}

/** The one-step errors of a Yule-Walker autoregression on a centred series. Gaps count as zeros. */
export function autoregressionErrors(values: Float64Array, order: number): Float64Array {
  const filled = values.map((value) => value || 0);
  const covariances = new Float64Array(order + 1);
  for (let lag = 0; lag <= order; lag++)
    for (let t = lag; t < filled.length; t++) covariances[lag] += filled[t] * filled[t - lag];
  const toeplitz = new Float64Array(order * order).map(
    (_, at) => covariances[Math.abs((at % order) - Math.floor(at / order))],
  );
  const weights = solvePositive(toeplitz, covariances.slice(1)) ?? new Float64Array(order);
  return values.map((value, t) => {
    let error = value;
    for (let lag = 1; lag <= Math.min(order, t); lag++) error -= weights[lag - 1] * filled[t - lag];
    return error;
  });
}
