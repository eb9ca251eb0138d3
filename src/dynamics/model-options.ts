// Readers that the constructors of learned dynamics share.
import { readInteger, readNames } from "../core/checks.js";
import { checkLimit } from "../core/limits.js";
import { checkShape, readMatrix } from "../core/matrix.js";
import { checkCovariance } from "../numerics/covariance.js";
import { range } from "../numerics/dense.js";

export function readLabels(
  name: "states" | "inputs",
  value: unknown,
  letter: string,
  least: number,
): string[] {
  const count = readInteger(name, Array.isArray(value) ? value.length : value, least);
  checkLimit(name, count, name);
  return Array.isArray(value) ? readNames(name, value) : range(0, count).map((i) => `${letter}[${i}]`);
}

export function readShaped(name: string, value: unknown, rows: number, cols: number): Float64Array {
  const matrix = readMatrix(name, value);
  checkShape(name, matrix, rows, cols);
  return matrix.data;
}

export function readCovariance(name: string, value: unknown, size: number): Float64Array {
  const data = readShaped(name, value, size, size);
  checkCovariance(name, data, size);
  return data;
}
