// Inflation of an ensemble by relaxation to the prior: of its perturbations (RTPP), or of its spread (RTPS).
import { readBetween } from "../core/checks.js";
import { dot } from "./dense.js";

export const relaxations = ["none", "rtpp", "rtps"] as const;

export interface Relaxation {
  kind: "rtpp" | "rtps";
  factor: number;
}

export function readInflationFactor(value: unknown): number {
  return readBetween("inflationFactor", value, 0, 1, 0.1);
}

/** Relaxes one state's deviations from its mean, `after` an update, in place. `floor` adds to each sum of squares. */
export function relaxDeviations(
  { kind, factor }: Relaxation,
  before: Float64Array,
  after: Float64Array,
  start: number,
  count: number,
  floor: number,
): void {
  const end = start + count;
  if (kind === "rtpp") {
    for (let at = start; at < end; at++) after[at] += factor * (before[at] - after[at]);
    return;
  }
  const left = dot(after, start, after, start, count) + floor;
  if (left === 0) return;
  const stretch = 1 - factor + factor * Math.sqrt((dot(before, start, before, start, count) + floor) / left);
  for (let at = start; at < end; at++) after[at] *= stretch;
}
