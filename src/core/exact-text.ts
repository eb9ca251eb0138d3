// Plain data as text that loses no bit, and short digests of text and numbers.
import { isRecord } from "./checks.js";
import { fromBase64, toBase64 } from "./saved-array.js";

/** The key of a value that JSON would change or spell out at length. */
const tag = "latentia:exact";
const longList = 16;

const builders: Record<string, (numbers: Float64Array) => unknown> = {
  number: (numbers) => numbers[0],
  list: (numbers) => Array.from(numbers),
  Float64Array: (numbers) => numbers,
  Int32Array: (numbers) => Int32Array.from(numbers),
  Uint8Array: (numbers) => Uint8Array.from(numbers),
};

function tagged(_: string, value: unknown): unknown {
  const as = (kind: string, numbers: ArrayLike<number>): object => ({
    [tag]: [kind, toBase64(Float64Array.from(numbers))],
  });
  if (typeof value === "number")
    return Number.isFinite(value) && !Object.is(value, -0) ? value : as("number", [value]);
  if (value instanceof Float64Array || value instanceof Int32Array || value instanceof Uint8Array)
    return as(value[Symbol.toStringTag], value);
  if (Array.isArray(value))
    return value.length >= longList && value.every((entry) => typeof entry === "number")
      ? as("list", value)
      : value;
  return value;
}

function sorted(value: unknown): unknown {
  return isRecord(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;
}

/** JSON that keeps typed arrays, infinities, NaN and the sign of zero. */
export function toExactText(value: unknown): string {
  return JSON.stringify(value, tagged);
}

/** For text that `toExactText` wrote. */
export function fromExactText(text: string): unknown {
  return JSON.parse(text, (_, value: unknown) => {
    if (!isRecord(value) || !(tag in value)) return value;
    const [kind, data] = value[tag] as [string, string];
    return builders[kind](fromBase64(data) as Float64Array);
  });
}

/** 64 bits that tell apart what differs by accident. It is no defence against forgery. */
export class Digest {
  private low: number = 0x243f6a88;
  private high: number = 0x13198a2e;

  private addWord(word: number): void {
    const low = Math.imul(this.low ^ word, 0x9e3779b1);
    const high = Math.imul(this.high + word, 0x85ebca6b);
    this.low = low ^ (low >>> 15);
    this.high = ((high ^ (high >>> 13)) + this.low) | 0;
  }

  addText(text: string): this {
    this.addWord(text.length);
    for (let i = 0; i < text.length; i++) this.addWord(text.charCodeAt(i));
    return this;
  }

  /** Plain data, whatever the order of its keys. */
  addValue(value: unknown): this {
    return this.addText(JSON.stringify(value, (key, entry: unknown) => sorted(tagged(key, entry))));
  }

  /** All NaNs count as one. */
  addNumbers(numbers: Float64Array): this {
    const words = new Int32Array(numbers.buffer, numbers.byteOffset, 2 * numbers.length);
    for (let i = 0; i < numbers.length; i++) {
      const isGap = Number.isNaN(numbers[i]);
      this.addWord(isGap ? -1 : words[2 * i]);
      this.addWord(isGap ? -1 : words[2 * i + 1]);
    }
    return this;
  }

  toString(): string {
    return [this.high, this.low].map((word) => (word >>> 0).toString(16).padStart(8, "0")).join("");
  }
}
