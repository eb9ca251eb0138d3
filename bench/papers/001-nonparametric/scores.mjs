import { importLatentia } from "../../harness/latentia.mjs";

const { cholesky, multiply, solveTriangular } = await importLatentia("latentia/numerics");

const meanOver = (actual, term) => actual.reduce((sum, value, i) => sum + term(value, i), 0) / actual.length;

export const meanAbsoluteError = (actual, forecast) => meanOver(actual, (x, i) => Math.abs(x - forecast[i]));

/** Least at the true quantile. The paper's equation 8 has the two weights swapped. */
export const quantileLoss = (actual, quantiles, level) =>
  meanOver(actual, (x, i) => Math.max(level * (x - quantiles[i]), (level - 1) * (x - quantiles[i])));

/** Each test window's last row, by a least-squares VAR with a constant. */
export function linearForecasts({ size, training, test }, lags) {
  const past = ({ values }) => [1, ...values.subarray(-(lags + 1) * size, -size)];
  const X = training.map(past);
  const Y = training.map(({ values }) => [...values.subarray(-size)]);
  const L = cholesky(multiply(X, X, { transposeA: true }));
  const half = solveTriangular(L, multiply(X, Y, { transposeA: true }));
  return multiply(test.map(past), solveTriangular(L, half, { transpose: true })).data;
}
