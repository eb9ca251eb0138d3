// What the two constructions share. Values are in units of the baseline's standard deviation throughout.
import type { Moments } from "../../core/results.js";
import type { Random } from "../../numerics/random.js";
import { softplus } from "../../numerics/special.js";

/** The distinct times that have a value, ascending, each with the weighted mean of its values and that mean's noise. */
export interface Points {
  time: Float64Array;
  y: Float64Array;
  noise: Float64Array;
}

/** `logs` holds the logarithm of each point's length parameter over its baseline, and then those of the magnitudes. */
export interface Construction {
  /** The function at which the last `evaluate` found its least value. */
  readonly fitted: Float64Array;
  /**
   * The least, over the function, of the misfit plus twice its negative log prior; Infinity if that cannot be found.
   * With zero noise, `y` is the function. It writes the slopes in `logs`, and in `y`.
   */
  evaluate(
    logs: Float64Array,
    y: Float64Array,
    noise: Float64Array,
    slopes: Float64Array,
    inY?: Float64Array,
  ): number;
  /** The function's law given `logs`, at ascending times. `beyond` has the two logs that hold after the last point. */
  at(logs: Float64Array, beyond: readonly number[], times: Float64Array): Conditional;
}

export interface Conditional {
  regress(y: Float64Array): Moments & { logLikelihood: number };
  /** One path from the prior, at the points and at the times. */
  draw(random: Random): { atPoints: Float64Array; atTimes: Float64Array };
}

/** From a latent value to the logarithm of a parameter over its baseline. */
export interface Link {
  log(u: number): number;
  slope(u: number): number;
  inverse(log: number): number;
}

const reach = 20;
const clamp = (u: number): number => Math.max(-reach, Math.min(u, reach));
/** Where softplus is 1, so that the baseline is a factor and the units do not matter. */
const shift = Math.log(Math.E - 1);

export const links: Record<"exp" | "softplus", Link> = {
  exp: { log: clamp, slope: (u) => (Math.abs(u) < reach ? 1 : 0), inverse: (log) => log },
  softplus: {
    log: (u) => (u === 0 ? 0 : Math.log(softplus(Math.max(u, -reach) + shift))),
    slope: (u) => (u > -reach ? 1 / (1 + Math.exp(-u - shift)) / softplus(u + shift) : 0),
    inverse: (log) => Math.exp(log) + Math.log(-Math.expm1(-Math.exp(log))) - shift,
  },
};

/** The logs at ascending times. A point's own hold over the step that leads into it. */
export function logsAt(
  time: Float64Array,
  logs: Float64Array,
  beyond: readonly number[],
  times: Float64Array,
): Float64Array {
  const [n, m] = [time.length, times.length];
  const out = new Float64Array(2 * m);
  for (let j = 0, k = 0; j < m; j++) {
    while (k < n && time[k] < times[j]) k++;
    if (n > 1 && times[j] <= 2 * time[0] - time[1]) continue;
    out[j] = k < n ? logs[k] : beyond[0];
    out[m + j] = k < n ? logs[n + k] : beyond[1];
  }
  return out;
}

/** The distinct times of two ascending lists, and the place among them of each entry. */
export function mergeTimes(
  first: Float64Array,
  second: Float64Array,
): { time: Float64Array; ofFirst: Int32Array; ofSecond: Int32Array } {
  const time = new Float64Array(first.length + second.length);
  const [ofFirst, ofSecond] = [new Int32Array(first.length), new Int32Array(second.length)];
  let count = 0;
  for (let i = 0, j = 0; i < first.length || j < second.length; count++) {
    time[count] = Math.min(i < first.length ? first[i] : Infinity, j < second.length ? second[j] : Infinity);
    while (i < first.length && first[i] === time[count]) ofFirst[i++] = count;
    while (j < second.length && second[j] === time[count]) ofSecond[j++] = count;
  }
  return { time: time.subarray(0, count), ofFirst, ofSecond };
}

export function gather(from: Float64Array, places: Int32Array): Float64Array {
  return new Float64Array(places.length).map((_, i) => from[places[i]]);
}
