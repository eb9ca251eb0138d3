import { expect } from "vitest";
import type { Matrix } from "../../src/core/matrix.js";
import { build } from "../oracles/matrices.js";
import { expectAllNear } from "./compare.js";
import { createRandom } from "./random-models.js";

export const noise = (rows: number, cols: number, stream = 0) =>
  build(rows, cols, createRandom(1000 * rows + cols + 1e6 * stream).normal);

/** The flat form, at an odd offset and between NaNs, which show up if a kernel reads past it. */
export function viewOf(a: number[][]): Matrix {
  const [rows, cols] = [a.length, a[0].length];
  const data = new Float64Array(rows * cols + 11).fill(NaN).subarray(3, 3 + rows * cols);
  for (const [i, row] of a.entries()) data.set(row, i * cols);
  return { rows, cols, data };
}

export const rowsOf = ({ rows, cols, data }: Matrix) => build(rows, cols, (i, j) => data[i * cols + j]);

export function expectMatrix(actual: Matrix, wanted: number[][], tolerance: number) {
  expect([actual.rows, actual.cols]).toEqual([wanted.length, wanted[0].length]);
  expectAllNear(actual.data, viewOf(wanted).data, tolerance);
}

export function expectRefusal(run: () => unknown, code: string, message: RegExp) {
  expect(run).toThrow(
    expect.objectContaining({ name: "LatentiaError", code, message: expect.stringMatching(message) }),
  );
}
