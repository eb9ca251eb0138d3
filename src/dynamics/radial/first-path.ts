// A first guess at the states, before there is a model: principal components of the data.
import { allocate } from "../../core/limits.js";
import { dot, product, range, transposeA } from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";
import { columnOf, meanOf, squaredScaleOf } from "../../numerics/statistics.js";

/** A constant column has only its level for a size. */
export function deviationOf(column: Float64Array): number {
  return Math.sqrt(squaredScaleOf(column));
}

/** Rows of `n` scores with unit variance. With more states than outputs, earlier rows count as further columns. */
function principalScores(columns: readonly Float64Array[], n: number): Float64Array {
  const [p, { length }] = [columns.length, columns[0]];
  const width = p * Math.ceil(n / p);
  const table = allocate("the principal components", length * width);
  for (const [k, column] of columns.entries()) {
    const [mean, deviation] = [meanOf(column), deviationOf(column)];
    for (let lag = 0; lag * p < width; lag++)
      for (let t = 0; t < length; t++)
        table[t * width + lag * p + k] = (column[Math.max(0, t - lag)] - mean) / deviation || 0;
  }
  const data = product(table, table, width, length, width, transposeA);
  const { values, vectors } = symmetricEigen({ rows: width, cols: width, data });
  const loadings = new Float64Array(width * n);
  for (let j = 0; j < n; j++) {
    const at = width - 1 - j;
    if (!(values[at] > 1e-12 * length)) continue;
    const vector = columnOf(vectors.data, width, at);
    // Entries often tie in size, so the largest would leave the sign to rounding.
    const sign = Math.sign(vector.find((entry) => Math.abs(entry) > 1e-6) ?? 1);
    for (let k = 0; k < width; k++) loadings[k * n + j] = sign * vector[k] * Math.sqrt(length / values[at]);
  }
  return product(table, loadings, length, width, n);
}

/**
 * length x n. Where the observation matrix C (outputs x n) is given, the states have the caller's meaning: they solve
 * C x = y - offset by least squares, and the scores fill only the directions that C does not see.
 */
export function firstPath(
  columns: readonly Float64Array[],
  n: number,
  given: { matrix: Float64Array; offset: Float64Array } | null,
): Float64Array {
  const scores = principalScores(columns, n);
  if (!given) return scores;
  const [p, { length }] = [columns.length, columns[0]];
  const deviations = columns.map(deviationOf);
  const weighted = given.matrix.map((entry, at) => entry / deviations[Math.floor(at / n)]);
  const sizes = range(0, n).map((j) => Math.hypot(...columnOf(weighted, n, j)));
  const units = sizes.map((size) => 1 / (size || Math.max(...sizes) || 1));
  const C = weighted.map((entry, at) => entry * units[at % n]);
  const { values, vectors } = symmetricEigen({ rows: n, cols: n, data: product(C, C, n, p, n, transposeA) });
  const means = columns.map(meanOf);
  const targets = allocate("the data", length * p).map((_, at) => {
    const [t, k] = [Math.floor(at / p), at % p];
    return ((Number.isNaN(columns[k][t]) ? means[k] : columns[k][t]) - given.offset[k]) / deviations[k];
  });
  const pulls = product(targets, C, length, p, n);
  const path = new Float64Array(length * n);
  for (const [k, value] of values.entries()) {
    const vector = columnOf(vectors.data, n, k);
    for (let t = 0; t < length; t++) {
      const along =
        value > 1e-10 ? dot(pulls, t * n, vector, 0, n) / value : dot(scores, t * n, vector, 0, n);
      for (let j = 0; j < n; j++) path[t * n + j] += along * vector[j] * units[j];
    }
  }
  return path;
}
