// Seasons: their options, each row's calendar features, and where a series starts in their cycles.
import { calendarPeriodsOf, confirmPeriods, findPeriods } from "../../auto/periods.js";
import type { Grid } from "../../core/calendar.js";
import { isRecord, readInteger, readNumber, readOptions, readPositive } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import type { Series } from "../../core/series.js";

/** A cycle of `period` rows, cut into equal seasons: the days of the week in hourly data are 168 and 7. */
export interface Cycle {
  period: number;
  seasons: number;
}

export function readCycles(value: unknown): Cycle[] {
  return Array.from(Array.isArray(value) ? value : [value], (entry, i) => {
    const name = Array.isArray(value) ? `seasonal[${i}]` : "seasonal";
    if (!isRecord(entry)) {
      const period = readInteger(name, entry, 2);
      return { period, seasons: period };
    }
    const given = readOptions(name, entry, ["period", "seasons"]);
    const period = readNumber(`${name}.period`, given.period);
    const seasons = readInteger(`${name}.seasons`, given.seasons, 2);
    if (seasons > period) throw expected(`${name}.seasons`, `at most the period, ${period}`, seasons);
    return { period, seasons };
  });
}

export function seasonCount(cycles: readonly Cycle[]): number {
  return cycles.reduce((sum, { seasons }) => sum + seasons, 0);
}

/** Puts a 1 at the current season of each cycle, from `out[at]` on. The rest must be zeros. */
export function markSeasons(cycles: readonly Cycle[], position: number, out: Float64Array, at: number): void {
  let start = at;
  for (const { period, seasons } of cycles) {
    const phase = ((position % period) + period) % period;
    out[start + Math.floor((phase * seasons) / period)] = 1;
    start += seasons;
  }
}

/** A season is a state, and a row costs the square of the states. */
const mostSeasons = 53;

/** The cycles that a series of one output shows. */
export function cyclesIn({ values, length, grid }: Series): Cycle[] {
  const numbers = values.read(0, length);
  const suggested = grid && calendarPeriodsOf(grid());
  const periods = suggested ? confirmPeriods(numbers, suggested) : findPeriods(numbers);
  return periods.map((period, i) => {
    const shorterOnes = i > 0 ? period / periods[i - 1] : NaN;
    if (Number.isInteger(shorterOnes) && shorterOnes <= mostSeasons) return { period, seasons: shorterOnes };
    return { period, seasons: period <= mostSeasons ? Math.floor(period) : 24 };
  });
}

/** Counts steps from the first time of the training data. */
export interface Clock {
  origin: number;
  /** The mean length of a step. */
  step: number;
  /** For weekdays, how many of them come before the first weekend; otherwise 0. */
  weekdaysLeft: number;
}

const day = 86_400_000;

export function clockOf(grid: Grid): Clock {
  const origin = grid.timeAt(0);
  // Over 48 steps, months have their mean length.
  const steps = 48 * Math.ceil(grid.length / 48);
  const step = (grid.timeAt(steps) - origin) / steps;
  if (grid.unit !== "weekday") return { origin, step, weekdaysLeft: 0 };
  let weekdaysLeft = 1;
  while (grid.timeAt(weekdaysLeft) - grid.timeAt(weekdaysLeft - 1) < 2 * day) weekdaysLeft++;
  return { origin, step, weekdaysLeft };
}

export function readClock(value: unknown): Clock | null {
  if (value === undefined || value === null) return null;
  const given = readOptions("clock", value, ["origin", "step", "weekdaysLeft"]);
  const step = readPositive("clock.step", given.step);
  const weekdaysLeft = readInteger("clock.weekdaysLeft", given.weekdaysLeft, 0);
  return { origin: readNumber("clock.origin", given.origin), step, weekdaysLeft };
}

/** The step at which a series starts. Without times on both sides it starts where the training data did. */
export function firstPosition(
  clock: Clock | null,
  { grid, length }: Pick<Series, "grid" | "length">,
): number {
  if (!clock || !grid || length === 0) return 0;
  const elapsed = grid().timeAt(0) - clock.origin;
  if (clock.weekdaysLeft === 0) return Math.round(elapsed / clock.step);
  const days = Math.round(elapsed / day);
  const weeks = Math.floor(days / 7);
  const rest = days - 7 * weeks;
  return 5 * weeks + (rest < clock.weekdaysLeft ? rest : rest - 2);
}
