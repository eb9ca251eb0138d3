// Least squares for y[t] = Theta z[t] + e[t], where z[t] = (1, y[t-1], ..., y[t-order], u[t]).
import {
  choleskyInPlace,
  identity,
  innerProduct,
  range,
  solveLowerRows,
  solvePositive,
} from "../../numerics/dense.js";
import { PowerSums } from "../../numerics/lyapunov.js";

export interface LagRegression {
  /** A row of Theta for each column. */
  coefficients: Float64Array[];
  /** The mean of z z', and that of e e'. */
  moments: Float64Array;
  covariance: Float64Array;
  /** Whether the coefficients as they came had a root on or outside the unit circle. */
  wasUnstable: boolean;
}

/** The mean products of columns. */
export function momentsOf(columns: readonly Float64Array[]): Float64Array {
  const m = columns.length;
  const out = new Float64Array(m * m);
  for (let i = 0; i < m; i++)
    for (let j = 0; j <= i; j++)
      out[i * m + j] = out[j * m + i] = innerProduct(columns[i], columns[j]) / Math.max(1, columns[i].length);
  return out;
}

/** With a ridge that lets collinear columns share their effect. */
function ridged(moments: Float64Array, m: number): Float64Array {
  return moments.map((entry, at) => (at % (m + 1) === 0 ? entry * (1 + 1e-14 * m) || 1 : entry));
}

/** The Cholesky factor of a matrix of moments, and its inverse's transpose. */
export function rootsOf(moments: Float64Array): { root: Float64Array; inverse: Float64Array } {
  const m = Math.sqrt(moments.length);
  const root = ridged(moments, m);
  if (choleskyInPlace(root, m) >= 0)
    for (let at = 0; at < root.length; at++) root[at] = at % (m + 1) === 0 ? Math.sqrt(moments[at]) || 1 : 0;
  for (let i = 0; i < m; i++) root.fill(0, i * m + i + 1, (i + 1) * m);
  const inverse = identity(m);
  solveLowerRows(root, m, inverse);
  return { root, inverse };
}

/** Whether all roots are smaller than `radius`. The lags' coefficients start at `first` in each row. */
function isWithin(rows: readonly Float64Array[], first: number, order: number, radius: number): boolean {
  const n = rows.length * order;
  const F = new Float64Array(n * n);
  for (const [i, row] of rows.entries()) F.set(row.subarray(first, first + n), i * n);
  for (let i = rows.length; i < n; i++) F[i * n + i - rows.length] = 1;
  return (
    PowerSums.of(
      F.map((entry) => entry / radius),
      n,
    ) !== null
  );
}

/** The columns have no gaps. With `stable`, roots that are too large are drawn inside the unit circle. */
export function regressOnLags(
  columns: readonly Float64Array[],
  order: number,
  { constant = false, inputs = [] as readonly Float64Array[], stable = true } = {},
): LagRegression {
  const [k, rows, first] = [columns.length, Math.max(0, columns[0].length - order), Number(constant)];
  const back = (lag: number) => (column: Float64Array) => column.subarray(order - lag, order - lag + rows);
  const z = [
    ...(constant ? [new Float64Array(rows).fill(1)] : []),
    ...range(1, order + 1).flatMap((lag) => columns.map(back(lag))),
    ...inputs.map(back(0)),
  ];
  const [targets, moments] = [columns.map(back(0)), momentsOf(z)];
  const errorsOf = (row: Float64Array, i: number): Float64Array =>
    targets[i].map((value, t) => z.reduce((rest, column, j) => rest - row[j] * column[t], value));
  const coefficients = targets.map((target) => {
    const cross = Float64Array.from(z, (column) => innerProduct(column, target) / Math.max(1, rows));
    return (z.length > 0 && solvePositive(ridged(moments, z.length), cross)) || cross.fill(0);
  });

  const wasUnstable = order > 0 && !isWithin(coefficients, first, order, 1);
  if (stable && wasUnstable) {
    // Scaling lag l by s^l scales every root by s.
    let radius = 1.001;
    while (radius < 1e9 && !isWithin(coefficients, first, order, radius)) radius += (radius - 1) / 2;
    for (const [i, row] of coefficients.entries()) {
      for (let j = 0; j < k * order; j++) row[first + j] *= (0.995 / radius) ** (1 + Math.floor(j / k));
      if (constant) row[0] += innerProduct(errorsOf(row, i), z[0]) / rows;
    }
  }
  return { coefficients, moments, covariance: momentsOf(coefficients.map(errorsOf)), wasUnstable };
}
