// What the fused operations share. Each runs over all particles of all series, in one pass and one adjoint.
import { Tape, type Tensor } from "../../../numerics/autodiff/tape.js";

/**
 * A Gaussian for each particle: `mean` is [count, n] and `covariance` is [count, n, n]. Only the symmetric
 * part of a covariance's gradient has a meaning.
 */
export interface Law {
  mean: Tensor;
  covariance: Tensor;
}

/** o = C x + offset + N(0, diag(noise)), with C [., a, n] and the others [., a]. */
export interface Reading {
  matrix: Tensor;
  offset: Tensor | null;
  noise: Tensor;
}

export interface Updated extends Law {
  /** Of the entries that are not NaN, [count]. */
  logDensity: Tensor;
}

const scratches: WeakMap<Tape, Tape> = new WeakMap();

/** Memory that holds until the next call. It is the same each time, and so stays in cache. */
export function scratchOf(tape: Tape): Tape {
  const scratch = scratches.get(tape) ?? new Tape();
  scratches.set(tape, scratch);
  scratch.reset();
  return scratch;
}

export function lawFrom(count: number, n: number, inputs: readonly [Tensor, ...(Tensor | null)[]]): Law {
  const { tape } = inputs[0];
  return { mean: tape.output([count, n], inputs), covariance: tape.output([count, n, n], inputs) };
}

/** How many particles in a row share one entry of an operand, which may have one for each series, or one in all. */
export function sharedBy(count: number, operand: Tensor): number {
  return count / operand.shape[0];
}

/** Writes the symmetric part of the matrix at `from[start]`. */
export function writeSymmetricPart(from: Float64Array, start: number, n: number, out: Float64Array): void {
  for (let i = 0; i < n; i++)
    for (let j = 0; j <= i; j++)
      out[i * n + j] = out[j * n + i] = 0.5 * (from[start + i * n + j] + from[start + j * n + i]);
}

export function addInto(target: Float64Array | null, terms: Float64Array): void {
  if (target) for (let i = 0; i < terms.length; i++) target[i] += terms[i];
}
