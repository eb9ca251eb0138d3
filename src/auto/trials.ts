// Tries members on windows held back from the end of the series, keeps the best, and sizes the intervals.

import { meanOf } from "../numerics/statistics.js";
import type { BoxCox } from "./box-cox.js";
import { type Candidate, isLong } from "./candidates.js";
import { combine, isUsable, type Opinion } from "./combination.js";
import type { Member } from "./member.js";

export interface Entrant {
  member: Member;
  transform: BoxCox;
}

export interface Trial extends Entrant {
  /** One for each window. */
  opinions: Opinion[];
  /** The mean absolute error, relative for a positive series, and with later windows counting more; Infinity if a forecast failed. */
  error: number;
}

export interface Windows {
  origins: number[];
  horizon: number;
}

export function windowsFor(length: number, periods: readonly number[]): Windows {
  const period = Math.round(periods[0] ?? 1);
  const long = isLong(length, periods);
  const wanted = long ? Math.max(14, period > 24 ? period : 2 * period) : Math.max(6, period);
  const horizon = Math.max(1, Math.min(wanted, Math.floor(length / 5)));
  const stride = Math.ceil(long ? horizon / 2 : 0.8 * horizon);
  const count = long ? Math.max(7, Math.min(12, Math.floor(length / 6 / stride))) : 3;
  const earliest = Math.max(6, length / 2, 2 * period + 2);
  const origins = Array.from({ length: count }, (_, i) => length - horizon - i * stride);
  return { origins: origins.filter((origin) => origin >= earliest), horizon };
}

/** Null if the candidate does not suit the series. `scaled` is `values` under the transform. */
export function runTrial(
  candidate: Candidate,
  transform: BoxCox,
  scaled: Float64Array,
  values: Float64Array,
  { origins, horizon }: Windows,
): Trial | null {
  const member = candidate.fit(scaled);
  if (!member || !isUsable(member.forecast(scaled, horizon))) return null;
  const errors = new Float64Array(origins.length * horizon);
  const opinions: Opinion[] = [];
  const isPositive = !values.some((value) => value <= 0);
  for (const [i, origin] of origins.entries()) {
    const past = scaled.subarray(0, origin);
    const moments = (candidate.refits ? candidate.fit(past) : member)?.forecast(past, horizon);
    if (!moments || !isUsable(moments)) return { member, transform, opinions: [], error: Infinity };
    opinions.push({ ...moments, transform });
    for (let h = 0; h < horizon; h++) {
      const [actual, expected] = [values[origin + h], transform.inverse(moments.mean[h])];
      const size = isPositive ? actual + Math.abs(expected) : 1;
      errors[i * horizon + h] = (0.85 ** i * Math.abs(actual - expected)) / size;
    }
  }
  return { member, transform, opinions, error: meanOf(errors) };
}

/** Best first. Errors equal to rounding keep the candidates' order, so that the units cannot decide. */
export function ranked(trials: readonly Trial[]): Trial[] {
  return trials.toSorted((a, b) =>
    a.error < b.error * (1 - 1e-9) ? -1 : b.error < a.error * (1 - 1e-9) ? 1 : 0,
  );
}

/**
 * A short series' trials are mostly luck, so it loses only the members that fail badly. One forecaster shares its
 * luck on two scales, so there a small gap tells which scale is wrong.
 */
export function keepBest(best: readonly Trial[], long: boolean): Trial[] {
  const limit = best[0].error * (long ? 1.5 : 3);
  const isOutdone = ({ member, error }: Trial): boolean =>
    best.some((other) => other.member.title === member.title && 1.25 * other.error < error);
  return best
    .filter((trial) => trial.error <= limit && (long || !isOutdone(trial)))
    .slice(0, long ? 8 : undefined);
}

/**
 * The factor on the combination's deviations: what its errors in the windows ask for, drawn toward 1 as far as
 * they are few, with a margin since the same rows served to fit, and in a long series to choose.
 */
export function wideningFor(
  kept: readonly Trial[],
  values: Float64Array,
  { origins }: Windows,
  long: boolean,
): number {
  const tried = kept.filter(({ opinions }) => opinions.length > 0);
  let [squares, count] = [0, 0];
  for (const [i, origin] of tried.length > 0 ? origins.entries() : []) {
    const opinions = tried.map((trial) => trial.opinions[i]);
    const { mean, variance } = combine(opinions, { level: 0.95, widening: 1, biasAdjust: false });
    for (let h = 0; h < mean.length; h++) {
      const square = (values[origin + h] - mean[h]) ** 2 / variance[h];
      if (!Number.isFinite(square)) continue;
      squares += Math.min(square, 25);
      count++;
    }
  }
  const prior = 30;
  return (long ? 1.22 : 1.05) * Math.sqrt(((squares + prior) / (count + prior)) * (1 + 8 / values.length));
}
