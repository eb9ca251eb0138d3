// The law of the first state, split as x = a + A delta + N(0, P) so that P is of the noise's own size.
// What is diffuse or very wide goes into delta, which a regression then estimates (start-regression.ts).

import { entries } from "../core/matrix.js";
import { zeros } from "../core/scratch.js";
import { reachOf } from "../models/linear.js";
import { initialLaw, type Law } from "../models/linear-start.js";
import { requireFactor } from "../numerics/covariance.js";
import { embed, type ScalarForm } from "./scalar-form.js";

/** One column of A. */
export interface OpenDirection {
  loading: Float64Array;
  /** The prior precision's square root; 0 for a diffuse state. */
  weight: number;
  /** For a diffuse state, the variance of one unit of this column, in the state's units. */
  unit: number;
}

export interface SplitLaw extends Law {
  directions: OpenDirection[];
  /** For each state, the variance that one observation would leave of it; 0 if it is never seen. */
  scales: Float64Array;
}

/** Past this many times the noise's variance, a prior would cost the smoother half its digits. */
const wideRatio = 1e3;

/** The mean over the steps of entry `index` of an array's entries. */
function typical(array: Float64Array, size: number, index: number): number {
  let sum = 0;
  for (let at = index; at < array.length; at += size) sum += array[at];
  return (sum * size) / array.length;
}

function naturalScales(form: ScalarForm): Float64Array {
  const { states: n, transition, observation } = form;
  const { outputs } = form.system;
  const reach = reachOf({ states: n, outputs, transition, observation });
  const scales = zeros(n);
  const shocks = scales.map((_, i) => typical(form.transitionCov, n * n, i * n + i));
  for (let k = 0; k < outputs; k++) {
    let noise = typical(form.system.usualNoise ?? form.observationVariance, outputs, k);
    for (let i = 0; i < n; i++) noise += reach[k * n + i] ** 2 * shocks[i];
    for (let i = 0; i < n; i++) {
      const scale = noise / reach[k * n + i] ** 2;
      if (scale > 0 && scale < (scales[i] || Infinity)) scales[i] = scale;
    }
  }
  return scales;
}

/** Moves the wide directions of a given prior, or all of them, out of its covariance, which is changed. */
function wideDirections(covariance: Float64Array, scales: Float64Array, all: boolean): OpenDirection[] {
  const n = scales.length;
  if (!all && !scales.some((scale, i) => scale > 0 && covariance[i * n + i] > wideRatio * scale)) return [];
  const { cols, data } = requireFactor("initialCov", covariance, n);
  const directions: OpenDirection[] = [];
  covariance.fill(0);
  for (let c = 0; c < cols; c++) {
    const column = scales.map((_, i) => data[i * cols + c]);
    if (all) {
      directions.push({ loading: column, weight: 1, unit: 1 });
      continue;
    }
    const share = scales.reduce(
      (least, scale, i) => (scale > 0 ? Math.min(least, scale / column[i] ** 2) : least),
      1,
    );
    const isWide = share * wideRatio < 1;
    const loading = isWide ? column.map((entry) => entry * Math.sqrt(share)) : column;
    for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) covariance[i * n + j] += loading[i] * loading[j];
    if (isWide) directions.push({ loading, weight: Math.sqrt(share / (1 - share)), unit: 1 });
  }
  return directions;
}

export function splitLaw(form: ScalarForm): SplitLaw {
  const { system, states: size } = form;
  const { states: n, outputs: p } = system;
  let { mean, covariance, sums } = initialLaw(system);
  if (size > n) {
    mean = embed(mean, 1, n, zeros(size), 1, size);
    covariance = embed(covariance, n, n, zeros(size * size), size, size);
    embed(entries(system.observationCov, p * p, 0), p, p, covariance, size, size, n);
  }
  if (system.diffuse.length === 0 && !system.initialCov)
    return { mean, covariance, sums, directions: [], scales: zeros(size) };
  const scales = naturalScales(form);
  const directions = system.initialCov ? wideDirections(covariance, scales, form.staysOpen) : [];
  for (const i of system.diffuse) {
    // A flat law plus a Gaussian is the same flat law, so this variance changes no result. It keeps an
    // observation without noise from becoming an exact constraint on delta.
    scales[i] ||= 1;
    covariance[i * size + i] = form.staysOpen ? 0 : scales[i];
    directions.push({
      loading: zeros(size).fill(Math.sqrt(scales[i]), i, i + 1),
      weight: 0,
      unit: scales[i],
    });
  }
  return { mean, covariance, sums, directions, scales };
}
