import { isList, isRecord, readInteger } from "./checks.js";
import { expected, LatentiaError } from "./errors.js";
import { allocate } from "./limits.js";

/** A row-major matrix. */
export interface Matrix {
  rows: number;
  cols: number;
  data: Float64Array;
}

export type Vector = ArrayLike<number>;
/** An array of rows, or a flat row-major form. */
export type MatrixLike = readonly Vector[] | { rows: number; cols: number; data: Vector };

/** One matrix, or one for each of `steps` steps, end to end in `data`. */
export interface MatrixSeries extends Matrix {
  /** Null for a matrix that holds at every step. */
  steps: number | null;
}

function copyNumbers(name: string, from: ArrayLike<unknown>, to: Float64Array, start: number): void {
  for (let i = 0; i < from.length; i++) {
    const entry = from[i];
    if (typeof entry !== "number" || !Number.isFinite(entry))
      throw expected(`${name}[${i}]`, "a finite number", entry);
    to[start + i] = entry;
  }
}

/** A checked copy of a list of finite numbers. */
export function readVector(name: string, value: unknown, length?: number): Float64Array {
  if (!isList(value)) throw expected(name, "an array of numbers", value);
  if (length !== undefined && value.length !== length) {
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `${name}: expected length ${length}, got length ${value.length}`,
    );
  }
  const data = allocate(name, value.length);
  copyNumbers(name, value, data, 0);
  return data;
}

/** An array of rows of one length, as a matrix. `room` checks its size and allocates, and `copy` checks a row's entries. */
export function joinRows(
  name: string,
  value: unknown,
  room: (rows: number, cols: number) => Float64Array,
  copy: typeof copyNumbers,
): Matrix {
  if (!Array.isArray(value)) throw expected(name, "an array of rows or { rows, cols, data }", value);
  const cols = isList(value[0]) ? value[0].length : 0;
  const data = room(value.length, cols);
  for (let i = 0; i < value.length; i++) {
    const row: unknown = value[i];
    if (!isList(row) || row.length !== cols) {
      throw expected(
        `${name}[${i}]`,
        cols > 0 ? `a row of ${cols} numbers` : "a row of numbers",
        row,
        "SHAPE_MISMATCH",
      );
    }
    copy(`${name}[${i}]`, row, data, i * cols);
  }
  return { rows: value.length, cols, data };
}

/** A checked copy of a matrix of finite numbers. A number stands for a 1 x 1 matrix. */
export function readMatrix(name: string, value: unknown): Matrix {
  if (typeof value === "number") return { rows: 1, cols: 1, data: readVector(name, [value]) };
  if (isRecord(value) && "data" in value) {
    const rows = readInteger(`${name}.rows`, value.rows, 0);
    const cols = readInteger(`${name}.cols`, value.cols, 0);
    return { rows, cols, data: readVector(`${name}.data`, value.data, rows * cols) };
  }
  return joinRows(name, value, (rows, cols) => allocate(name, rows * cols), copyNumbers);
}

export function checkShape(name: string, matrix: Matrix, rows: number, cols: number): void {
  if (matrix.rows === rows && matrix.cols === cols) return;
  throw new LatentiaError(
    "SHAPE_MISMATCH",
    `${name}: expected ${rows} x ${cols}, got ${matrix.rows} x ${matrix.cols}`,
  );
}

/** A checked copy of the entries of a matrix that must be rows x cols. */
export function readShaped(name: string, value: unknown, rows: number, cols: number): Float64Array {
  const matrix = readMatrix(name, value);
  checkShape(name, matrix, rows, cols);
  return matrix.data;
}

/** A matrix, or an array of matrices of one shape. */
export function readMatrixSeries(name: string, value: unknown): MatrixSeries {
  const varies =
    Array.isArray(value) && (isRecord(value[0]) || (Array.isArray(value[0]) && isList(value[0][0])));
  if (!varies) return { ...readMatrix(name, value), steps: null };
  const { rows, cols } = readMatrix(`${name}[0]`, value[0]);
  const data = allocate(name, value.length * rows * cols);
  for (let t = 0; t < value.length; t++) {
    const entry = readMatrix(`${name}[${t}]`, value[t]);
    checkShape(`${name}[${t}]`, entry, rows, cols);
    data.set(entry.data, t * rows * cols);
  }
  return { rows, cols, data, steps: value.length };
}

/** A vector, or an array of them, as columns. */
export function readVectorSeries(name: string, value: unknown): MatrixSeries {
  if (Array.isArray(value) && isList(value[0])) {
    const { rows, cols, data } = readMatrix(name, value);
    return { rows: cols, cols: 1, data, steps: rows };
  }
  const data = readVector(name, typeof value === "number" ? [value] : value);
  return { rows: data.length, cols: 1, data, steps: null };
}

/** Splits a flat array into arrays of `size` entries. */
export function chunks<T>(flat: ArrayLike<T>, size: number): T[][] {
  return Array.from({ length: flat.length / size }, (_, i) =>
    Array.from({ length: size }, (_, j) => flat[i * size + j]),
  );
}

/** The entries for steps `start` to `end` of an array that has one entry of `size` numbers, or one a step. */
export function entries(
  data: Float64Array,
  size: number,
  start: number,
  end: number = start + 1,
): Float64Array {
  return data.length === size ? data : data.subarray(start * size, end * size);
}
