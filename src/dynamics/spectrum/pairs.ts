// From series to the pairs that the regressions learn from.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import { sumOf } from "../../core/sequences.js";
import type { Series } from "../../core/series.js";
import type { SpectrumFamily } from "./family.js";

/** The points have no gap. A row of targets may have some. */
export interface Pairs {
  length: number;
  dimension: number;
  width: number;
  points: Float64Array;
  targets: Float64Array;
}

function collect(
  sequences: readonly Series[],
  dimension: number,
  width: number,
  writerOf: (series: Series) => (row: number, point: Float64Array, target: Float64Array) => void,
): Pairs {
  const rows = sumOf(sequences.map(({ length }) => length));
  const [points, targets] = [dimension, width].map((size) =>
    allocate("the pairs to learn from", rows * size),
  );
  const [point, target] = [new Float64Array(dimension), new Float64Array(width)];
  let length = 0;
  for (const series of sequences) {
    const write = writerOf(series);
    for (let row = 0; row < series.length; row++) {
      write(row, point, target);
      if (point.some(Number.isNaN) || target.every(Number.isNaN)) continue;
      points.set(point, length * dimension);
      targets.set(target, length++ * width);
    }
  }
  return {
    length,
    dimension,
    width,
    points: points.subarray(0, length * dimension),
    targets: targets.subarray(0, length * width),
  };
}

/** The values, or the true states. */
function tableOf(series: Series, isLabelled: boolean): Float64Array {
  const rows = isLabelled ? series.states : series.values;
  if (rows) return rows.read(0, series.length);
  throw new LatentiaError(
    "INVALID_DATA",
    "data: expected `states` beside the values of each series, since the model learns its observation from them",
  );
}

/** From (the state at the row before, this row's inputs) to this row's states, or without labels its values. */
export function transitionPairs(
  { stateNames, outputs, coordinates }: SpectrumFamily,
  sequences: readonly Series[],
  isLabelled: boolean,
): Pairs {
  const n = stateNames.length;
  const k = isLabelled ? n : outputs;
  return collect(sequences, coordinates, k, (series) => {
    const table = tableOf(series, isLabelled);
    const inputs = series.inputs?.read(0, series.length);
    return (row, point, target) => {
      for (let i = 0; i < n; i++) {
        const from = row - 1 - Math.floor(i / k);
        point[i] = from < 0 ? NaN : table[from * k + (i % k)];
      }
      for (let i = n; inputs && i < coordinates; i++) point[i] = inputs[row * (coordinates - n) + i - n];
      for (let a = 0; a < k; a++) target[a] = table[row * k + a];
    };
  });
}

export function observationPairs(
  { stateNames, outputs }: SpectrumFamily,
  sequences: readonly Series[],
): Pairs {
  const n = stateNames.length;
  return collect(sequences, n, outputs, (series) => {
    const [states, values] = [tableOf(series, true), tableOf(series, false)];
    return (row, point, target) => {
      for (let i = 0; i < n; i++) point[i] = states[row * n + i];
      for (let a = 0; a < outputs; a++) target[a] = values[row * outputs + a];
    };
  });
}

export function asIncrements(pairs: Pairs): Pairs {
  const { points, targets, dimension, width } = pairs;
  return {
    ...pairs,
    targets: targets.map((target, at) => target - points[Math.floor(at / width) * dimension + (at % width)]),
  };
}

/** The pairs of one output. */
export interface Sample {
  points: Float64Array;
  targets: Float64Array;
}

/** The rows that have output `a`. */
export function sampleOf({ length, dimension, width, points, targets }: Pairs, a: number): Sample {
  const own = { points: new Float64Array(points.length), targets: new Float64Array(length) };
  let count = 0;
  for (let row = 0; row < length; row++) {
    if (Number.isNaN(targets[row * width + a])) continue;
    own.points.set(points.subarray(row * dimension, (row + 1) * dimension), count * dimension);
    own.targets[count++] = targets[row * width + a];
  }
  return { points: own.points.subarray(0, count * dimension), targets: own.targets.subarray(0, count) };
}

/** A column's mean and standard deviation. One that is constant to rounding has its size for a scale, or else 1. */
export function locationOf(
  table: Float64Array,
  width: number = 1,
  column: number = 0,
): [mean: number, scale: number] {
  const count = table.length / width;
  let [mean, squares] = [0, 0];
  for (let at = column; at < table.length; at += width) mean += table[at] / count;
  for (let at = column; at < table.length; at += width) squares += (table[at] - mean) ** 2 / count;
  const deviation = Math.sqrt(squares);
  return [mean, deviation > 1e-11 * Math.abs(mean) ? deviation : Math.abs(mean) || 1];
}
