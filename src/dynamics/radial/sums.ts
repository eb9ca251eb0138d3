// The expected sums of each equation's regression, from one- and two-slice moments. As for a linear system, they are
// sums of the noise under the present coefficients: cross = Z - theta W, and squares = M.
import { kernels } from "../../backend/choose.js";
import { LatentiaError } from "../../core/errors.js";
import type { Series } from "../../core/series.js";
import { inverseOf } from "../../gaussian/em/best-coefficients.js";
import { RegressionSums } from "../../gaussian/em/statistics.js";
import type { SliceMoments } from "../../gaussian/two-slice/problem.js";
import { addSubmatrix, dot, product, range, submatrix, transposeB } from "../../numerics/dense.js";
import { countOf, FeatureMoments } from "./basis.js";
import { type Expansion, featuresOf } from "./expansion.js";

export type Slices = Pick<SliceMoments, "mean" | "covariance" | "lagCovariance">;

/** Targets of one equation whose noise is independent of all the others'. */
export interface Block {
  targets: number[];
  sums: RegressionSums;
}

export interface Table {
  series: Series;
  values: Float64Array;
  inputs: Float64Array;
  /** The rows that have a value, grouped by which outputs they have. */
  patterns: { seen: number[]; rows: number[] }[];
}

export function tableOf(series: Series): Table {
  const { length } = series;
  const values = series.values.read(0, length).slice();
  const inputs = series.inputs?.read(0, length).slice() ?? new Float64Array(0);
  const [gap, width] = [inputs.findIndex(Number.isNaN), series.inputs?.width ?? 0];
  if (gap >= 0)
    throw new LatentiaError(
      "INVALID_DATA",
      `inputs, row ${Math.floor(gap / width)}, column ${gap % width}: expected a number, got a gap`,
    );
  const outputs = range(0, series.values.width);
  const patterns = new Map<string, Table["patterns"][number]>();
  for (let row = 0; row < length; row++) {
    const seen = outputs.filter((k) => !Number.isNaN(values[row * outputs.length + k]));
    const pattern = patterns.get(seen.join()) ?? { seen, rows: [] };
    pattern.rows.push(row);
    if (seen.length > 0) patterns.set(seen.join(), pattern);
  }
  return { series, values, inputs, patterns: [...patterns.values()] };
}

const batchRows = 256;

/** Over the targets at `rows`, whose features are of the state `lag` rows before. A gap counts as no noise in the means. */
function sumsOver(
  expansion: Expansion,
  moments: FeatureMoments,
  { mean, covariance, lagCovariance }: Slices,
  table: Table,
  rows: readonly number[],
  lag: 0 | 1,
): RegressionSums {
  const { size, coefficients: theta, basis } = expansion;
  const [width, count, n] = [featuresOf(expansion), countOf(basis), basis.widths.length];
  const inputs = width - count - n - 1;
  const targets = lag ? mean : table.values;
  const sums = new RegressionSums(size, width);
  const { regressors, cross, squares } = sums;
  sums.count = rows.length;
  const means = new RegressionSums(size, width);
  for (let first = 0; first < rows.length; first += batchRows) {
    const length = Math.min(batchRows, rows.length - first);
    const [features, noises] = [new Float64Array(length * width), new Float64Array(length * size)];
    for (let at = 0; at < length; at++) {
      const row = rows[first + at];
      moments.take(mean, covariance, row - lag, regressors, width);
      features.set(moments.mean, at * width);
      for (let k = 0; k < inputs; k++) features[at * width + count + n + k] = table.inputs[row * inputs + k];
      features[(at + 1) * width - 1] = 1;
      for (let k = 0; k < size; k++) {
        const target = targets[row * size + k];
        if (!Number.isNaN(target))
          noises[at * size + k] = target - dot(theta, k * width, features, at * width, width);
      }
      for (let k = 0; lag && k < n; k++) {
        const own = ((row - 1) * n + k) * n;
        for (let i = 0; i < count; i++)
          cross[k * width + i] += dot(lagCovariance, own, moments.slopes, i * n, n);
        for (let j = 0; j < n; j++) {
          cross[k * width + count + j] += lagCovariance[own + j];
          squares[k * n + j] += covariance[(row * n + k) * n + j];
        }
      }
    }
    means.addRegressors(features);
    means.addNoise(noises, features);
  }
  // So far these are covariances of targets and features. Take theta phi from the target, on each side in turn.
  for (let i = 0; i < width; i++)
    for (let j = 0; j < i; j++) regressors[j * width + i] = regressors[i * width + j];
  kernels().multiply(size, size, width, transposeB, -1, 1, theta, cross, squares);
  kernels().multiply(size, width, width, 0, -1, 1, theta, regressors, cross);
  kernels().multiply(size, size, width, transposeB, -1, 1, cross, theta, squares);
  sums.add(means, 1);
  return sums;
}

export function transitionBlock(expansion: Expansion, slices: Slices, table: Table): Block {
  const rows = range(1, table.series.length);
  const sums = sumsOver(expansion, new FeatureMoments(expansion.basis), slices, table, rows, 1);
  return { targets: range(0, expansion.size), sums };
}

/** Under correlated noise R a gap is an unknown: its noise is K times the seen noise, plus N(0, R - K R). */
function completeNoise(sums: RegressionSums, noise: Float64Array, seen: readonly number[]): void {
  const { targets: p, size: width, cross, squares, count } = sums;
  const precision = new Float64Array(p * p);
  addSubmatrix(precision, p, seen, inverseOf(submatrix(noise, p, seen, seen), seen.length));
  const K = product(noise, precision, p, p, p);
  const [explained, spread] = [product(K, noise, p, p, p), product(K, squares, p, p, p)];
  cross.set(product(K, cross, p, p, width));
  squares.set(
    product(spread, K, p, p, p, transposeB).map((entry, at) => entry + count * (noise[at] - explained[at])),
  );
}

/** One block if the noise is `correlated`. Else each output is one, over the rows that have it. */
export function observationBlocks(
  expansion: Expansion,
  slices: Slices,
  table: Table,
  correlated: boolean,
): Block[] {
  const [p, width] = [expansion.size, featuresOf(expansion)];
  const moments = new FeatureMoments(expansion.basis);
  const blocks = (correlated ? [range(0, p)] : range(0, p).map((k) => [k])).map((targets) => ({
    targets,
    sums: new RegressionSums(targets.length, width),
  }));
  for (const { seen, rows } of table.patterns) {
    const part = sumsOver(expansion, moments, slices, table, rows, 0);
    if (correlated) {
      if (seen.length < p) completeNoise(part, expansion.noise, seen);
      blocks[0].sums.add(part, 1);
      continue;
    }
    for (const k of seen) {
      const { sums } = blocks[k];
      sums.count += part.count;
      sums.squares[0] += part.squares[k * p + k];
      for (let j = 0; j < width; j++) sums.cross[j] += part.cross[k * width + j];
      for (let at = 0; at < width * width; at++) sums.regressors[at] += part.regressors[at];
    }
  }
  return blocks;
}

/** Adds the penalty ridge x h' C^-1 h / 2 on each bump's weights h, as if it had once been seen to give zero. Returns it. */
export function penalise({ targets, sums }: Block, expansion: Expansion, ridge: number): number {
  const { basis, coefficients, noise, size } = expansion;
  const [count, m, width] = [countOf(basis), targets.length, sums.size];
  if (count === 0 || ridge === 0) return 0;
  const weights = submatrix(coefficients, width, targets, range(0, count));
  const squares = product(weights, weights, m, count, m, transposeB);
  for (let i = 0; i < count; i++) {
    sums.regressors[i * width + i] += ridge;
    for (let k = 0; k < m; k++) sums.cross[k * width + i] -= ridge * weights[k * count + i];
  }
  for (let at = 0; at < m * m; at++) sums.squares[at] += ridge * squares[at];
  return (ridge * dot(inverseOf(submatrix(noise, size, targets, targets), m), 0, squares, 0, m * m)) / 2;
}
