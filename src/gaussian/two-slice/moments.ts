// One- and two-slice moments for maps given as plain objects: the E-step of a model that learns its maps.
import type { Series } from "../../core/series.js";
import type { NoisyMap, NoisyMaps } from "../../models/noisy-map.js";
import { type Step, Timeline } from "../../models/timeline.js";
import { laplaceSlices } from "./laplace.js";
import type { LaplaceSettings, SliceMoments } from "./problem.js";
import { unscentedSlices } from "./unscented.js";

/** value(state) + N(0, noise). Each function overwrites `out`. A transition gets the step of the row it leads to. */
export interface SmoothMap {
  size: number;
  /** size x size. */
  noise: Float64Array;
  value(state: Float64Array, step: Step, out: Float64Array): void;
  /** size x states. */
  jacobian(state: Float64Array, step: Step, out: Float64Array): void;
  /** The sum over the values of weight x second derivatives: states x states. Left out, it is zero. */
  curvature?(state: Float64Array, step: Step, weights: Float64Array, out: Float64Array): void;
}

export interface SmoothModel {
  /** Of the states at the first row. */
  initialMean: Float64Array;
  initialCovariance: Float64Array;
  transition: SmoothMap;
  observation: SmoothMap;
}

export interface SliceSettings extends Partial<LaplaceSettings> {
  method: "unscentedEp" | "laplaceEp";
}

function noisyMapOf(map: SmoothMap, n: number): NoisyMap {
  const { size, noise } = map;
  const tangent = { value: new Float64Array(size), jacobian: new Float64Array(size * n), noise };
  const [point, value] = [new Float64Array(n), new Float64Array(size)];
  let values = new Float64Array(0);
  return {
    size,
    isAffine: false,
    innerNoises: 0,
    curvature: map.curvature?.bind(map),
    tangent(state, step) {
      for (let j = 0; j < n; j++) point[j] = state[j];
      map.value(point, step, tangent.value);
      map.jacobian(point, step, tangent.jacobian);
      return tangent;
    },
    evaluate({ count, data }, _weights, step, meanNoise) {
      if (values.length !== size * count) values = new Float64Array(size * count);
      for (let at = 0; at < count; at++) {
        for (let j = 0; j < n; j++) point[j] = data[j * count + at];
        map.value(point, step, value);
        for (let i = 0; i < size; i++) values[i * count + at] = value[i];
      }
      meanNoise.set(noise);
      return values;
    },
  };
}

export function noisyMapsOf(model: SmoothModel): NoisyMaps {
  const n = model.initialMean.length;
  const start = {
    value: model.initialMean,
    jacobian: new Float64Array(n * n),
    noise: model.initialCovariance,
  };
  return {
    initial: { size: n, isAffine: true, innerNoises: 0, tangent: () => start },
    transition: noisyMapOf(model.transition, n),
    observation: noisyMapOf(model.observation, n),
    substeps: 1,
  };
}

/** Parameters that cannot be smoothed give an error for which `isBadPoint` holds, or a likelihood of zero. */
export function sliceMoments(
  model: SmoothModel,
  series: Series,
  { method, ...laplace }: SliceSettings,
): SliceMoments {
  const problem = { maps: noisyMapsOf(model), angles: [], timeline: new Timeline(series) };
  return method === "laplaceEp" ? laplaceSlices(problem, laplace) : unscentedSlices(problem);
}
