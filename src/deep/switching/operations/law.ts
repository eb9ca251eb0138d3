// What the fused operations share. Each runs over all particles of all series, in one pass and one adjoint.
import type { Tensor } from "../../../numerics/autodiff/tape.js";

/**
 * A Gaussian for each particle: `mean` is [count, n] and `covariance` is [count, n, n]. Only the symmetric
 * part of a covariance's gradient has a meaning.
 */
export interface Law {
  mean: Tensor;
  covariance: Tensor;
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
