import { type Grid, regularGrid } from "../core/calendar.js";
import { timeOfDay } from "../core/clocks.js";
import { describe, LatentiaError, messageOf } from "../core/errors.js";
import { sortTimes } from "../core/sorting.js";
import { cellError, type TextColumn } from "./cells.js";
import { likelyZone, type Offsets, toInstants, zoneOffsets } from "./clock-changes.js";
import type { DateOrder } from "./date-spellings.js";
import { type Dates, datesInNumbers, holdsDates, isDaily, readDates } from "./dates.js";
import { evidentMark, parseNumbers } from "./numbers.js";
import type { Notify } from "./text.js";

/** A time column on its grid. */
export interface Timeline {
  grid: Grid;
  /** The time of a step as it is written out: a date as text, else a number. */
  label(step: number): string | number;
  /** Whether the grid's times are epoch milliseconds. */
  dates: boolean;
}

/** For a series with no time column: rows count from 1. */
export function rowTimeline(length: number): Timeline {
  const timeAt = (step: number): number => step + 1;
  return { grid: { steps: null, length, timeAt, period: 1, unit: "step" }, label: timeAt, dates: false };
}

export interface TimeOptions {
  dateOrder?: DateOrder;
  /** The zone whose clock changes the times follow, where they state no offset. */
  timeZone?: string;
  /** Each row keeps its own time, and no step is skipped. */
  anyTimes?: boolean;
}

/** The time of each row; `dates` is null for plain numbers. */
export function readTimeColumn(
  column: TextColumn,
  options: TimeOptions,
  notify: Notify,
): { time: Float64Array; dates: Dates | null } {
  if (holdsDates(column)) {
    const dates = readDates(column, options.dateOrder, notify);
    return { time: dates.time, dates };
  }
  const time = parseNumbers(column, evidentMark(column) ?? ".");
  const gap = time.findIndex(Number.isNaN);
  if (gap >= 0) throw cellError(column, gap, `expected a time, got ${describe(column.cell(gap))}`);
  const dates = datesInNumbers(column, time, notify);
  return { time: dates?.time ?? time, dates };
}

export function numberTimeline(grid: Grid): Timeline {
  return { grid, label: (step) => tidy(grid.timeAt(step)), dates: false };
}

export function readTimeline(column: TextColumn, options: TimeOptions, notify: Notify): Timeline {
  const place = options.anyTimes ? rowsInOrder : gridOf;
  const { time, dates } = readTimeColumn(column, options, notify);
  if (!dates) return numberTimeline(place(column, time, false));
  const offsets = followClockChanges(column, dates, options, notify);
  const timeline = dateTimeline(place(column, dates.time, true), dates, offsets);
  if (dates.shortYears)
    notify(`years have two digits, so the series was read as starting on ${timeline.label(0)}`);
  return timeline;
}

/** Turns readings of a local clock into instants, so that an hour skipped or repeated is one step like any other. */
function followClockChanges(
  column: TextColumn,
  dates: Dates,
  { timeZone, anyTimes }: TimeOptions,
  notify: Notify,
): Offsets | undefined {
  const given = timeZone === undefined ? undefined : zoneOffsets(timeZone);
  const wall = dates.time;
  if (dates.zone !== "" || isDaily(wall)) return undefined;
  const guess = given || anyTimes ? undefined : likelyZone(wall);
  const offsets = guess ? zoneOffsets(guess) : given;
  if (!offsets) return undefined;
  if (guess) {
    notify(
      `an hour is skipped or repeated where clocks change, as in ${guess}, so the times were read as local; if not, give --time-zone`,
    );
  }
  dates.time = toInstants(wall, offsets, wall[0] > wall[wall.length - 1]);
  const skipped = dates.time.findIndex(Number.isNaN);
  if (skipped < 0) return offsets;
  throw cellError(
    column,
    skipped,
    `the clocks of ${timeZone ?? guess} skip ${describe(column.cell(skipped))}`,
  );
}

/** Drops the rounding error that steps of 0.1 leave in the last digits. */
function tidy(time: number): number {
  return Number.isInteger(time) ? time : Number(time.toPrecision(15));
}

function gridOf(column: TextColumn, time: Float64Array, dates: boolean): Grid {
  try {
    return regularGrid(time, dates, { rowName: column.place, localZone: false });
  } catch (error) {
    const several = /repeats the time/.test(messageOf(error))
      ? "if a column names several series, give --by NAME; "
      : "";
    const fix = `${several}to keep uneven times, give --model gp; to count rows and ignore column ${describe(column.name)}, give --time none`;
    throw error instanceof LatentiaError ? new LatentiaError(error.code, `${error.message}; ${fix}`) : error;
  }
}

/** A step for each row. Past the last, times follow their calendar, or with none the median interval. */
function rowsInOrder(column: TextColumn, time: Float64Array, dates: boolean): Grid {
  const { sorted, order } = sortTimes(time);
  const { length } = sorted;
  let ahead: (steps: number) => number;
  try {
    const grid = gridOf(column, sorted, dates);
    ahead = (steps) => grid.timeAt(grid.length - 1 + steps);
  } catch {
    const intervals = sorted
      .subarray(1)
      .map((value, i) => value - sorted[i])
      .filter((interval) => interval > 0)
      .sort();
    ahead = (steps) => sorted[length - 1] + steps * (intervals[intervals.length >> 1] ?? 1);
  }
  return {
    steps: order,
    length,
    timeAt: (step) => sorted[step] ?? ahead(step - length + 1),
    period: 1,
    unit: "step",
  };
}

export function dateTimeline(grid: Grid, { time, zone }: Dates, offsets?: Offsets): Timeline {
  const wholeDays = !offsets && time.every((value) => timeOfDay(value) === 0);
  const wholeSeconds = time.every((value) => Number.isInteger(value / 1000));
  const label = (step: number): string => {
    const date = new Date(Math.round(grid.timeAt(step)));
    if (Number.isNaN(date.getTime())) return "";
    if (offsets) date.setTime(date.getTime() + offsets(date.getTime()));
    const text = date.toISOString();
    return wholeDays ? text.slice(0, -14) : text.slice(0, wholeSeconds ? -5 : -1) + zone;
  };
  return { grid, label, dates: true };
}
