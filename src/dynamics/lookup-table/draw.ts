// One point of the posterior is one flat vector, so that keeping, saving and sending it are all copies.
import { LatentiaError } from "../../core/errors.js";
import { unpackSymmetric } from "../../numerics/covariance.js";
import { range } from "../../numerics/dense.js";
import { indicesMissing } from "../../numerics/gaps.js";
import type { Frame } from "./frame.js";
import { type Rotation, rotationOf } from "./rotation.js";

/** The data, in working units. A row that is all gaps is left out; a gap in any other row is an unknown. */
export interface Observations {
  length: number;
  /** The number, from 1, of each row that has a value. */
  times: number[];
  /** Those rows. */
  values: Float64Array;
  /** The places of their gaps. */
  gaps: number[];
}

export function observationsOf(rows: Float64Array, p: number): Observations {
  const length = rows.length / p;
  const times = range(1, length + 1).filter((t) => !rows.subarray((t - 1) * p, t * p).every(Number.isNaN));
  const values = new Float64Array(times.length * p).map(
    (_, at) => rows[(times[Math.floor(at / p)] - 1) * p + (at % p)],
  );
  return { length, times, values, gaps: indicesMissing(values) };
}

/** The covariances are lower triangles, row by row. A known f has only its noise. */
export interface Equation {
  size: number;
  /** Where its parameters start among the model's values. */
  start: number;
  /** The next three, end to end. */
  parameters: Float64Array;
  noise: Float64Array;
  signal: Float64Array;
  roughness: Float64Array;
  /** B: size x (d + 1). */
  coefficients: Float64Array;
}

/** Views of `all`, which starts with the model's parameters. */
export interface Draw {
  all: Float64Array;
  parameters: Float64Array;
  transition: Equation;
  observation: Equation;
  /** q x n. */
  weights: Float64Array;
  /** The mean of |a(z)|^2 along the path, and the log-density of the data given the path. */
  scores: Float64Array;
  /** x[0] to x[T]. */
  path: Float64Array;
  /** A value for each of the observations' `gaps`. */
  filled: Float64Array;
}

/** With no `vector`, a new draw of zeros. */
export function drawOf(frame: Frame, { length, gaps }: Observations, vector?: Float64Array): Draw {
  const { states: q, outputs: p, dimensions: d } = frame;
  const learned = frame.known ? 0 : 1;
  const [forStates, forOutputs] = [(q * (q + 1)) / 2, (p * (p + 1)) / 2];
  const sizes = [
    ...[forStates, forStates, d, forOutputs, learned * forOutputs, learned * d],
    ...[q * (d + 1), learned * p * (d + 1), (q * frame.grid.length) / d, 2, (length + 1) * q, gaps.length],
  ];
  const ends = [0];
  for (const size of sizes) ends.push(ends[ends.length - 1] + size);
  const all = vector ?? new Float64Array(ends[sizes.length]);
  const part = (first: number, count: number = 1): Float64Array =>
    all.subarray(ends[first], ends[first + count]);
  const equation = (e: number, size: number): Equation => ({
    size,
    start: ends[3 * e],
    parameters: part(3 * e, 3),
    noise: part(3 * e),
    signal: part(3 * e + 1),
    roughness: part(3 * e + 2),
    coefficients: part(6 + e),
  });
  return {
    all,
    parameters: part(0, 6),
    transition: equation(0, q),
    observation: equation(1, p),
    weights: part(8),
    scores: part(9),
    path: part(10),
    filled: part(11),
  };
}

export function completed({ values, gaps }: Observations, { filled }: Draw): Float64Array {
  const targets = values.slice();
  for (const [i, at] of gaps.entries()) targets[at] = filled[i];
  return targets;
}

export function rotationAt({ size, noise, signal }: Equation): Rotation | null {
  const full = signal.length > 0 ? unpackSymmetric(signal, 0, size) : new Float64Array(size * size);
  return rotationOf(unpackSymmetric(noise, 0, size), full, size);
}

/** For a factorisation that only a proposal may fail. */
export function required<T>(result: T | null): T {
  if (result !== null) return result;
  throw new LatentiaError(
    "NUMERICAL_FAILURE",
    "a covariance of the look-up-table model is singular to rounding; check the given parameters, and the data's size if `standardise` is false",
  );
}
