// A state-space model whose two maps are expansions in sine bases.
import { kernels } from "../../backend/choose.js";
import type { Dynamics } from "../../models/dynamics.js";
import { type CloudMap, cloudDynamics } from "../additive-dynamics.js";
import { packMap } from "./packing.js";
import type { Expansion } from "./sine-basis.js";

export type { Expansion };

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

/** The map over whole clouds, at the weights that it has now. */
export function expansionOverClouds(map: Expansion, states: number, inputs: number): CloudMap["values"] {
  const [blocks, boxes, affine, weights] = packMap(map, states, inputs);
  return ({ count, data }, step, out) => {
    const cloud = data.length === states * count ? data : data.subarray(0, states * count);
    kernels().expandCloud(
      count,
      states,
      inputs,
      map.size,
      blocks,
      boxes,
      affine,
      weights,
      cloud,
      step.inputs,
      out,
    );
  };
}

/** The model for the particle engine: its filter, forecasts and simulations. */
export function expansionDynamics(model: ExpansionModel): Dynamics {
  const mapOf = (map: NoisyExpansion): CloudMap => ({
    size: map.size,
    noise: map.noise,
    values: expansionOverClouds(map, model.initialMean.length, model.inputs),
  });
  return cloudDynamics(model, mapOf(model.transition), mapOf(model.observation));
}
