import { expected, LatentiaError } from "./errors.js";

export type Options = Readonly<Record<string, unknown>>;

export function isRecord(value: unknown): value is Options {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}

/** An array or a typed array. */
export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && !(value instanceof DataView));
}

function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(row[j] + 1, previous[j + 1] + 1, previous[j] + (a[i] === b[j] ? 0 : 1)));
    }
    previous = row;
  }
  return previous[b.length];
}

/** The end of a message about an unknown name: the nearest known one, or else a list of them. */
export function suggest(name: string, known: readonly string[]): string {
  let nearest: string | undefined;
  let least = Math.min(3, Math.ceil(name.length / 2) + 0.5);
  for (const candidate of name.length > 100 ? [] : known) {
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < least) [nearest, least] = [candidate, distance];
  }
  if (nearest !== undefined) return `did you mean "${nearest}"?`;
  if (known.length === 0) return "there are none";
  return `expected one of ${known.slice(0, 20).join(", ")}${known.length > 20 ? ", ..." : ""}`;
}

export function readRecord(name: string, value: unknown): Options {
  if (!isRecord(value)) throw expected(name, "an object", value);
  return value;
}

/** An options object whose keys are all known. An option set to `undefined` counts as absent. */
export function readOptions(where: string, value: unknown, known: readonly string[]): Options {
  if (value === undefined) return {};
  if (!isRecord(value)) throw expected(where, "an object", value);
  for (const key of Object.keys(value)) {
    if (value[key] === undefined || known.includes(key)) continue;
    throw new LatentiaError(
      "UNKNOWN_OPTION",
      `${where}: unknown name ${JSON.stringify(key.slice(0, 100))}; ${suggest(key, known)}`,
    );
  }
  return value;
}

export function readNumber(name: string, value: unknown, fallback?: number): number {
  if (value === undefined && fallback !== undefined) return fallback;
  if (typeof value !== "number" || !Number.isFinite(value)) throw expected(name, "a finite number", value);
  return value;
}

export function readPositive(name: string, value: unknown, fallback?: number): number {
  const number = readNumber(name, value, fallback);
  if (number <= 0) throw expected(name, "a positive number", value);
  return number;
}

export function readNonNegative(name: string, value: unknown, fallback?: number): number {
  const number = readNumber(name, value, fallback);
  if (number < 0) throw expected(name, "a number of at least 0", value);
  return number;
}

/** Both ends are allowed. */
export function readBetween(
  name: string,
  value: unknown,
  low: number,
  high: number,
  fallback?: number,
): number {
  const number = readNumber(name, value, fallback);
  if (number < low || number > high) throw expected(name, `a number from ${low} to ${high}`, value);
  return number;
}

/** Above 0, and at most 1. */
export function readFraction(name: string, value: unknown, fallback?: number): number {
  const number = readNumber(name, value, fallback);
  if (number <= 0 || number > 1) throw expected(name, "a number above 0 and at most 1", value);
  return number;
}

export function readInteger(name: string, value: unknown, least: number, fallback?: number): number {
  if (value === undefined && fallback !== undefined) return fallback;
  if (typeof value !== "number" || !Number.isSafeInteger(value) || value < least) {
    throw expected(name, `a whole number of at least ${least}`, value);
  }
  return value;
}

export function readBoolean(name: string, value: unknown, fallback: boolean = false): boolean {
  if (value === undefined) return fallback;
  if (typeof value !== "boolean") throw expected(name, "true or false", value);
  return value;
}

export function readChoice<T extends string>(
  name: string,
  value: unknown,
  choices: readonly T[],
  fallback?: T,
): T {
  if (value === undefined && fallback !== undefined) return fallback;
  if (!choices.includes(value as T)) throw expected(name, `one of ${choices.join(", ")}`, value);
  return value as T;
}

/** A list of distinct strings; none when absent. */
export function readNames(name: string, value: unknown): string[] {
  if (value === undefined) return [];
  if (!Array.isArray(value)) throw expected(name, "an array of names", value);
  const seen = new Set<string>();
  return Array.from(value, (entry, i) => {
    if (typeof entry !== "string" || seen.has(entry))
      throw expected(`${name}[${i}]`, "a name not yet used", entry);
    seen.add(entry);
    return entry;
  });
}

export function readSeed(value: unknown): number {
  return readInteger("seed", value, 0, 0);
}
