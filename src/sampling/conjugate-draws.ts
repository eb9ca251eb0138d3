// Draws of variances and covariances from their conjugate laws.
import { laws } from "../backend/random.js";
import { LatentiaError } from "../core/errors.js";
import { choleskyInPlace, dot } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";

const one = new Float64Array(1);

/** With scale 1. A chi-squared draw with k degrees of freedom is twice that of shape k / 2. */
export function drawGamma(shape: number, random: Random): number {
  return random.fill(laws.gamma, one, shape)[0];
}

/** Its mean is scale / (shape - 1). */
export function drawInverseGamma(shape: number, scale: number, random: Random): number {
  return scale / drawGamma(shape, random);
}

/**
 * Q ~ IW(freedom, scale), n x n, whose mean is scale / (freedom - n - 1); freedom must exceed n - 1. Writes Q to
 * `covariance`, and its lower Cholesky factor to `factor`. `scale` is left alone, unless it is one of those two.
 */
export function drawInverseWishart(
  freedom: number,
  scale: Float64Array,
  n: number,
  random: Random,
  covariance: Float64Array,
  factor: Float64Array,
): void {
  factor.set(scale);
  if (!(freedom > n - 1) || choleskyInPlace(factor, n) >= 0)
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      `an inverse-Wishart law needs a positive definite scale, and more than ${n - 1} degrees of freedom`,
    );
  // Bartlett's factor in reverse order: B is lower triangular and B'B ~ W(freedom, I). With scale = C C', F = C B^-1.
  const bartlett = random.fillNormal(covariance);
  for (let i = 0; i < n; i++)
    bartlett[i * n + i] = Math.sqrt(2 * drawGamma((freedom - n + 1 + i) / 2, random));
  for (let i = 0; i < n; i++) {
    factor.fill(0, i * n + i + 1, (i + 1) * n);
    for (let j = i; j >= 0; j--) {
      let rest = factor[i * n + j];
      for (let k = j + 1; k <= i; k++) rest -= factor[i * n + k] * bartlett[k * n + j];
      factor[i * n + j] = rest / bartlett[j * n + j];
    }
  }
  for (let i = 0; i < n; i++)
    for (let j = 0; j <= i; j++)
      covariance[i * n + j] = covariance[j * n + i] = dot(factor, i * n, factor, j * n, j + 1);
}
