// Finds the seasons of a series, by F tests on the cycle's means once trend and short memory are taken out.
import type { Grid } from "../core/calendar.js";
import { day, hour } from "../core/clocks.js";
import { range } from "../numerics/dense.js";
import { bridged } from "../numerics/gaps.js";
import { periodogramPeaks } from "../numerics/periodogram.js";
import { fTail } from "../numerics/special.js";
import { meanOf } from "../numerics/statistics.js";
import { harmonicsOf, phaseOf } from "./seasons.js";

const weeksInYear = 365.25 / 7;
/** Periods that calendars make. They need less evidence than others. */
const usual = [4, 5, 7, 12, 24, 48, 52, weeksInYear, 96, 144, 168, 288, 365.25, 1440];
const daily = [24, 48, 96, 144, 288, 1440];

/** The periods that a grid of dates suggests; null for plain numbers, which suggest nothing. */
export function calendarPeriodsOf(grid: Grid): number[] | null {
  if (grid.unit === "step" || grid.length < 2) return null;
  if (grid.unit === "weekday") return [5, 5 * weeksInYear];
  const step = (grid.timeAt(grid.length - 1) - grid.timeAt(0)) / (grid.length - 1);
  if (/month|quarter|year/.test(grid.unit)) return grid.period > 1 ? [grid.period] : [];
  if (step > 0.9 * day) {
    const days = Math.round(step / day);
    return days === 1 ? [7, 365.25] : [365.25 / days];
  }
  const spans = step < hour / 60 ? [hour / 60, hour] : step < hour / 12 ? [hour, day] : [day, 7 * day];
  return spans.map((span) => Math.round(span / step)).filter((period) => period > 1);
}

/** The errors of a first-order autoregression about a line, with the wildest pulled in. */
function whitened(values: Float64Array): Float64Array {
  const n = values.length;
  const whole = bridged(values);
  const mean = meanOf(whole);
  let slope = 0;
  for (let t = 0; t < n; t++) slope += ((t - (n - 1) / 2) * (whole[t] - mean) * 12) / (n ** 3 - n);
  const rest = whole.map((value, t) => value - mean - slope * (t - (n - 1) / 2));
  let [products, squares] = [0, 0];
  for (let t = 1; t < n; t++) {
    products += rest[t] * rest[t - 1];
    squares += rest[t - 1] ** 2;
  }
  if (squares <= 1e-24 * n * mean * mean) return new Float64Array(n);
  // Least squares falls short of the true coefficient by about this much. A negative one may be the season itself.
  const phi = Math.max(0, Math.min(1, (products / squares) * (1 + 4 / n) + 2 / n));
  const errors = values.map((value, t) => (Number.isNaN(value) ? NaN : rest[t] - phi * rest[t - 1]));
  const sizes = errors
    .filter((error) => !Number.isNaN(error))
    .map(Math.abs)
    .sort();
  const limit = 3 * sizes[Math.floor(0.95 * (sizes.length - 1))] || Infinity;
  const clipped = errors.map((error) => Math.max(-limit, Math.min(limit, error)));
  const centre = meanOf(clipped);
  return clipped.map((error) => error - centre);
}

interface Evidence {
  period: number;
  pValue: number;
  /** The gain in twice the log-likelihood, less a charge for each coefficient. It ranks periods. */
  gain: number;
  cycle: Float64Array;
}

function evidenceFor(errors: Float64Array, period: number, found: readonly number[]): Evidence {
  const bins = Math.floor(period);
  const [cycle, counts] = [new Float64Array(bins), new Float64Array(bins)];
  let total = 0;
  let n = 0;
  for (let t = 0; t < errors.length; t++) {
    if (Number.isNaN(errors[t])) continue;
    const bin = phaseOf(t, period);
    cycle[bin] += errors[t];
    counts[bin]++;
    total += errors[t] * errors[t];
    n++;
  }
  let explained = 0;
  for (let bin = 0; bin < bins; bin++) {
    cycle[bin] = cycle[bin] / counts[bin] || 0;
    explained += counts[bin] * cycle[bin] ** 2;
  }
  const shared = Math.max(1, ...found.filter((other) => period % other === 0));
  const best = { period, pValue: 1, gain: -Infinity, cycle };
  const test = (part: number, coefficients: number): void => {
    const freedom = n - coefficients - shared - 2;
    if (!(part > 0) || coefficients < 1 || freedom < 2) return;
    const left = Math.max(total - part, 1e-12 * total);
    best.pValue = Math.min(best.pValue, fTail(part / coefficients / (left / freedom), coefficients, freedom));
    best.gain = Math.max(best.gain, freedom * Math.log(total / left) - 2.5 * coefficients);
  };
  test(explained, bins - shared);
  // A long, smooth season shows in its first harmonics, and is lost among all the others.
  if (bins >= 12) {
    const smooth = (harmonicsOf(cycle, 2).reduce((sum, own) => sum + own * own, 0) * n) / 2;
    test(Math.min(explained, smooth), 4);
  }
  return best;
}

function without(errors: Float64Array, { period, cycle }: Evidence): Float64Array {
  return errors.map((error, t) => error - cycle[phaseOf(t, period)]);
}

/** Those of the suggested periods that the data bear out. The members test them again, so the bar is low. */
export function confirmPeriods(values: Float64Array, suggested: readonly number[]): number[] {
  let errors = whitened(values);
  const found: number[] = [];
  for (const period of suggested) {
    if (values.length < 2 * period) continue;
    const evidence = evidenceFor(errors, period, found);
    if (evidence.pValue > (period > 200 ? 0.01 : 0.1)) continue;
    found.push(period);
    errors = whitened(withoutCycles(values, found));
  }
  return found;
}

/** The values less the cycles that their changes show, summed back up. */
function withoutCycles(values: Float64Array, periods: readonly number[]): Float64Array {
  const whole = bridged(values);
  let steps: Float64Array = whole.map((value, t) => value - whole[t - 1]);
  for (const period of periods) steps = without(steps, evidenceFor(steps, period, []));
  let level = meanOf(whole);
  return values.map((value, t) => {
    level += steps[t] || 0;
    return Number.isNaN(value) ? NaN : level;
  });
}

function strongestPeriod(values: Float64Array, found: readonly number[]): number | undefined {
  const errors = whitened(values);
  const n = values.length;
  const peaks =
    n < 150
      ? []
      : periodogramPeaks(
          values.map((_, t) => t),
          errors,
        );
  const clear = peaks.filter(({ isClear }) => isClear).slice(0, 3);
  const others = [
    ...(found.length > 0 ? [] : range(2, 61)),
    ...clear.flatMap(({ period }) => [Math.round(period), Number(period.toPrecision(5))]),
  ];
  // A later season must be slower, or the drift of the first one's shape would pass for it.
  const least = Math.max(2, 3 * (found.at(-1) ?? 0));
  let best: { period: number; gain: number } | undefined;
  for (const period of new Set([...usual, ...others])) {
    const isUsual = usual.includes(period);
    if (period < least || n < (isUsual ? 2 : 4) * period) continue;
    const evidence = evidenceFor(errors, period, found);
    if (evidence.pValue > (found.length > 0 ? (isUsual ? 1e-4 : 1e-12) : isUsual ? 0.003 : 1e-6)) continue;
    // Two or three long swings may be a business cycle, or chance.
    if (period > 24 && n < 4 * period && evidence.pValue > 1e-8) continue;
    // A clock change or a changing shape shifts a usual period's peak a little.
    if (
      !isUsual &&
      best &&
      usual.includes(best.period) &&
      Math.abs(period / best.period - 1) < 0.03 &&
      evidence.gain < 4 * best.gain
    )
      continue;
    const doubt = isUsual ? 0 : Number.isInteger(period) ? 0.05 : 0.25;
    const gain = evidence.gain - doubt * Math.abs(evidence.gain);
    if (!best || gain > best.gain) best = { period, gain };
  }
  return best && shortestOf(values, best.period, least, found);
}

/** Twice a period explains all that the period does. It is kept only if it explains more. */
function shortestOf(values: Float64Array, period: number, least: number, found: readonly number[]): number {
  const half = period / 2;
  if (half < least || (Number.isInteger(period) && !Number.isInteger(half))) return period;
  const beyond = evidenceFor(whitened(withoutCycles(values, [half])), period, [...found, half]);
  const isHalfThere = evidenceFor(whitened(values), half, found).pValue < 0.003;
  return isHalfThere && beyond.pValue > 0.01 ? shortestOf(values, half, least, found) : period;
}

/** Up to two periods, ascending, with no calendar to go by. */
export function findPeriods(values: Float64Array): number[] {
  const first = strongestPeriod(values, []);
  if (first === undefined) return [];
  const [dayLength] = [first, first / 7].filter((period) => daily.includes(period));
  const family = dayLength ? [dayLength, 7 * dayLength] : [7, 365.25].includes(first) ? [7, 365.25] : null;
  const confirmed = family ? confirmPeriods(values, family) : [];
  if (confirmed.length > 0) return confirmed;
  const second = strongestPeriod(withoutCycles(values, [first]), [first]);
  return second === undefined ? [first] : [first, second];
}
