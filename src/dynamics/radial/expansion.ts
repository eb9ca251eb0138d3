// One equation of the model: theta phi(x, u) + N(0, noise), with phi = (rho_1 ... rho_I, x, u, 1).
import type { SmoothMap, SmoothModel } from "../../gaussian/two-slice/moments.js";
import { dot } from "../../numerics/dense.js";
import { type Basis, bumpAt, countOf } from "./basis.js";

export interface Expansion {
  basis: Basis;
  /** The number of values that it gives. */
  size: number;
  /** theta, size x features. */
  coefficients: Float64Array;
  /** size x size. */
  noise: Float64Array;
}

export interface InitialLaw {
  initialMean: Float64Array;
  initialCovariance: Float64Array;
}

export interface RadialSystem extends InitialLaw {
  /** The transition, then the observation. */
  expansions: readonly Expansion[];
}

export const featuresOf = ({ coefficients, size }: Expansion): number => coefficients.length / size;

export function writeFeatures(
  basis: Basis,
  state: Float64Array,
  inputs: Float64Array,
  out: Float64Array,
): void {
  const [count, n] = [countOf(basis), basis.widths.length];
  for (let i = 0; i < count; i++) out[i] = bumpAt(basis, i, state);
  for (let j = 0; j < n; j++) out[count + j] = state[j];
  for (let k = 0; k < inputs.length; k++) out[count + n + k] = inputs[k];
  out[out.length - 1] = 1;
}

export function smoothMapOf(expansion: Expansion): SmoothMap {
  const { basis, size, coefficients, noise } = expansion;
  const { centres, widths } = basis;
  const [count, n, width] = [countOf(basis), widths.length, featuresOf(expansion)];
  const [features, toward] = [new Float64Array(width), new Float64Array(n)];
  /** Returns rho_i, and sets `toward` to S^-1 (c_i - x), the gradient of its logarithm. */
  const face = (i: number, state: Float64Array): number => {
    for (let j = 0; j < n; j++) toward[j] = (centres[i * n + j] - state[j]) / widths[j] ** 2;
    return bumpAt(basis, i, state);
  };
  return {
    size,
    noise,
    value(state, step, out) {
      writeFeatures(basis, state, step.inputs, features);
      for (let k = 0; k < size; k++) out[k] = dot(coefficients, k * width, features, 0, width);
    },
    jacobian(state, _step, out) {
      for (let k = 0; k < size; k++)
        for (let j = 0; j < n; j++) out[k * n + j] = coefficients[k * width + count + j];
      for (let i = 0; i < count; i++) {
        const bump = face(i, state);
        for (let k = 0; k < size; k++)
          for (let j = 0; j < n; j++) out[k * n + j] += coefficients[k * width + i] * bump * toward[j];
      }
    },
    curvature(state, _step, weights, out) {
      out.fill(0);
      for (let i = 0; i < count; i++) {
        let height = 0;
        for (let k = 0; k < size; k++) height += weights[k] * coefficients[k * width + i];
        height *= face(i, state);
        for (let j = 0; j < n; j++) {
          for (let l = 0; l < n; l++) out[j * n + l] += height * toward[j] * toward[l];
          out[j * n + j] -= height / widths[j] ** 2;
        }
      }
    },
  };
}

export function smoothModelOf({ initialMean, initialCovariance, expansions }: RadialSystem): SmoothModel {
  const [transition, observation] = expansions.map(smoothMapOf);
  return { initialMean, initialCovariance, transition, observation };
}
