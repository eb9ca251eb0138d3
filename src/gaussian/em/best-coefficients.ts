// The M-step for the coefficients of one equation, target = coefficients z + noise, with the noise's covariance held.
import { kernels } from "../../backend/choose.js";
import { sidesInRows, transposedTriangle } from "../../backend/dense.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import {
  choleskyInPlace,
  dot,
  identity,
  product,
  range,
  solveLowerRows,
  submatrix,
  transposeB,
} from "../../numerics/dense.js";
import type { RegressionSums } from "./statistics.js";

/** The indices below `size`, in groups between which there is no link. */
export function linkedGroups(size: number, isLinked: (i: number, j: number) => boolean): number[][] {
  const left = new Set(range(0, size));
  const groups: number[][] = [];
  for (const first of left) {
    const group = [first];
    left.delete(first);
    for (const i of group) for (const j of left) if (isLinked(i, j) && left.delete(j)) group.push(j);
    groups.push(group.sort((a, b) => a - b));
  }
  return groups;
}

/**
 * Overwrites each row b of `rows` with the solution of G x = b, for a k x k matrix of moments. The least ridge that works
 * lets collinear regressors share a change, which then still gains.
 */
export function solveMoments(moments: Float64Array, k: number, rows: Float64Array): Float64Array {
  for (const ridge of [1e-13, 1e-10, 1e-7]) {
    const factor = moments.slice();
    for (let at = 0; at < factor.length; at += k + 1) factor[at] = factor[at] * (1 + ridge) || 1;
    if (choleskyInPlace(factor, k) >= 0) continue;
    solveLowerRows(factor, k, rows);
    kernels().solveTriangular(k, rows.length / k, sidesInRows | transposedTriangle, factor, rows, rows);
    return rows;
  }
  throw new LatentiaError(
    "NUMERICAL_FAILURE",
    "the moments of the smoothed states have lost their precision",
  );
}

export function inverseOf(covariance: Float64Array, k: number): Float64Array {
  return solveMoments(covariance, k, identity(k));
}

/** Generalised least squares, for targets with correlated noises and different regressors. */
function weightedChange(
  { regressors, cross, size, targets }: RegressionSums,
  group: readonly number[],
  columns: readonly number[][],
  covariance: Float64Array,
  change: Float64Array,
): void {
  const m = group.length;
  const W = inverseOf(submatrix(covariance, targets, group, group), m);
  const pulls = product(W, submatrix(cross, size, group, range(0, size)), m, m, size);
  const cells = group.flatMap((target, a) => columns[target].map((j) => [a, j]));
  const k = cells.length;
  const gram = allocate("the equations for the coefficients", k * k);
  for (const [row, [a, i]] of cells.entries())
    for (const [col, [b, j]] of cells.entries())
      gram[row * k + col] = W[a * m + b] * regressors[i * size + j];
  const found = solveMoments(
    gram,
    k,
    Float64Array.from(cells, ([a, j]) => pulls[a * size + j]),
  );
  for (const [at, [a, j]] of cells.entries()) change[group[a] * size + j] = found[at];
}

/** The best change in the coefficients (targets x size), where `columns` lists each target's free ones. */
export function bestChange(
  sums: RegressionSums,
  columns: readonly number[][],
  covariance: Float64Array,
): Float64Array {
  const { targets, size } = sums;
  const change = new Float64Array(targets * size);
  const keys = columns.map(String);
  const alike = new Map<string, number[]>();
  for (const group of linkedGroups(targets, (i, j) => covariance[i * targets + j] !== 0)) {
    const key = keys[group[0]];
    if (group.some((target) => keys[target] !== key))
      weightedChange(sums, group, columns, covariance, change);
    else if (key) alike.set(key, [...(alike.get(key) ?? []), ...group]);
  }
  // Targets with the same regressors need no weights.
  for (const group of alike.values()) {
    const own = columns[group[0]];
    const found = solveMoments(
      submatrix(sums.regressors, size, own, own),
      own.length,
      submatrix(sums.cross, size, group, own),
    );
    let at = 0;
    for (const target of group) for (const j of own) change[target * size + j] = found[at++];
  }
  return change;
}

/** The mean of noise noise' after a change in the coefficients. Unless the sums are full, only its diagonal. */
export function noiseAfter(sums: RegressionSums, change: Float64Array): Float64Array {
  const { targets: m, size, cross, squares, count } = sums;
  // With D the change, the sum is squares - D K' - K D', for K = cross - D regressors / 2.
  const K = product(change, sums.regressors, m, size, size).map((entry, at) => cross[at] - entry / 2);
  const out = new Float64Array(m * m);
  const half = sums.isFull ? product(change, K, m, size, m, transposeB) : null;
  for (let i = 0; i < m; i++) {
    out[i * m + i] = (squares[i * m + i] - 2 * dot(change, i * size, K, i * size, size)) / count;
    for (let j = 0; half && j < i; j++) {
      const [below, above] = [i * m + j, j * m + i];
      out[below] = out[above] = ((squares[below] + squares[above]) / 2 - half[below] - half[above]) / count;
    }
  }
  return out;
}
