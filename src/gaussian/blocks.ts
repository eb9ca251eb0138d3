// Cuts a model and a series into the blocks that the Kalman kernels take.

import { firstBlock, type KalmanBlock, outOfRange, singular } from "../backend/kalman.js";
import { LatentiaError } from "../core/errors.js";
import { entries } from "../core/matrix.js";
import { zeros } from "../core/scratch.js";
import { dot } from "../numerics/dense.js";
import { type ScalarForm, scalarForm } from "./scalar-form.js";

/** Some consecutive rows of data, the first of which is step `start` of the model. */
export interface Stretch {
  start: number;
  steps: number;
  values: Float64Array;
  inputs: Float64Array | null;
  /** Added to the observation offset, row by row. */
  shift?: Float64Array;
}

/** offset + gain x inputs for each step, `size` numbers in rows of `width`; one row if nothing varies. */
export function offsetsOf(
  offset: Float64Array | undefined,
  gain: Float64Array | undefined,
  size: number,
  width: number,
  { start, steps, inputs }: Omit<Stretch, "values">,
  shift?: Float64Array,
): Float64Array | null {
  if (!gain && !shift && (!offset || size === width))
    return offset ? entries(offset, size, start, start + steps) : null;
  const k = inputs ? inputs.length / steps : 0;
  const out = shift?.slice() ?? zeros(steps * width);
  for (let t = 0; t < steps; t++) {
    const offsetAt = offset?.length === size ? 0 : (start + t) * size;
    const gainAt = gain?.length === size * k ? 0 : (start + t) * size * k;
    for (let i = 0; i < size; i++) {
      if (offset) out[t * width + i] += offset[offsetAt + i];
      if (gain && inputs) out[t * width + i] += dot(gain, gainAt + i * k, inputs, t * k, k);
    }
  }
  return out;
}

export function blockArguments(
  whole: ScalarForm,
  given: Stretch,
  state: Float64Array,
  totals: Float64Array,
): KalmanBlock {
  const block = whole.system.block?.(given.start, given.steps);
  const form = block ? scalarForm(block) : whole;
  const stretch = block ? { ...given, start: 0 } : given;
  const { system, states: n } = form;
  const { start, steps } = stretch;
  const p = system.outputs;
  const end = start + steps;
  return [
    n,
    p,
    state.length / n - n,
    steps,
    (given.start === 0 ? firstBlock : 0) | (form.singular ? singular : 0),
    entries(form.transition, n * n, start, end),
    entries(form.transitionCov, n * n, start, end),
    offsetsOf(system.transitionOffset, system.control, system.states, n, stretch),
    entries(form.observation, p * n, start, end),
    entries(form.observationVariance, p, start, end),
    offsetsOf(system.observationOffset, system.feedthrough, p, p, stretch, stretch.shift),
    stretch.values,
    state,
    totals,
  ];
}

/** Turns a kernel's failure, or a state that has overflowed, into an error. */
export function checkBlock(status: number, state: Float64Array, { start, steps }: Stretch): void {
  let poison = 0;
  for (let i = 0; i < state.length; i++) poison += 0 * state[i];
  if (status !== outOfRange && poison === 0) return;
  throw new LatentiaError(
    "NUMERICAL_FAILURE",
    `rows ${start} to ${start + steps - 1}: a variance left the range 1e-150 to 1e150, or a state overflowed; the transition may be explosive, or the units too extreme`,
  );
}

/** The numbers that a step may take on the backward pass's tape, or in the outputs. */
function stepSize(form: ScalarForm, columns: number): number {
  return (form.states + form.system.outputs) * (form.states + columns + 7);
}

/** Some milliseconds' worth of steps, and enough of them for the filter to find a steady state. */
export function forwardSteps(form: ScalarForm, columns: number): number {
  const size = stepSize(form, columns);
  return Math.ceil(Math.min(8192, Math.max(2e6 / size, Math.min(512, 2e7 / size))));
}

/** Steps whose tape stays in the cache, unless the saved states would then outgrow the tape. */
export function backwardSteps(form: ScalarForm, columns: number, length: number): number {
  const size = stepSize(form, columns);
  return Math.ceil(Math.max(Math.min(4096, 65_536 / size), Math.min(Math.sqrt(length) / 4, 2e7 / size)));
}
