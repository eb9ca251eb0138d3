// What a run holds fixed. All of the maths is in working units: standardised data, and time over `timeScale`.
import { range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";

/** Writes f(t, x) into `out`. `t` is the row number, from 1. */
export type KnownFunction = (t: number, state: Float64Array, out: Float64Array) => void;

export interface Frame {
  /** q and p. */
  states: number;
  outputs: number;
  /** d: the length of z = (time, state), or of the state alone if nothing varies with time. */
  dimensions: number;
  timeScale: number;
  /** Z: n x d. */
  grid: Float64Array;
  /** Absent if f is learned. */
  known?: KnownFunction;
  /** Whether `known` returns the state itself. */
  isIdentity?: boolean;
}

/** Writes z = (t, x) as row `row` of `out`, for the state x in row `from` of `states`. */
export function writePoint(
  { states: q, dimensions: d, timeScale }: Frame,
  t: number,
  states: Float64Array,
  from: number,
  out: Float64Array,
  row: number = 0,
): Float64Array {
  if (d > q) out[row * d] = t / timeScale;
  for (let k = 0; k < q; k++) out[row * d + d - q + k] = states[from * q + k];
  return out;
}

/** z = (t, x[t - lag]) for each of the times, where `path` starts at x[0]. */
export function pointsOn(
  frame: Frame,
  path: Float64Array,
  times: readonly number[],
  lag: 0 | 1,
): Float64Array {
  const points = new Float64Array(times.length * frame.dimensions);
  for (const [row, t] of times.entries()) writePoint(frame, t, path, t - lag, points, row);
  return points;
}

/** Entry k of B h(z), with h(z) = (1, z), for the z in row `row` of `points`. */
export function linearMean(B: Float64Array, k: number, points: Float64Array, row: number, d: number): number {
  let sum = B[k * (d + 1)];
  for (let i = 0; i < d; i++) sum += B[k * (d + 1) + 1 + i] * points[row * d + i];
  return sum;
}

/** A point in each of `count` equal strata of every axis. The axes are shuffled apart, or all would lie on a diagonal. */
export function latinHypercube(
  count: number,
  bounds: readonly (readonly number[])[],
  random: Random,
): Float64Array {
  const points = new Float64Array(count * bounds.length);
  for (const [axis, [low, high]] of bounds.entries()) {
    const keys = random.fillUniform(new Float64Array(count));
    const strata = range(0, count).sort((a, b) => keys[a] - keys[b]);
    for (const [i, stratum] of strata.entries())
      points[i * bounds.length + axis] = low + ((high - low) * (stratum + random.uniform())) / count;
  }
  return points;
}
