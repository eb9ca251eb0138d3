// Gaps and outliers, for the members that cannot take them.

import { bridged } from "../numerics/gaps.js";
import { minus, seasonalPart } from "./seasons.js";

/** The series with its gaps bridged along the seasons. Each round sees the seasons better than the one before. */
export function filled(values: Float64Array, periods: readonly number[]): Float64Array {
  if (!values.includes(NaN)) return values;
  let whole = bridged(values);
  for (let round = 0; round < 4 && periods.length > 0; round++) {
    const season = seasonalPart(whole, periods, 0);
    whole = bridged(minus(values, season)).map((rest, t) =>
      Number.isNaN(values[t]) ? rest + season[t] : values[t],
    );
  }
  return whole;
}

/** How far each value sticks out beyond both of its neighbours. A step in the level does not. */
function spikesOf(values: Float64Array): Float64Array {
  const out = new Float64Array(values.length);
  for (let t = 1; t + 1 < values.length; t++) {
    const before = values[t] - values[t - 1];
    const after = values[t] - values[t + 1];
    if (before * after > 0) out[t] = Math.min(Math.abs(before), Math.abs(after));
  }
  return out;
}

/** The rows of lone, gross outliers. None where they are so many, or so regular, as to be the series' nature. */
export function outliersOf(values: Float64Array, periods: readonly number[]): number[] {
  if (values.length < 12) return [];
  const whole = filled(values, periods);
  const rest = minus(whole, seasonalPart(whole, periods, 0));
  const steps = minus(rest.subarray(1), rest).map(Math.abs).sort();
  // For normal steps this is six deviations.
  const limit = 4.7 * steps[Math.floor(0.8 * steps.length)];
  if (!(limit > 1e-6 * steps[steps.length - 1])) return [];
  const spikes = spikesOf(rest);
  const raw = spikesOf(whole);
  const recurs = (t: number): boolean =>
    periods.some((period) => [-1, 1].some((side) => raw[t + side * Math.round(period)] > raw[t] / 3));
  const rows: number[] = [];
  for (let t = 0; t < spikes.length; t++) if (spikes[t] > limit && raw[t] > limit && !recurs(t)) rows.push(t);
  return rows.length <= 2 + values.length / 50 ? rows : [];
}

export function withGapsAt(values: Float64Array, rows: readonly number[]): Float64Array {
  const out = values.slice();
  for (const row of rows) out[row] = NaN;
  return out;
}

/** The last `most` rows, up to the last value that is there, without gaps in front. */
export function recentRows(values: Float64Array, most: number): { start: number; end: number } {
  let end = values.length;
  while (end > 0 && Number.isNaN(values[end - 1])) end--;
  let start = end;
  // Gaps do not count, within reason.
  for (let count = 0; start > 0 && count < most && (count < 3 || end - start < 10 * most); start--)
    if (!Number.isNaN(values[start - 1])) count++;
  while (start < end && Number.isNaN(values[start])) start++;
  return { start, end };
}
