// What both samplers are given, and where they start.
import type { Random } from "../../numerics/random.js";
import { normalQuantile } from "../../numerics/special.js";
import type { Span } from "./curves.js";
import { nuggetSlot, type Priors, slots } from "./parameters.js";
import type { Space } from "./space.js";

export interface Problem {
  space: Space;
  /** Standardised, rows x sites, with NaN at gaps. The states have one more row, before the first. */
  y: Float64Array;
  /** NaN where unset. */
  values: Float64Array;
  isFree: readonly boolean[];
  priors: Priors;
  /** Whether the transition's slope is kept within (-1, 1). */
  stable: boolean;
  span: Span;
}

/** Each chain starts somewhere else. */
export function firstValues({ values: given, isFree }: Problem, random: Random): Float64Array {
  const usual = new Float64Array(given.length).fill(1);
  usual[slots[0].offset] = usual[slots[0].slope] = usual[slots[1].offset] = 0;
  usual[slots[1].variance] = 0.3;
  usual[nuggetSlot] = 0.05;
  return given.map((value, slot) => {
    if (!isFree[slot]) return value;
    const spread = slots.some(({ decay }) => decay === slot) ? 0.05 : 0.4;
    const isLine = slots.some(({ offset, slope }) => offset === slot || slope === slot);
    return (isLine || !(value > 0) ? usual[slot] : value) * Math.exp(spread * random.normal());
  });
}

/** A copy with each gap at its row's mean, or at zero. */
export function withGapsFilled(y: Float64Array, n: number): Float64Array {
  const filled = y.slice();
  for (let start = 0; start < y.length; start += n) {
    const seen = y.subarray(start, start + n).filter((value) => !Number.isNaN(value));
    const mean = seen.reduce((sum, value) => sum + value / seen.length, 0);
    for (let at = start; at < start + n; at++) if (Number.isNaN(y[at])) filled[at] = mean;
  }
  return filled;
}

/** The normal scores of the data, a little blurred. Ties share their middle rank. */
export function firstStates({ y, space: { count: n } }: Problem, random: Random): Float64Array {
  const sorted = y.filter((value) => !Number.isNaN(value)).sort();
  const scoreOf = new Map<number, number>();
  for (let first = 0, end = 0; first < sorted.length; first = end) {
    while (sorted[end] === sorted[first]) end++;
    scoreOf.set(sorted[first], normalQuantile((first + end) / 2 / sorted.length));
  }
  const scores = withGapsFilled(
    y.map((value) => scoreOf.get(value) ?? NaN),
    n,
  );
  return random
    .fillNormal(new Float64Array(y.length + n))
    .map((blur, at) => 0.1 * blur + (at < n ? 0 : scores[at - n]));
}
