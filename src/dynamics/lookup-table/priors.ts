// The priors, in working units, and the coordinates in which parameters move. Each log roughness is N(-0.5, 1). Each
// covariance is inverse Wishart, with a diagonal that is inverse gamma of shape 2.005, as the paper has for one output.
import { zeros } from "../../core/scratch.js";
import { unpackSymmetric } from "../../numerics/covariance.js";
import { choleskyInPlace, dot, identity, innerProduct, solveLowerRows } from "../../numerics/dense.js";

export const priorMeans = { noise: 0.1, signal: 0.5, roughness: 1 } as const;
export type Part = keyof typeof priorMeans;
export const parts: readonly Part[] = ["noise", "signal", "roughness"];

/** The degrees of freedom, and the multiple of I that is the scale. */
export function wishartPrior(part: Part, size: number): [freedom: number, scale: number] {
  return [size + 3.01, 2.01 * priorMeans[part]];
}

/** A covariance L L' has the coordinates log L[i][i] and L[i][j] / L[i][i]. */
export function encodeCovariance(packed: Float64Array, size: number): number[] {
  const L = unpackSymmetric(packed, 0, size);
  choleskyInPlace(L, size);
  const z: number[] = [];
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < i; j++) z.push(L[i * size + j] / L[i * size + i]);
    z.push(Math.log(L[i * size + i]));
  }
  return z;
}

/**
 * Writes the covariance, and returns the log prior of its coordinates. The factor's Jacobian, prod L[i][i]^(size - i),
 * and that of the coordinates, prod L[i][i]^(i + 1), cancel size + 1 of the density's powers of each L[i][i].
 */
export function decodeCovariance(
  part: Part,
  z: ArrayLike<number>,
  size: number,
  packed: Float64Array,
): number {
  const [freedom, scale] = wishartPrior(part, size);
  const L = zeros(size * size);
  let logPrior = 0;
  for (let i = 0, first = 0; i < size; first += ++i) {
    const diagonal = Math.exp(z[first + i]);
    for (let j = 0; j <= i; j++) L[i * size + j] = j < i ? diagonal * z[first + j] : diagonal;
    for (let j = 0; j <= i; j++) packed[first + j] = dot(L, i * size, L, j * size, j + 1);
    logPrior -= freedom * z[first + i];
  }
  const inverse = identity(size);
  solveLowerRows(L, size, inverse);
  return logPrior - (scale * innerProduct(inverse, inverse)) / 2;
}

export function logRoughnessPrior(logRoughness: number): number {
  return -((logRoughness + 0.5) ** 2) / 2;
}
