// The linearised problem for any inputs, through B = noise + A K A. Nothing is divided by a slope, so one may be zero.
import { allocate } from "../../core/limits.js";
import { choleskyInPlace, dot, product, range, solveLowerRows, solveUpper } from "../../numerics/dense.js";
import type { Problem } from "../problem.js";
import { Entries, notPositive } from "../solvers/dense.js";
import type { Route } from "./route.js";

export function denseRoute({ kernel, values, points }: Problem): Route {
  const n = points.count;
  const K = new Entries(points, 1, range(0, n)).matrix(kernel, values);
  const lower = allocate("the covariance", n * n);
  let rows: Float64Array | undefined;
  return ({ slope, response, noise }, needsVariance) => {
    for (let i = 0; i < n; i++) {
      for (let j = 0; j <= i; j++) lower[i * n + j] = slope[i] * K[i * n + j] * slope[j];
      lower[i * (n + 1)] += noise[i];
    }
    const failed = choleskyInPlace(lower, n);
    if (failed >= 0) throw notPositive(failed);
    const weights = response.slice();
    solveLowerRows(lower, n, weights);
    solveUpper(lower, weights);
    let logDeterminant = 0;
    for (let i = 0; i < n; i++) {
      weights[i] *= slope[i];
      logDeterminant += 2 * Math.log(lower[i * (n + 1)]);
    }
    const target = { shift: product(K, weights, n, n, 1), weights };
    if (!needsVariance) return { target, logDeterminant, variance: null };
    rows ??= allocate("the covariance", n * n);
    for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) rows[i * n + j] = K[i * n + j] * slope[j];
    solveLowerRows(lower, n, rows);
    const variance = new Float64Array(n);
    for (let i = 0; i < n; i++) variance[i] = K[i * (n + 1)] - dot(rows, i * n, rows, i * n, n);
    return { target, logDeterminant, variance };
  };
}
