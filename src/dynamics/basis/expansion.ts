// A state-space model whose two maps are expansions in sine bases.
import type { Dynamics } from "../../models/dynamics.js";
import type { Step } from "../../models/timeline.js";
import { dot } from "../../numerics/dense.js";
import { additiveDynamics } from "../additive-dynamics.js";
import type { SineBasis } from "./sine-basis.js";

/** offset + linear z + weights phi(z), at the point z = [states, inputs]. A known linear map has `noBasis`. */
export interface Expansion {
  size: number;
  basis: SineBasis;
  /** size x basis.size. */
  weights: Float64Array;
  /** size x (states + inputs). Left out, it is zero; so is the offset. */
  linear?: Float64Array;
  offset?: Float64Array;
}

export interface NoisyExpansion extends Expansion {
  /** The covariance of the added Gaussian noise: size x size. */
  noise: Float64Array;
}

/** x[t] = transition(x[t - 1], u[t]) and y[t] = observation(x[t], u[t]): a move reads the inputs of the row it leads to. */
export interface ExpansionModel {
  inputs: number;
  /** Of the states at the first row. */
  initialMean: Float64Array;
  initialCovariance: Float64Array;
  transition: NoisyExpansion;
  observation: NoisyExpansion;
}

/** A series held whole, row after row. */
export interface Recording {
  length: number;
  /** length x outputs, with NaN at gaps. */
  values: Float64Array;
  /** length x inputs, with no gaps. */
  inputs: Float64Array;
}

/** One entry of the affine part at a point. */
export function affineAt(
  { linear, offset }: Pick<Expansion, "linear" | "offset">,
  point: Float64Array,
  entry: number,
): number {
  return (
    (offset ? offset[entry] : 0) + (linear ? dot(linear, entry * point.length, point, 0, point.length) : 0)
  );
}

/** The model for the particle engine: its filter, forecasts and simulations. */
export function expansionDynamics(model: ExpansionModel): Dynamics {
  const states = model.initialMean.length;
  const mapOf = (map: NoisyExpansion) => {
    const { size, basis, weights, noise } = map;
    const [point, features] = [new Float64Array(states + model.inputs), new Float64Array(basis.size)];
    const value = (state: Float64Array, step: Step, out: Float64Array): void => {
      point.set(state);
      point.set(step.inputs, states);
      basis.evaluate(point, features);
      for (let i = 0; i < size; i++)
        out[i] = affineAt(map, point, i) + dot(weights, i * basis.size, features, 0, basis.size);
    };
    return { size, noise, value, jacobian: value };
  };
  return additiveDynamics({
    ...model,
    transition: mapOf(model.transition),
    observation: mapOf(model.observation),
  });
}
