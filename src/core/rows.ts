import { isList } from "./checks.js";
import { expected, LatentiaError } from "./errors.js";
import { allocate, checkLimit } from "./limits.js";

/** A table of numbers, NaN at gaps, that is read a block at a time so that a long one is never copied. */
export interface Rows {
  length: number;
  width: number;
  /** Rows `start` to `end`. The array must not be changed, and may be reused by the next call. */
  read(start: number, end: number): Float64Array;
}

export function rowsOf(data: Float64Array, width: number): Rows {
  const read = (start: number, end: number): Float64Array =>
    (end - start) * width === data.length ? data : data.subarray(start * width, end * width);
  return { length: data.length / width, width, read };
}

/** Rows that `fill` computes on demand. */
export function computedRows(
  length: number,
  width: number,
  fill: (out: Float64Array, start: number, end: number) => void,
): Rows {
  let buffer: Float64Array = new Float64Array(0);
  const read = (start: number, end: number): Float64Array => {
    const size = (end - start) * width;
    if (buffer.length < size) buffer = allocate("the data", size);
    const out = buffer.length === size ? buffer : buffer.subarray(0, size);
    fill(out, start, end);
    return out;
  };
  return { length, width, read };
}

/** The same rows, computed once, for work that reads them many times. */
export function held(rows: Rows): Rows {
  return rowsOf(rows.read(0, rows.length), rows.width);
}

/** Calls `visit` on the rows a block at a time, until it returns true. */
export function scan(
  rows: Rows,
  visit: (block: Float64Array, start: number) => boolean | undefined,
): boolean {
  const blockRows = Math.ceil(16_384 / rows.width);
  for (let start = 0; start < rows.length; start += blockRows) {
    if (visit(rows.read(start, Math.min(rows.length, start + blockRows)), start)) return true;
  }
  return false;
}

export function hasGap(rows: Rows): boolean {
  return scan(rows, (block) => {
    for (let i = 0; i < block.length; i++) if (Number.isNaN(block[i])) return true;
    return false;
  });
}

function badEntry(name: string, row: number, column: number | null, entry: unknown): LatentiaError {
  const place = column === null ? `row ${row}` : `row ${row}, column ${column}`;
  return expected(
    `${name}, ${place}`,
    "a finite number or a gap (null, undefined, NaN)",
    entry,
    "INVALID_DATA",
  );
}

function readEntry(name: string, row: number, column: number | null, entry: unknown): number {
  if (typeof entry === "number" && entry !== Infinity && entry !== -Infinity) return entry;
  if (entry === null || entry === undefined) return NaN;
  throw badEntry(name, row, column, entry);
}

function firstInfinity(data: Float64Array): number {
  for (let i = 0; i < data.length; i++) if (Math.abs(data[i]) === Infinity) return i;
  return -1;
}

function typedRows(name: string, data: ArrayLike<unknown>, width: number): Rows {
  if (data.length % width !== 0) {
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `${name}: expected whole rows of ${width} numbers, got ${data.length} numbers`,
    );
  }
  const rowOf = (i: number): number => Math.floor(i / width);
  if (!(data instanceof Float64Array)) {
    return computedRows(data.length / width, width, (out, start) => {
      for (let i = 0, from = start * width; i < out.length; i++, from++) {
        out[i] = readEntry(name, rowOf(from), width > 1 ? from % width : null, data[from]);
      }
    });
  }
  const infinite = firstInfinity(data);
  if (infinite >= 0)
    throw badEntry(name, rowOf(infinite), width > 1 ? infinite % width : null, data[infinite]);
  return rowsOf(data, width);
}

function arrayRows(name: string, data: readonly unknown[], width: number): Rows {
  return computedRows(data.length, width, (out, start, end) => {
    for (let t = start; t < end; t++) {
      const row = data[t];
      const at = (t - start) * width;
      if (row === null || row === undefined || Number.isNaN(row)) out.fill(NaN, at, at + width);
      else if (width === 1 && typeof row !== "object") out[at] = readEntry(name, t, null, row);
      else if (isList(row) && row.length === width) {
        for (let k = 0; k < width; k++) out[at + k] = readEntry(name, t, k, row[k]);
      } else {
        throw expected(
          `${name}, row ${t}`,
          width === 1 ? "one number" : `a row of ${width} numbers`,
          row,
          "SHAPE_MISMATCH",
        );
      }
    }
  });
}

/** An array of numbers or of rows, or a flat row-major typed array. Rows count from 0 in messages. */
export function readRows(name: string, data: unknown, width: number): Rows {
  if (!isList(data)) throw expected(name, "an array of numbers or of rows", data, "INVALID_DATA");
  checkLimit(`rows of ${name}`, Array.isArray(data) ? data.length : Math.floor(data.length / width), "rows");
  const rows = Array.isArray(data) ? arrayRows(name, data, width) : typedRows(name, data, width);
  return rows.length * width <= 65_536 ? held(rows) : rows;
}

/** The number of entries that are not gaps. */
export function countPresent(rows: Rows): number {
  let count = 0;
  scan(rows, (block) => {
    for (let i = 0; i < block.length; i++) if (!Number.isNaN(block[i])) count++;
    return false;
  });
  return count;
}
