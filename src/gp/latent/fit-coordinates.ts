// The unconstrained coordinates in which Adam moves.
import { boundsOf } from "../../numerics/transforms.js";
import { termsOf } from "../kernels/term.js";
import type { LatentJob } from "./loop.js";

export const transforms = ["log", "softplus"] as const;

export interface Coordinate {
  encode(value: number): number;
  decode(z: number): number;
  /** Of the value in z. */
  slope(z: number): number;
}

const linear = (unit: number): Coordinate => ({
  encode: (value) => value / unit,
  decode: (z) => z * unit,
  slope: () => unit,
});

function logarithmic(unit: number, pace: number): Coordinate {
  const decode = (z: number): number => unit * Math.exp(pace * z);
  return {
    encode: (value) => Math.log(value / unit || 1e-4) / pace,
    decode,
    slope: (z) => pace * decode(z),
  };
}

const softplus: Coordinate = {
  encode: (value) => value + Math.log(-Math.expm1(-value) || 1e-4),
  decode: (z) => Math.max(z, 0) + Math.log1p(Math.exp(-Math.abs(z))),
  slope: (z) => 1 / (1 + Math.exp(-z)),
};

/** One for each free value. "log" has no units; "softplus" is the paper's, and works in those of the data. */
export function coordinatesOf(
  { family, series }: LatentJob,
  free: readonly number[],
  transform: (typeof transforms)[number],
  { start, scales }: { start: Float64Array; scales: Float64Array },
): Coordinate[] {
  const { time, length } = series;
  const span = time ? time[length - 1] - time[0] : length;
  const periods = family.kernels
    .flatMap(termsOf)
    .flatMap(({ parameters, slots }) =>
      parameters.flatMap(({ name, role }) => (role === "period" ? slots[name] : [])),
    );
  return free.map((index) => {
    const isPositive = boundsOf(family.layout, index)[0] === 0;
    if (transform === "softplus") return isPositive ? softplus : linear(1);
    // A step in a period must not shift the last cycle by more than a part of one.
    const pace = periods.includes(index) ? Math.min(1, start[index] / span) : 1;
    return isPositive ? logarithmic(scales[index], pace) : linear(scales[index]);
  });
}
