import { day, hour, minute, monthStart } from "../core/clocks.js";

export type DateOrder = "dmy" | "mdy" | "ymd";

/** A date as written. */
export interface WrittenDate {
  /** Milliseconds on the writer's wall clock. */
  wall: number;
  /** Milliseconds ahead of UTC, if stated. */
  offset?: number;
  shortYear: boolean;
}

type Fields = [year: string, month: number, day: number];

const monthNames = [
  "january januar janvier enero gennaio janeiro januari jänner",
  "february februar février febrero febbraio fevereiro februari",
  "march märz mrz mars marzo março maart mrt",
  "april avril abril aprile",
  "may mai mayo maggio maio mei",
  "june juni juin junio giugno junho",
  "july juli juillet julio luglio julho",
  "august août agosto augustus",
  "september septembre septiembre settembre setembro",
  "october oktober octobre octubre ottobre outubro",
  "november novembre noviembre novembro",
  "december dezember décembre diciembre dicembre dezembro",
].map((names) => names.split(" "));

/** From 1, for a name or its first three letters or more; NaN if none or several fit. */
export function monthNumber(word: string): number {
  const start = word.toLowerCase();
  const fits = (names: string[]): boolean => names.some((name) => name.startsWith(start));
  return start.length >= 3 && monthNames.filter(fits).length === 1 ? monthNames.findIndex(fits) + 1 : NaN;
}

function isoWeek(year: string, week: number, weekday: number): Fields | null {
  const fourth = monthStart(Number(year) * 12) + 3 * day;
  const monday = fourth + (7 * (week - 1) - ((new Date(fourth).getUTCDay() + 6) % 7)) * day;
  if (new Date(monday + 3 * day).getUTCFullYear() !== Number(year)) return null;
  const date = new Date(monday + (weekday - 1) * day);
  return [String(date.getUTCFullYear()), date.getUTCMonth() + 1, date.getUTCDate()];
}

function inOrder(match: string[], order: DateOrder): Fields | null {
  const [, a, b, c] = match;
  if (order === "ymd") return a.length === 2 && c.length === 2 ? [a, +b, +c] : null;
  return order === "dmy" ? [c, +b, +a] : [c, +a, +b];
}

const spellings: [RegExp, (match: string[], order: DateOrder) => Fields | null][] = [
  [/^(\d{4})([-/. ])(\d\d?)\2(\d\d?)$/, (m) => [m[1], +m[3], +m[4]]],
  [/^(\d{4})(?:[-/]|[- ]?M)(\d\d?)$/i, (m) => [m[1], +m[2], 1]],
  [/^(\d\d?)[-/](\d{4})$/, (m) => [m[2], +m[1], 1]],
  [/^(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)$/, (m, order) => inOrder(m, order)],
  [/^(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)$/, (m, order) => inOrder(m, order)],
  [/^(\d{4})[-/: ]?Q([1-4])$/i, (m) => [m[1], 3 * +m[2] - 2, 1]],
  [/^Q([1-4])[-/ ]?(\d{4}|\d\d)$/i, (m) => [m[2], 3 * +m[1] - 2, 1]],
  [/^(\d{4})[- ]?W(\d\d?)(?:-([1-7]))?$/i, (m) => isoWeek(m[1], +m[2], +(m[3] ?? 1))],
  [/^(\d{4})[年년] ?(\d\d?)[月월](?: ?(\d\d?)[日일])?$/, (m) => [m[1], +m[2], +(m[3] ?? 1)]],
  [
    /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(\p{L}+)\.?,?[-/ ]?(\d{4}|\d\d)$/u,
    (m) => [m[3], monthNumber(m[2]), +m[1]],
  ],
  [/^(\p{L}+)\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4}|\d\d)$/u, (m) => [m[3], monthNumber(m[1]), +m[2]]],
  [/^(\p{L}+)\.?,?[-/ ]?'?(\d{4}|\d\d)$/u, (m) => [m[2], monthNumber(m[1]), 1]],
  [/^(\d{4})[-/ ]?(\p{L}+)(?:[-/ ](\d\d?))?$/u, (m) => [m[1], monthNumber(m[2]), +(m[3] ?? 1)]],
];

const weekdayName = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const clockTime =
  /^(?:T|,? )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)?$/i;

/** Two-digit years fall in the hundred years that end ten years from now. */
function fullYear(year: string): number {
  if (year.length !== 2) return Number(year);
  const latest = new Date().getUTCFullYear() + 10;
  return latest - ((latest - Number(year)) % 100);
}

function midnight([year, month, dayOfMonth]: Fields): number {
  const months = fullYear(year) * 12 + month - 1;
  const time = monthStart(months) + (dayOfMonth - 1) * day;
  return month >= 1 && month <= 12 && dayOfMonth >= 1 && time < monthStart(months + 1) ? time : NaN;
}

function sinceMidnight([, hours, minutes, seconds = "0", half]: string[]): number {
  const milliseconds = Math.round(1000 * Number(seconds.replace(",", ".")));
  if (+minutes > 59 || milliseconds > 60_000 || (half && +hours > 12)) return NaN;
  const fullHours = half ? (+hours % 12) + (half.toLowerCase() === "p" ? 12 : 0) : +hours;
  const time = fullHours * hour + +minutes * minute + milliseconds;
  return time <= day ? time : NaN;
}

function parseDay(text: string, order: DateOrder): WrittenDate | null {
  const date = text.replace(/\s+/g, " ").replace(weekdayName, "");
  for (const [pattern, read] of spellings) {
    const match = pattern.exec(date);
    const fields = match && read(match, order);
    if (!fields) continue;
    const wall = midnight(fields);
    return Number.isNaN(wall) ? null : { wall, shortYear: fields[0].length === 2 };
  }
  return null;
}

function parseClock(text: string): { time: number; offset?: number } | null {
  const clock = clockTime.exec(text.replace(/\s+/g, " "));
  const time = clock ? sinceMidnight(clock) : NaN;
  if (!clock || Number.isNaN(time)) return null;
  if (!clock[5]) return { time };
  const offset = +(clock[7] ?? 0) * hour + +(clock[8] ?? 0) * minute;
  return { time, offset: clock[6] === "-" ? -offset : offset };
}

/** A long file repeats its days and its times of day, so each is parsed once, however it is spelled. */
function remembered<T>(parse: (text: string) => T | null): (text: string) => T | null {
  const known = new Map<string, T | null>();
  return (text) => {
    let value = known.get(text);
    if (value === undefined) {
      if (known.size >= 100_000) known.clear();
      value = parse(text);
      // A copy, since a slice would keep all the text around it alive.
      known.set(text.length > 12 ? Buffer.from(text).toString() : text, value);
    }
    return value;
  };
}

const clockOf = remembered(parseClock);
const dayOf = {
  dmy: remembered((text) => parseDay(text, "dmy")),
  mdy: remembered((text) => parseDay(text, "mdy")),
  ymd: remembered((text) => parseDay(text, "ymd")),
};

/** Gives null unless the cell is a date that exists. `order` matters only where the year is not plainly first. */
export function dateParser(order: DateOrder): (cell: string) => WrittenDate | null {
  const readDay = dayOf[order];
  return (cell) => {
    if (cell.length > 60) return null;
    const split = cell.search(/(?:T|,?(?<!\s)\s+)\d\d?:\d\d/i);
    if (split < 0) return readDay(cell);
    const date = readDay(cell.slice(0, split));
    const clock = date && clockOf(cell.slice(split));
    return clock && { wall: date.wall + clock.time, offset: clock.offset, shortYear: date.shortYear };
  };
}

const parsers = [dateParser("dmy"), dateParser("mdy"), dateParser("ymd")];

export function isDate(cell: string): boolean {
  return parsers.some((parse) => parse(cell) !== null);
}
