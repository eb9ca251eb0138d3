import type { Moments } from "../core/results.js";
import type { Series } from "../core/series.js";
import type { LinearFamily, LinearSystem } from "../models/linear.js";
import { offsetsOf } from "./blocks.js";
import { embed } from "./scalar-form.js";
import type { StateRecorder } from "./state-recorder.js";

/** d + D u for every row, or for one if it is the same in all. */
export function observationOffsets(system: LinearSystem, series: Series): Float64Array {
  const { outputs: p, observationOffset, feedthrough } = system;
  const whole = { start: 0, steps: series.length, inputs: series.inputs?.read(0, series.length) ?? null };
  return offsetsOf(observationOffset, feedthrough, p, p, whole) ?? new Float64Array(p);
}

/**
 * Asks the recorder for the parts that add up to the data, and returns a function that gives them once
 * it has run. A model that names no parts has `signal` and `remainder`.
 */
export function componentsOf(
  family: LinearFamily,
  recorder: StateRecorder,
  series: Series,
): () => Record<string, Moments> {
  const { system, states: size, observationVariance } = recorder.form;
  const { states: n, outputs: p, observation } = system;
  const signal = recorder.addReadout(
    p,
    embed(observation, p, n, new Float64Array((observation.length / n) * size), p, size),
  );
  const correlatedNoise =
    size > n
      ? recorder.addReadout(
          p,
          new Float64Array(p * size).map((_, at) => (at % (size + 1) === n ? 1 : 0)),
        )
      : null;
  const parts = (family.components ?? []).map(({ name, states }) => ({
    name,
    readout: recorder.addReadout(
      1,
      new Float64Array(size).map((_, i) => (states.includes(i) ? 1 : 0)),
    ),
  }));

  return () => {
    const data = series.values.read(0, series.length);
    const offsets = observationOffsets(system, series);
    const whole = signal.mean.map((mean, i) => mean + offsets[i % offsets.length]);
    const components: Record<string, Moments> = {};
    for (const { name, readout } of parts)
      components[name] = { mean: readout.mean, variance: readout.variance };
    if (!family.components) components.signal = { mean: whole, variance: signal.variance };
    else if (system.feedthrough)
      components.regression = {
        mean: whole.map((_, i) => offsets[i]),
        variance: new Float64Array(whole.length),
      };
    components.remainder = {
      mean: correlatedNoise?.mean ?? data.map((value, i) => (Number.isNaN(value) ? 0 : value - whole[i])),
      variance:
        correlatedNoise?.variance ??
        data.map((value, i) =>
          Number.isNaN(value) ? observationVariance[i % observationVariance.length] : signal.variance[i],
        ),
    };
    return components;
  };
}
