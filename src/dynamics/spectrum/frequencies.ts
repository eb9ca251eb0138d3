// Draws from a stationary kernel's spectral density, in radians.
import { laws } from "../../backend/random.js";
import type { Random } from "../../numerics/random.js";

/** A Matern kernel on some coordinates. An infinite smoothness is the squared exponential. */
export interface Factor {
  smoothness: number;
  coordinates: readonly number[];
}

/**
 * `count` x `dimension` frequencies of a product of factors, at length scales of 1. The Laplacian kernel has a factor
 * of smoothness 1/2 for each coordinate, which gives independent Cauchy draws.
 */
export function unitFrequencies(
  factors: readonly Factor[],
  count: number,
  dimension: number,
  random: Random,
): Float64Array {
  const frequencies = new Float64Array(count * dimension);
  for (const { smoothness, coordinates } of factors) {
    const normals = random.fillNormal(new Float64Array(count * coordinates.length));
    // z sqrt(2 nu / chi2(2 nu)), with one chi-square for each vector; chi2(2 nu) is twice a gamma of shape nu.
    const gammas =
      smoothness < Infinity ? random.fill(laws.gamma, new Float64Array(count), smoothness) : null;
    for (let i = 0; i < count; i++) {
      const stretch = gammas ? Math.sqrt(smoothness / gammas[i]) : 1;
      for (const [at, c] of coordinates.entries())
        frequencies[i * dimension + c] = stretch * normals[i * coordinates.length + at];
    }
  }
  return frequencies;
}

/** Divides each column by its length scale. */
export function scaledFrequencies(unit: Float64Array, lengthscales: ArrayLike<number>): Float64Array {
  return unit.map((entry, at) => entry / lengthscales[at % lengthscales.length]);
}
