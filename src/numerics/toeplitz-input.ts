// Checks the arguments of the public Toeplitz functions, and takes their units out.
import { isList, type Options, readChoice } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { runStarts } from "./toeplitz-schur.js";

const methods = ["levinson", "schur"] as const;
export type ToeplitzMethod = (typeof methods)[number];

/** Numbers divided by 2^exponent, which loses no digit. */
interface Scaled {
  values: Float64Array;
  exponent: number;
}

export interface ToeplitzSystem {
  column: Scaled;
  /** The rows that are not missing, ascending. */
  kept: Int32Array;
  method: ToeplitzMethod;
}

function readList(
  name: string,
  value: unknown,
  limit: "toeplitzRows" | "toeplitzProductRows",
): ArrayLike<unknown> {
  if (!isList(value)) throw expected(name, "an array of numbers", value);
  checkLimit(`the length of ${name}`, value.length, limit);
  return value;
}

function exponentOf(size: number): number {
  return size > 0 ? Math.min(1023, Math.floor(Math.log2(size))) : 0;
}

/** A scaled copy of `length` finite numbers. Entries outside `kept` are not read, and become zero. */
export function readScaled(name: string, value: unknown, length: number, kept?: Int32Array): Scaled {
  if (!isList(value)) throw expected(name, "an array of numbers", value);
  if (value.length !== length) {
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `${name}: expected length ${length}, got length ${value.length}`,
    );
  }
  const values = new Float64Array(length);
  let largest = 0;
  for (let place = 0; place < (kept ?? values).length; place++) {
    const i = kept ? kept[place] : place;
    const entry = value[i];
    if (typeof entry !== "number" || !Number.isFinite(entry))
      throw expected(`${name}[${i}]`, "a finite number", entry);
    values[i] = entry;
    largest = Math.max(largest, Math.abs(entry));
  }
  const exponent = exponentOf(largest);
  const unit = 2 ** exponent;
  for (let i = 0; i < length; i++) values[i] /= unit;
  return { values, exponent };
}

/** The first column of any symmetric Toeplitz matrix. */
export function readAnyColumn(value: unknown): Scaled {
  return readScaled("firstColumn", value, readList("firstColumn", value, "toeplitzProductRows").length);
}

function readCovariances(value: unknown): Scaled {
  const list = readList("firstColumn", value, "toeplitzRows");
  const values = new Float64Array(list.length);
  for (let i = 0; i < list.length; i++) {
    const entry = list[i];
    if (typeof entry !== "number" || Math.abs(entry) === Infinity)
      throw expected(`firstColumn[${i}]`, "a finite number", entry);
    values[i] = entry;
  }
  const exponent = exponentOf(values[0]);
  const unit = 2 ** exponent;
  const diagonal = values[0] / unit;
  for (let i = 0; i < values.length; i++) {
    const entry = values[i] / unit;
    // NaN, or an entry as large as the diagonal, fails at the first row that holds it. So does this
    // stand-in, whatever the rounding, and it cannot spread NaN to earlier rows.
    if (i > 0 && !(Math.abs(entry) < diagonal)) values[i] = 2 * diagonal;
    // Dropping the far tail changes no digit, and keeps slow subnormal numbers out.
    else values[i] = Math.abs(entry) < 1e-100 ? 0 : entry;
  }
  return { values, exponent };
}

function readKept(missing: unknown, size: number): Int32Array {
  const list = missing === undefined ? [] : readList("missing", missing, "toeplitzRows");
  const isMissing = new Uint8Array(size);
  for (let i = 0; i < list.length; i++) {
    const row = list[i];
    if (typeof row !== "number" || !Number.isInteger(row) || row < 0 || row >= size)
      throw expected(`missing[${i}]`, `a row index below ${size}`, row);
    isMissing[row] = 1;
  }
  const kept = new Int32Array(size);
  let count = 0;
  for (let row = 0; row < size; row++) if (!isMissing[row]) kept[count++] = row;
  return kept.subarray(0, count);
}

export function readSystem(firstColumn: unknown, options: Options): ToeplitzSystem {
  const method = readChoice("method", options.method, methods, "schur");
  const column = readCovariances(firstColumn);
  const kept = readKept(options.missing, column.values.length);
  const runs = runStarts(kept).length;
  if (method === "levinson" && runs > 1) {
    throw new LatentiaError("UNSUITABLE_METHOD", 'method: "levinson" cannot cross a gap; "schur" can');
  }
  checkLimit("runs between gaps times rows kept", runs * kept.length, "toeplitzRunsTimesRows");
  return { column, kept, method };
}
