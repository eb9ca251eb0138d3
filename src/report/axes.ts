import { scaleLinear, scaleUtc } from "d3-scale";
import { day } from "../core/clocks.js";
import { formatNumber, formatTicks } from "./format.js";

interface Tick {
  /** From 0 to 1 along the axis. */
  at: number;
  text: string;
}

export interface Axis {
  place(value: number): number;
  ticks(count: number): Tick[];
}

/** Values that differ by less than this share of their size differ only by rounding. */
const rounding = 1e-13;
const latestDate = 8.64e15;
const months = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** Works in a power of ten near the values, so that neither 1e308 nor 1e-308 overflows. */
function linearAxis(low: number, high: number, margin: number, format: (ticks: number[]) => string[]): Axis {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const unit = size > 0 ? Number(`1e${Math.max(-307, Math.floor(Math.log10(size)))}`) : 1;
  const span = high / unit - low / unit;
  const room = span > (rounding * size) / unit ? margin * span : size / unit / 10 || 1;
  const scale = scaleLinear([low / unit - room, high / unit + room], [0, 1]);
  return {
    place: (value) => scale(value / unit),
    ticks(count) {
      const values = scale
        .ticks(count)
        .map((tick) => Number((tick * unit).toPrecision(15)))
        .filter(Number.isFinite);
      const texts = format(values);
      return values
        .map((value, i) => ({ at: scale(value / unit), text: texts[i] }))
        .filter(({ text }) => text !== "");
    },
  };
}

export function valueAxis(low: number, high: number): Axis {
  return low <= high ? linearAxis(low, high, 0.06, formatTicks) : linearAxis(0, 0, 0, formatTicks);
}

/** For years, rows and lags: a year has no separator, and whole numbers have no tick between them. */
export function numberAxis(low: number, high: number, whole: boolean): Axis {
  const room = low === high && whole ? 1 : 0;
  return linearAxis(low - room, high + room, 0.012, (ticks) =>
    formatTicks(ticks).map((text, i) => {
      if (!Number.isInteger(ticks[i])) return whole ? "" : text;
      return Math.max(-low, high) < 1e4 ? formatNumber(ticks[i]).replace(",", "") : text;
    }),
  );
}

/** The coarsest spelling that tells the ticks apart. A new year or day is named where it starts. */
function dateTexts(dates: Date[]): string[] {
  const all = (step: number): boolean => dates.every((date) => date.getTime() % step === 0);
  const monthly = all(day) && dates.every((date) => date.getUTCDate() === 1);
  const yearly = monthly && dates.every((date) => date.getUTCMonth() === 0);
  return dates.map((date, i) => {
    const [year, month] = [date.getUTCFullYear(), months[date.getUTCMonth()]];
    const dayText = `${date.getUTCDate()} ${month}`;
    if (yearly) return `${year}`;
    if (monthly) return `${month} ${year}`;
    if (all(day)) return year === dates[i - 1]?.getUTCFullYear() ? dayText : `${dayText} ${year}`;
    const clock = date.toISOString().slice(-13, all(60_000) ? -8 : all(1000) ? -5 : -1);
    if (date.getTime() % day === 0) return dayText;
    return i === 0 && !dates.some((other) => other.getTime() % day === 0) ? `${dayText} ${clock}` : clock;
  });
}

/** Ticks fall on the calendar's own boundaries, in UTC. */
export function dateAxis(low: number, high: number, wholeDays: boolean): Axis {
  if (Math.max(-low, high) > latestDate / 2) return numberAxis(low, high, true);
  const room = 0.012 * (high - low) || day;
  const scale = scaleUtc([low - room, high + room], [0, 1]);
  return {
    place: (value) => (value - low + room) / (high - low + 2 * room),
    ticks(count) {
      let dates = scale.ticks(count);
      if (wholeDays) dates = dates.filter((date) => date.getTime() % day === 0);
      // Steps of two days start afresh each month, which puts the 31st beside the 1st.
      const usual = (high - low) / dates.length;
      dates = dates.filter((date, i) => !(Number(dates[i + 1]) - Number(date) < 0.6 * usual));
      const texts = dateTexts(dates);
      return dates.map((date, i) => ({ at: scale(date), text: texts[i] }));
    },
  };
}

/** As many ticks as have room for their labels in `width` pixels. */
export function fittingTicks(axis: Axis, width: number): Tick[] {
  const fits = (ticks: Tick[]): boolean =>
    ticks.slice(1).every(({ at, text }, i) => {
      const before = ticks[i];
      return (at - before.at) * width > 3.5 * (text.length + before.text.length) + 12;
    });
  for (let count = Math.round(width / 100) + 2; count > 1; count--) {
    const ticks = axis.ticks(count);
    if (ticks.length > 1 && fits(ticks)) return ticks;
  }
  const ticks = axis.ticks(4);
  return ticks.filter((_, i) => i % Math.ceil(ticks.length / 2) === 0);
}
