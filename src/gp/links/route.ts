import type { Iterate } from "./search.js";

/** At each point, response = slope x (f less its prior mean) + N(0, noise). There are no gaps, and the noise is positive. */
export interface Linearised {
  slope: Float64Array;
  response: Float64Array;
  noise: Float64Array;
}

export interface Solution {
  target: Iterate;
  /** Of the responses' covariance, noise + A K A. */
  logDeterminant: number;
  /** Of f at each point, if it was asked for. Rounding may leave it below zero. */
  variance: Float64Array | null;
}

/** Solves linearised problems under one prior, at one point or more. */
export type Route = (linearised: Linearised, needsVariance: boolean) => Solution;

/** A row whose noise on f is this many times the prior's variance says nothing, to rounding. */
export const uninformative = 1e32;

/** The same problem as plain regression, with a gap where the link is flat. */
export function pseudoValues(
  linearised: Linearised,
  priorVariance: Float64Array,
): { y: Float64Array; noise: Float64Array } {
  const { slope, response } = linearised;
  const [y, noise] = [new Float64Array(slope.length).fill(NaN), new Float64Array(slope.length)];
  for (let i = 0; i < y.length; i++) {
    const variance = linearised.noise[i] / slope[i] / slope[i];
    if (!(variance < uninformative * priorVariance[i])) continue;
    y[i] = response[i] / slope[i];
    noise[i] = variance;
  }
  return { y, noise };
}
