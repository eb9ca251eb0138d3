// The share of the statistics that comes from the smoothed means, and that from the smoothed covariances.
import { entries } from "../../core/matrix.js";
import type { Series } from "../../core/series.js";
import type { LinearSystem } from "../../models/linear.js";
import { dot, product, transposeB } from "../../numerics/dense.js";
import { offsetsOf, type Stretch } from "../blocks.js";
import type { RegressionSums, Statistics } from "./statistics.js";

/** Some rows of a sequence, with a system whose step `offset` is the first of them. */
export interface Block extends Stretch {
  system: LinearSystem;
  offset: number;
  series: Series;
  /** The length of a smoothed state, which has the observation noise at its end if that is longer than the system's. */
  width: number;
}

export function blockOf(
  system: LinearSystem,
  series: Series,
  start: number,
  steps: number,
  width: number,
): Block {
  const own = system.block?.(start, steps);
  const [values, inputs] = [
    series.values.read(start, start + steps),
    series.inputs?.read(start, start + steps) ?? null,
  ];
  return { system: own ?? system, offset: own ? 0 : start, series, start, steps, values, inputs, width };
}

/** Takes rows of an offset, or one for all, away from rows of `table`. */
function subtract(table: Float64Array, offsets: Float64Array | null): Float64Array {
  for (let at = 0; offsets && at < table.length; at += offsets.length)
    for (let i = 0; i < offsets.length; i++) table[at + i] -= offsets[i];
  return table;
}

/** The values, less the offset and the inputs' effect. */
export function centredValues({ system, offset, steps, values, inputs }: Block): Float64Array {
  const { outputs: p, observationOffset, feedthrough } = system;
  return subtract(
    values.slice(),
    offsetsOf(observationOffset, feedthrough, p, p, { start: offset, steps, inputs }),
  );
}

export function isBlank(values: Float64Array, row: number, p: number): boolean {
  for (let at = row * p; at < (row + 1) * p; at++) if (!Number.isNaN(values[at])) return false;
  return true;
}

/** Rows (x, 1, u). An input may be missing where it has no effect. */
function regressorsOf(
  { system, width }: Block,
  mean: Float64Array,
  rows: number,
  inputs?: Float64Array | null,
): Float64Array {
  const { states: n, inputs: k } = system;
  const size = n + 1 + k;
  const z = new Float64Array(rows * size);
  for (let t = 0; t < rows; t++) {
    for (let i = 0; i < n; i++) z[t * size + i] = mean[t * width + i];
    z[t * size + n] = 1;
    for (let j = 0; inputs && j < k; j++) z[t * size + n + 1 + j] = inputs[t * k + j] || 0;
  }
  return z;
}

function smoothedNoise(block: Block, mean: Float64Array): Float64Array {
  const { system, offset, steps, width } = block;
  const { states: n, outputs: p, observation: H } = system;
  if (width > n)
    return new Float64Array(steps * p).map((_, at) => mean[Math.floor(at / p) * width + n + (at % p)]);
  const noise = centredValues(block);
  const signal =
    H.length === p * n
      ? product(mean, H, steps, n, p, transposeB)
      : noise.map((_, at) => dot(H, (offset * p + at) * n, mean, Math.floor(at / p) * n, n));
  for (let at = 0; at < noise.length; at++) noise[at] = noise[at] - signal[at] || 0;
  return noise;
}

/** Adds all that the means give but the transition's noise. Returns the regressors of the steps out of these rows. */
export function addMeans(
  { transition, observation }: Statistics,
  block: Block,
  mean: Float64Array,
): Float64Array {
  const { series, start, steps, values } = block;
  const { targets: p, size } = observation;
  const [z, noise] = [regressorsOf(block, mean, steps, block.inputs), smoothedNoise(block, mean)];
  for (let t = 0; t < steps; t++) {
    if (!isBlank(values, t, p)) continue;
    z.fill(0, t * size, (t + 1) * size);
    noise.fill(0, t * p, (t + 1) * p);
  }
  observation.addRegressors(z);
  observation.addNoise(noise, z);
  const moves = Math.min(steps, series.length - 1 - start);
  const before = regressorsOf(block, mean, moves, series.inputs?.read(start + 1, start + 1 + moves));
  if (moves > 0) transition.addRegressors(before);
  return before;
}

/** Adds `rows` x `cols` numbers, from the corner of a matrix with `fromCols` columns, to the corner of another. */
export function addCorner(
  to: Float64Array,
  toCols: number,
  from: Float64Array,
  fromCols: number,
  rows: number,
  cols: number,
  times: number = 1,
): void {
  for (let i = 0; i < rows; i++)
    for (let j = 0; j < cols; j++) to[i * toCols + j] += times * from[i * fromCols + j];
}

/** For `rows` rows from `row` on, which have the same gaps and the same system, and whose covariances sum to V. */
function addNoiseDoubt(sums: RegressionSums, block: Block, row: number, rows: number, V: Float64Array): void {
  const { system, offset, values, width } = block;
  const { states: n, outputs: p } = system;
  // The noise's error is minus `loading` times the state's.
  const loading =
    width > n ? new Float64Array(p * width) : entries(system.observation, p * n, offset + row).slice();
  const R = entries(system.observationCov, p * p, offset + row);
  for (let k = 0; k < p; k++) {
    if (width > n) loading[k * width + n + k] = -1;
    else if (Number.isNaN(values[row * p + k])) {
      loading.fill(0, k * n, (k + 1) * n);
      sums.squares[k * p + k] += rows * R[k * p + k];
    }
  }
  const half = product(loading, V, p, width, width);
  sums.count += rows;
  addCorner(sums.regressors, sums.size, V, width, n, n);
  addCorner(sums.cross, sums.size, half, width, p, n, -1);
  if (sums.isFull) addCorner(sums.squares, p, product(half, loading, p, width, p, transposeB), p, p, p);
  else for (let k = 0; k < p; k++) sums.squares[k * p + k] += dot(half, k * width, loading, k * width, width);
}

/** Adds all that the covariances give but the transition's noise, and counts the rows. */
export function addCovariances(
  { transition, observation }: Statistics,
  block: Block,
  covariance: Float64Array,
): void {
  const { system, series, start, steps, values, width } = block;
  const { states: n, outputs: p } = system;
  const varies = system.observation.length > p * n || system.observationCov.length > p * p;
  const moves = Math.min(steps, series.length - 1 - start);
  const isLikeLast = (row: number): boolean => {
    for (let at = row * p; at < (row + 1) * p; at++)
      if (Number.isNaN(values[at]) !== Number.isNaN(values[at - p])) return false;
    return true;
  };
  const [ones, area] = [new Float64Array(steps).fill(1), width * width];
  for (let row = 0, end = 1; row < steps; row = end++) {
    while (!varies && end < moves && isLikeLast(end)) end++;
    const rows = end - row;
    const own = covariance.subarray(row * area, end * area);
    const V = rows === 1 ? own : product(ones.subarray(0, rows), own, 1, rows, area);
    if (row < moves) addCorner(transition.regressors, transition.size, V, width, n, n);
    if (!isBlank(values, row, p)) addNoiseDoubt(observation, block, row, rows, V);
  }
  transition.count += moves;
}
