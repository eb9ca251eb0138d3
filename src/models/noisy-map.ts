// The form in which a model reaches the methods that need only means and covariances.
import type { Family } from "../core/model.js";
import type { Cloud, SimulableFamily } from "./dynamics.js";
import type { Step } from "./timeline.js";

/** A map's mean, Jacobian (size x states) and noise covariance at one point. */
export interface Tangent {
  value: Float64Array;
  jacobian: Float64Array;
  noise: Float64Array;
}

/** The first two moments of `size` values, given the states. */
export interface NoisyMap {
  readonly size: number;
  /** True if the mean is affine in the states and the noise does not read them, so that a tangent is exact. */
  readonly isAffine: boolean;
  /** The standard normals that enter nonlinearly. Points have a column for each, after the states. */
  readonly innerNoises: number;
  /** The result is reused by the next call, and must not be changed. */
  tangent?(state: Float64Array, step: Step): Tangent;
  /** Writes the sum over the values of weight x the mean's second derivatives (states x states). */
  curvature?(state: Float64Array, step: Step, weights: Float64Array, out: Float64Array): void;
  /** Returns the means, a column for each value, and writes the weighted mean of the noise covariances. */
  evaluate?(points: Cloud, weights: Float64Array, step: Step, noise: Float64Array): Float64Array;
}

export interface NoisyMaps {
  /** It does not read the states. */
  initial: NoisyMap;
  /** One substep. */
  transition: NoisyMap;
  observation: NoisyMap;
  substeps: number;
}

/** A family that gives its own maps, all with Gaussian noise that does not read the states. */
export interface MappedFamily extends SimulableFamily {
  gaussianMaps(values: Float64Array): NoisyMaps;
}

export function isMapped(family: Family): family is MappedFamily {
  return "gaussianMaps" in family;
}

export function tangentOf(map: NoisyMap, state: Float64Array, step: Step): Tangent {
  if (!map.tangent) throw new Error("internal fault: this map has no derivatives");
  return map.tangent(state, step);
}

/** Writes offset + matrix x vector, for as many rows as `out` has. */
export function applyAffine(
  offset: Float64Array,
  matrix: Float64Array,
  vector: Float64Array,
  columns: number,
  out: Float64Array,
): void {
  for (let i = 0; i < out.length; i++) {
    let sum = offset[i];
    for (let j = 0; j < columns; j++) sum += matrix[i * columns + j] * vector[j];
    out[i] = sum;
  }
}
