// Checks on the parts of a saved automatic model.
import { readNumber } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";

export function readList<T>(name: string, value: unknown, read: (name: string, entry: unknown) => T): T[] {
  if (!Array.isArray(value) || value.length > 100) throw expected(name, "an array of at most 100", value);
  return Array.from(value, (entry, i) => read(`${name}[${i}]`, entry));
}

export function readText(name: string, value: unknown): string {
  if (typeof value !== "string") throw expected(name, "a string", value);
  return value;
}

/** One period or several, ascending. A period of 1 is no season. */
export function readPeriods(name: string, value: unknown): number[] {
  const read = (place: string, entry: unknown): number => {
    const period = readNumber(place, entry);
    if (period !== 1 && period < 2) throw expected(place, "1 for no season, or at least 2", entry);
    checkLimit(place, period, "horizon");
    return period;
  };
  const periods = Array.isArray(value) ? readList(name, value, read) : [read(name, value)];
  if (periods.length > 4) throw expected(name, "at most 4 periods", value);
  return [...new Set(periods)].filter((period) => period > 1).sort((a, b) => a - b);
}
