import { isList, readInteger, readNumber, readOptions } from "./checks.js";
import { day, hour, lastAtMost, minute, monthStart } from "./clocks.js";
import { expected, LatentiaError } from "./errors.js";
import { checkLimit } from "./limits.js";
import { readTimes, type Times } from "./series.js";

const durations = { minute, hour, day, week: 7 * day };
const monthsIn = { month: 1, quarter: 3, year: 12 };
const firstMonday = 4 * day;

export type CalendarUnit = keyof typeof durations | keyof typeof monthsIn;
const calendarUnits = Object.keys({ ...durations, ...monthsIn });

/** The options of `binEvents`. */
export interface BinOptions {
  /** In the units of the times (milliseconds for dates), or a unit of the UTC calendar. Weeks start on Monday. */
  width?: number | CalendarUnit;
  /** In place of `width`: so many equal bins from `from` to `to`. */
  bins?: number;
  /** The default is the first event; with `width`, the start of the unit or the multiple of the width that holds it. */
  from?: number | Date;
  /** Events from here on are left out. By default none is. */
  to?: number | Date;
}

/** Data for any verb. `time` is the start of each bin. */
export interface BinnedEvents<T = Float64Array | Date[]> {
  time: T;
  values: Float64Array;
}

/** Bins without end, numbered from any one of them. */
interface Ruler {
  start(bin: number): number;
  binOf(time: number): number;
}

function evenRuler(origin: number, width: number): Ruler {
  // 3 * 0.1 is above 0.3, and an event at 0.3 belongs to the bin that starts there.
  const isDecimal = [origin, width].every((value) => Number(value.toPrecision(12)) === value);
  const start = (bin: number): number => {
    const time = origin + bin * width;
    return isDecimal && !Number.isInteger(time) ? Number(time.toPrecision(15)) : time;
  };
  return {
    start,
    binOf(time) {
      const bin = Math.floor((time - origin) / width);
      return time < start(bin) ? bin - 1 : time < start(bin + 1) ? bin : bin + 1;
    },
  };
}

function rulerOf(width: unknown, from: number | undefined): Ruler {
  if (typeof width === "number" && width > 0 && width < Infinity) return evenRuler(from ?? 0, width);
  if (typeof width === "string" && Object.hasOwn(durations, width))
    return evenRuler(firstMonday, durations[width as keyof typeof durations]);
  if (typeof width !== "string" || !Object.hasOwn(monthsIn, width))
    throw expected("width", `a number above 0, or one of ${calendarUnits.join(", ")}`, width);
  const months = monthsIn[width as keyof typeof monthsIn];
  return {
    start: (bin) => monthStart(bin * months),
    binOf(time) {
      const date = new Date(time);
      if (Number.isNaN(date.getTime()))
        throw expected("times", "dates or epoch milliseconds", time, "INVALID_DATA");
      return Math.floor((12 * date.getUTCFullYear() + date.getUTCMonth()) / months);
    },
  };
}

function readEnd(name: string, value: unknown): number | undefined {
  return value === undefined ? undefined : readNumber(name, value instanceof Date ? value.getTime() : value);
}

/** No event may come before the first start. */
export function countsIn(starts: Float64Array, events: Float64Array): Float64Array {
  const counts = new Float64Array(starts.length);
  for (const event of events) counts[lastAtMost(starts, event)]++;
  return counts;
}

/** Counts the events in each bin. A bin holds its start and not its end. */
export function binEvents(times: readonly Date[], options: BinOptions): BinnedEvents<Date[]>;
export function binEvents(times: ArrayLike<number>, options: BinOptions): BinnedEvents<Float64Array>;
export function binEvents(times: Times, options: BinOptions): BinnedEvents {
  const given = readOptions("options of binEvents", options, ["width", "bins", "from", "to"]);
  if (!isList(times)) throw expected("times", "an array of numbers or dates", times);
  if ((given.width === undefined) === (given.bins === undefined))
    throw new LatentiaError("INVALID_ARGUMENT", "options of binEvents: expected either width or bins");
  const [from, to] = [readEnd("from", given.from), readEnd("to", given.to)];
  if (from !== undefined && to !== undefined && to <= from)
    throw expected("to", "a time after from", given.to);
  const events = readTimes(times).filter((time) => time >= (from ?? -Infinity) && time < (to ?? Infinity));
  const low = from ?? events.reduce((least, time) => Math.min(least, time), Infinity);
  const high = to ?? events.reduce((most, time) => Math.max(most, time), -Infinity);

  let [count, start] = [0, (_: number): number => low];
  if (given.bins !== undefined) {
    const bins = readInteger("bins", given.bins, 1);
    if (low === high && bins > 1)
      throw new LatentiaError("INVALID_DATA", "bins: the events are all at one time; give from and to");
    if (low <= high) [count, start] = [bins, (bin) => low + (high - low) * (bin / bins)];
  } else {
    const ruler = rulerOf(given.width, from);
    if (low <= high) {
      const [first, last] = [ruler.binOf(low), ruler.binOf(high)];
      count = last - first + Number(ruler.start(last) !== to);
      start = (bin) => ruler.start(first + bin);
      if (!(start(1) > start(0)))
        throw expected("width", "one that times of this size can resolve", given.width);
    }
  }
  checkLimit("bins", count, "bins");
  const time = new Float64Array(count).map((_, bin) => start(bin));
  const values = countsIn(time, events);
  const hasDates = (times[0] ?? given.from) instanceof Date;
  return { time: hasDates ? Array.from(time, (at) => new Date(at)) : time, values };
}
