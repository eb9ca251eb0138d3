// Least squares on series with gaps, for starting values.
import { solvePositive } from "./dense.js";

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
