// Arguments of the public dense functions. A Float64Array goes to the kernel as it is, uncopied and unread; only
// when the kernel reports trouble is it searched for the entry to blame.

import { isList, isRecord, readInteger } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { allocate, checkLimit } from "../core/limits.js";
import { checkShape, joinRows, type Matrix } from "../core/matrix.js";
import { slack } from "./covariance.js";

function copyNumbers(name: string, from: ArrayLike<unknown>, to: Float64Array, start: number): void {
  if (from instanceof Float64Array) to.set(from, start);
  else {
    for (let i = 0; i < from.length; i++) {
      const entry = from[i];
      if (typeof entry !== "number") throw expected(`${name}[${i}]`, "a number", entry);
      to[start + i] = entry;
    }
  }
}

/** A list of numbers, which may be the caller's own array and may hold NaN. */
export function borrowVector(name: string, value: unknown, length: number): Float64Array {
  if (!isList(value)) throw expected(name, "an array of numbers", value);
  if (value.length !== length)
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `${name}: expected length ${length}, got length ${value.length}`,
    );
  if (value instanceof Float64Array) return value;
  const data = allocate(name, length);
  copyNumbers(name, value, data, 0);
  return data;
}

function checkSize(name: string, rows: number, cols: number): void {
  checkLimit(`rows or columns of ${name}`, Math.max(rows, cols), "rows");
  checkLimit(`numbers in ${name}`, rows * cols, "numbers");
}

/** A matrix, whose data may be the caller's own array and may hold NaN. */
export function borrowMatrix(name: string, value: unknown): Matrix {
  if (isRecord(value) && "data" in value) {
    const rows = readInteger(`${name}.rows`, value.rows, 0);
    const cols = readInteger(`${name}.cols`, value.cols, 0);
    checkSize(name, rows, cols);
    return { rows, cols, data: borrowVector(`${name}.data`, value.data, rows * cols) };
  }
  const room = (rows: number, cols: number): Float64Array => {
    checkSize(name, rows, cols);
    return new Float64Array(rows * cols);
  };
  return joinRows(name, value, room, copyNumbers);
}

export function borrowSquare(name: string, value: unknown): Matrix {
  const matrix = borrowMatrix(name, value);
  checkShape(name, matrix, matrix.rows, matrix.rows);
  return matrix;
}

/** Refuses the first entry of a vector or a matrix that is not finite; with `triangle`, in that triangle alone. */
export function checkFinite(
  name: string,
  operand: Matrix | Float64Array,
  triangle?: "lower" | "upper",
): void {
  const isVector = operand instanceof Float64Array;
  const { cols, data } = isVector ? { cols: 1, data: operand } : operand;
  for (let at = 0; at < data.length; at++) {
    if (Number.isFinite(data[at])) continue;
    const [i, j] = [Math.floor(at / cols), at % cols];
    if ((triangle === "lower" && j > i) || (triangle === "upper" && j < i)) continue;
    throw expected(isVector ? `${name}[${i}]` : `${name}[${i}][${j}]`, "a finite number", data[at]);
  }
}

export function overflow(what: string): LatentiaError {
  return new LatentiaError("NUMERICAL_FAILURE", `${what} overflows the range of a double`);
}

/** Why a factorisation stopped at `row`: the first entry up to there that is not finite or symmetric, or else a pivot. */
export function notPositive(
  name: string,
  { rows: n, data }: Matrix,
  row: number,
  kind: "definite" | "semidefinite",
): LatentiaError {
  const refusal = (reason: string): LatentiaError =>
    new LatentiaError(
      "NOT_POSITIVE_DEFINITE",
      `${name}: expected a symmetric positive ${kind} matrix, but ${reason}`,
    );
  for (let i = 0; i <= row; i++) {
    for (let j = 0; j <= i; j++) {
      const below = data[i * n + j];
      const above = data[j * n + i];
      if (!Number.isFinite(below)) return refusal(`row ${i} has ${below} in column ${j}`);
      const allowed = slack * Math.sqrt(data[i * n + i]) * Math.sqrt(data[j * n + j]);
      if (!Number.isFinite(above) || Math.abs(below - above) > allowed)
        return refusal(`row ${i} is not symmetric: ${below} at [${i}][${j}] and ${above} at [${j}][${i}]`);
    }
  }
  return refusal(
    `it gives a ${kind === "definite" ? "zero or negative" : "negative"} variance at row ${row}`,
  );
}
