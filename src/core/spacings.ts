import { type Clock, day, minute, monthStart, timeOfDay } from "./clocks.js";

/** One way to read sorted, distinct times as steps of equal size. */
export interface Spacing {
  /** The step of each time, or null when time i is step i. */
  steps: Float64Array | null;
  length: number;
  timeAt(step: number): number;
  period: number;
  unit: string;
}

interface UniformSpacing extends Spacing {
  size: number;
  /** False when the times only lie near the grid. */
  exact: boolean;
}

const daysInYear = 365.2425;

export function smallestInterval(sorted: Float64Array): number {
  let smallest = Infinity;
  for (let i = 1; i < sorted.length; i++) smallest = Math.min(smallest, sorted[i] - sorted[i - 1]);
  return smallest;
}

/** Steps of the smallest interval. `slack` is how far off the grid a time may lie, in steps. */
export function uniformSpacing(sorted: Float64Array, slack: number): UniformSpacing | null {
  const count = sorted.length;
  const first = sorted[0];
  const span = sorted[count - 1] - first;
  const smallest = smallestInterval(sorted);

  // The mean of the single steps is sharper than the smallest, which matters across a long gap.
  let sum = 0;
  let singles = 0;
  for (let i = 1; i < count; i++) {
    const interval = sorted[i] - sorted[i - 1];
    if (interval < 1.5 * smallest) {
      sum += interval;
      singles++;
    }
  }
  let steps: Float64Array | null = null;
  if (singles < count - 1) {
    steps = new Float64Array(count);
    for (let i = 1; i < count; i++) {
      steps[i] = steps[i - 1] + Math.round((sorted[i] - sorted[i - 1]) / (sum / singles));
    }
  }
  const last = steps ? steps[count - 1] : count - 1;
  const size = span / last;
  let worst = 0;
  for (let i = 1; i < count; i++) {
    worst = Math.max(worst, Math.abs(sorted[i] - first - (steps ? steps[i] : i) * size));
  }
  const rounding = 2 * Number.EPSILON * Math.max(Math.abs(first), Math.abs(first + span));
  if (!(worst <= Math.min(0.25 * size, slack * size + rounding))) return null;
  const timeAt = (step: number): number => first + (span * step) / last;
  return { steps, length: last + 1, timeAt, period: 1, unit: "step", size, exact: worst <= rounding };
}

/** The season and the name of a fixed step of `size` milliseconds. */
export function describeDuration(size: number): { period: number; unit: string } {
  const units: [string, number][] = [
    ["week", 7 * day],
    ["day", day],
    ["hour", 60 * minute],
    ["minute", minute],
    ["second", 1000],
  ];
  for (const [name, length] of units) {
    const count = Math.round(size / length);
    if (count < 1 || Math.abs(size - count * length) > 0.002 * Math.min(size, 10 * length)) continue;
    const step = count * length;
    let period = 1;
    if (name === "week" && count <= 4) period = daysInYear / (7 * count);
    else if (step === day) period = 7;
    else if (step >= minute && day % step === 0) period = day / step;
    return { period: Number(period.toPrecision(12)), unit: count === 1 ? name : `${count} ${name}s` };
  }
  return { period: 1, unit: `${size} ms` };
}

/** Years with a fraction, as R and many agencies write months and quarters: often rounded. */
export function decimalYearSpacing(sorted: Float64Array): Spacing | null {
  if (sorted[0] < 1000 || sorted[sorted.length - 1] > 3000) return null;
  const spacing = uniformSpacing(sorted, 0.1);
  if (!spacing) return null;
  const period = [12, 4].find((candidate) => Math.abs(spacing.size * candidate - 1) < 0.02);
  if (period === undefined) return null;
  const timeAt = (step: number): number => sorted[0] + step / period;
  return { ...spacing, timeAt, period, unit: period === 12 ? "month" : "quarter" };
}

/** Whole days on `clock` and the time of day that they share, if they do. */
function wallDays(sorted: Float64Array, clock: Clock): { days: Float64Array; offset: number } | null {
  const offset = timeOfDay(clock.toWall(sorted[0]));
  const days = new Float64Array(sorted.length);
  for (let i = 0; i < sorted.length; i++) {
    days[i] = (clock.toWall(sorted[i]) - offset) / day;
    if (!Number.isInteger(days[i]) || (i > 0 && days[i] <= days[i - 1])) return null;
  }
  return { days, offset };
}

export function daySpacing(sorted: Float64Array, clock: Clock): Spacing | null {
  const wall = wallDays(sorted, clock);
  const spacing = wall && uniformSpacing(wall.days, 0);
  if (!wall || !spacing) return null;
  const timeAt = (step: number): number => clock.fromWall(spacing.timeAt(step) * day + wall.offset);
  return { ...spacing, ...describeDuration(spacing.size * day), timeAt };
}

/** 0 is Monday; day 0 of the epoch was a Thursday. */
function weekdayOf(days: number): number {
  return (((days + 3) % 7) + 7) % 7;
}

export function weekdaySpacing(sorted: Float64Array, clock: Clock): Spacing | null {
  const wall = wallDays(sorted, clock);
  if (!wall || wall.days.some((days) => weekdayOf(days) > 4)) return null;
  const counted = wall.days.map((days) => 5 * Math.floor((days + 3) / 7) + weekdayOf(days));
  const spacing = uniformSpacing(counted, 0);
  if (spacing?.size !== 1) return null;
  const timeAt = (step: number): number => {
    const count = counted[0] + step;
    const days = count + 2 * Math.floor(count / 5) - 3;
    return clock.fromWall(days * day + wall.offset);
  };
  return { ...spacing, timeAt, period: 5, unit: "weekday" };
}

/** Gives the day that stands for a month. */
type MonthRule = (month: number) => number;

const firstDay: MonthRule = (month) => monthStart(month) / day;
const lastDay: MonthRule = (month) => firstDay(month + 1) - 1;
const lastWeekday: MonthRule = (month) => lastDay(month) - Math.max(0, weekdayOf(lastDay(month)) - 4);
const firstWeekday: MonthRule = (month) => {
  const weekday = weekdayOf(firstDay(month));
  return firstDay(month) + (weekday > 4 ? 7 - weekday : 0);
};

/** The rule that most dates follow. Holidays may move a few of them by some days. */
function monthRule(days: Float64Array, months: Float64Array): MonthRule | null {
  const latest = days.reduce((most, value, i) => Math.max(most, value - firstDay(months[i])), 0);
  const sameDay: MonthRule = (month) => Math.min(firstDay(month) + latest, lastDay(month));
  let best: MonthRule | null = null;
  let mostHits = (2 * days.length) / 3;
  for (const rule of [lastDay, firstDay, sameDay, lastWeekday, firstWeekday]) {
    const misses = days.map((value, i) => Math.abs(value - rule(months[i])));
    const hits = misses.filter((miss) => miss === 0).length;
    if (hits > mostHits && misses.every((miss) => miss <= 4)) {
      best = rule;
      mostHits = hits;
    }
  }
  return best;
}

export function monthSpacing(sorted: Float64Array, clock: Clock): Spacing | null {
  const wall = wallDays(sorted, clock);
  if (!wall) return null;
  const months = wall.days.map((days) => {
    const date = new Date(days * day);
    return date.getUTCFullYear() * 12 + date.getUTCMonth();
  });
  const rule = smallestInterval(months) > 0 ? monthRule(wall.days, months) : null;
  const spacing = rule && uniformSpacing(months, 0);
  if (!rule || !spacing) return null;
  const { size } = spacing;
  const names: Record<number, string> = { 1: "month", 3: "quarter", 12: "year" };
  return {
    ...spacing,
    timeAt: (step) => clock.fromWall(rule(months[0] + step * size) * day + wall.offset),
    period: 12 % size === 0 ? 12 / size : 1,
    unit: names[size] ?? `${size} months`,
  };
}
