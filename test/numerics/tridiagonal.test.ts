import { expect, test } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { type BlockTridiagonal, factorBlockTridiagonal } from "../../src/numerics/index.js";
import {
  factorInPlace,
  logDeterminantOf,
  selectedInverseOf,
  sweepBackward,
  sweepForward,
  windowNumbers,
} from "../../src/numerics/tridiagonal.js";
import { build } from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { createRandom } from "../support/random-models.js";
import { denseAnswers, flatBlocks, randomBlocks, times, twoSidedAnswers } from "./tridiagonal-oracle.js";

const tolerance = 1e-10;
const stepsOfWindow = (size: number) => Math.ceil(windowNumbers / size ** 2);

/** The answers are found once, for all back ends. */
function problem(size: number, count: number, oracle: typeof denseAnswers, columnCounts: number[]) {
  const blocks = randomBlocks(size, count);
  const { normal } = createRandom(count);
  const systems = columnCounts.map((cols) => {
    const x = build(size * count, cols, normal);
    return { x: x.flat(), b: { rows: size * count, cols, data: Float64Array.from(times(blocks, x).flat()) } };
  });
  return { size, count, matrix: flatBlocks(blocks), systems, ...oracle(blocks) };
}

const problems = [
  ...[1, 2, 3, 4, 5].flatMap((size) =>
    [1, 2, 3, 37, 64].map((count) => problem(size, count, denseAnswers, [1, 2, 15])),
  ),
  ...[7, 8, 9, 16, 19, 34].flatMap((size) =>
    [1, 2, 3].map((count) => problem(size, count, denseAnswers, [1, 3, 63])),
  ),
  // Three windows, the last with a single step; and then two that end exactly with the matrix.
  ...[1, 2, 3, 4, 6, 13].map((size) =>
    problem(size, 2 * stepsOfWindow(size) + 2, twoSidedAnswers, size > 2 ? [1, 9] : [1]),
  ),
  ...[4, 8].map((size) => problem(size, 2 * stepsOfWindow(size) + 1, twoSidedAnswers, [1])),
];

const sample = (size: number, count = 5) => flatBlocks(randomBlocks(size, count));
const refusal = (code: string, words: string) =>
  expect.objectContaining({ code, message: expect.stringContaining(words) });

function expectFailureAt(matrix: BlockTridiagonal, row: number) {
  expect(() => factorBlockTridiagonal(matrix)).toThrow(refusal("NOT_POSITIVE_DEFINITE", `at row ${row} (`));
}

describeEachBackend("block-tridiagonal matrices", ({ name }) => {
  test.each(problems)("$count blocks of size $size agree with the oracle", (wanted) => {
    const factor = factorBlockTridiagonal(wanted.matrix);
    expectNear(factor.logDeterminant, wanted.logDeterminant, tolerance);
    for (const { b, x } of wanted.systems)
      expectAllNear(b.cols === 1 ? factor.solve(b.data) : factor.solve(b).data, x, tolerance, "x");
    const { diagonal, upper } = factor.selectedInverse();
    expectAllNear(diagonal, wanted.inverse.diagonal, tolerance, "diagonal");
    expectAllNear(upper, wanted.inverse.upper, tolerance, "upper");
  });

  test.each([1, 3, 6])("units do not matter, at size %i", (size) => {
    const matrix = sample(size, 40);
    const b = Float64Array.from({ length: 40 * size }, createRandom(size).normal);
    const plain = factorBlockTridiagonal(matrix);
    for (const unit of [1e-302, 1e-200, 1e-6, 1e6, 1e200, 1e302]) {
      const scale = (values: Float64Array) => values.map((value) => value * unit);
      const factor = factorBlockTridiagonal({
        blockSize: size,
        diagonal: scale(matrix.diagonal),
        upper: scale(matrix.upper),
      });
      expectNear(factor.logDeterminant, plain.logDeterminant + b.length * Math.log(unit), tolerance);
      expectAllNear(factor.solve(scale(b)), plain.solve(b), tolerance);
      for (const part of ["diagonal", "upper"] as const)
        expectAllNear(scale(factor.selectedInverse()[part]), plain.selectedInverse()[part], tolerance);
    }
  });

  test.each([2, 5])("views with an offset are read, never changed or kept, at size %i", (size) => {
    const matrix = sample(size);
    const b = Float64Array.from({ length: 5 * size }, (_, i) => i);
    const views = [matrix.diagonal, matrix.upper, b].map((values) =>
      Float64Array.of(Number.NaN, ...values, Number.NaN).subarray(1, -1),
    );
    const factor = factorBlockTridiagonal({ blockSize: size, diagonal: views[0], upper: views[1] });
    const x = factor.solve(views[2]);
    expect(views).toEqual([matrix.diagonal, matrix.upper, b]);
    for (const view of views) view.fill(0);
    expect(factor.solve(b)).toEqual(x);
    expect(x).toEqual(factorBlockTridiagonal(matrix).solve(b));
  });

  test("plain arrays, no blocks and no right-hand sides work", () => {
    const factor = factorBlockTridiagonal({ blockSize: 1, diagonal: [2, 2], upper: [-1] });
    expectAllNear(factor.solve([3, 0]), [2, 1], tolerance);
    expectAllNear(
      factor.solve([
        [3, 0],
        [0, 6],
      ]).data,
      [2, 2, 1, 4],
      tolerance,
    );
    const none = new Float64Array(0);
    expect(factor.solve([[], []])).toEqual({ rows: 2, cols: 0, data: none });
    const empty = factorBlockTridiagonal({ blockSize: 3, diagonal: [], upper: [] });
    expect([empty.logDeterminant, empty.solve([])]).toEqual([0, none]);
    expect(empty.selectedInverse()).toEqual({ blockSize: 3, diagonal: none, upper: none });
  });

  test.each([1, 2, 4, 5, 9])("the failing row is named, at size %i", (size) => {
    const area = size * size;
    const steps = stepsOfWindow(size);
    const matrix = sample(size, steps + 3);
    const spoilt = (part: "diagonal" | "upper", at: number, value: number) => ({
      ...matrix,
      [part]: matrix[part].with(at, value),
    });
    for (const k of [0, steps, steps + 2]) {
      const lastRow = (k + 1) * size - 1;
      for (const value of [0, -1, 1e-310, Number.NaN, Infinity])
        expectFailureAt(spoilt("diagonal", k * area, value), k * size);
      // The two far corners of a block.
      for (const at of [size - 1, area - size])
        expectFailureAt(spoilt("diagonal", k * area + at, Number.NaN), lastRow);
      for (const value of k > 0 ? [100, Number.NaN, -Infinity] : [])
        expectFailureAt(spoilt("upper", (k - 1) * area + size - 1, value), lastRow);
    }
  });

  test.each([2, 9])("a late NaN or overflow is refused, even with no coupling, at size %i", (size) => {
    const count = stepsOfWindow(size) + 3;
    const diagonal = Float64Array.from({ length: count * size * size }, (_, i) =>
      Number((i % size ** 2) % (size + 1) === 0),
    );
    const matrix = { blockSize: size, diagonal, upper: new Float64Array((count - 1) * size * size) };
    const b = new Float64Array(count * size);
    expect(() => factorBlockTridiagonal(matrix).solve(b.with(-1, Number.NaN))).toThrow(
      refusal("INVALID_ARGUMENT", `b[${b.length - 1}]`),
    );
    // The last two rows become nearly dependent, on a tiny scale.
    const end = diagonal.length - 1;
    diagonal[end] = 1.001e-294;
    diagonal[end - 1] = diagonal[end - size] = 1e-300;
    diagonal[end - size - 1] = 1e-306;
    const factor = factorBlockTridiagonal(matrix);
    expect(() => factor.solve(b.with(-1, 1e20))).toThrow(refusal("NUMERICAL_FAILURE", "solution"));
    expect(() => factor.solve(Array.from(b.with(-1, 1e20), (value) => [0, value]))).toThrow(
      refusal("NUMERICAL_FAILURE", "solution"),
    );
    expect(() => factor.selectedInverse()).toThrow(refusal("NUMERICAL_FAILURE", "inverse"));
  });

  test.each([3, 10])("a factor as QR leaves it can be used, at size %i", (size) => {
    const { matrix, systems, inverse, logDeterminant } = problem(size, 4, denseAnswers, [1, 3]);
    const factor = { size, blocks: 4, r: matrix.diagonal, t: matrix.upper };
    expect(factorInPlace(factor)).toBe(-1);
    const sign = (i: number) => (Math.floor(i / size) % 2 ? -1 : 1);
    const isBelow = (i: number) => i % size < Math.floor(i / size) % size;
    expect(factor.r.filter((value, i) => isBelow(i) && value !== 0)).toHaveLength(0);
    factor.r = factor.r.map((value, i) => (isBelow(i) ? Number.NaN : sign(i) * value));
    factor.t = factor.t.map((value, i) => sign(i) * value);
    expectNear(logDeterminantOf(factor), logDeterminant, tolerance);
    expectAllNear(selectedInverseOf(factor).diagonal, inverse.diagonal, tolerance);
    for (const { b, x } of systems) {
      sweepForward(factor, b.data, b.cols);
      sweepBackward(factor, b.data, b.cols);
      expectAllNear(b.data, x, tolerance);
    }
  });

  if (name !== "wasm")
    test("the bindings refuse arrays of the wrong length", () => {
      const [r, t, short] = [8, 4, 3].map((length) => new Float64Array(length));
      const k = kernels();
      expect(() => k.tridiagonalFactor(2, 2, 1, short, t)).toThrow("r: expected");
      expect(() => k.tridiagonalFactor(2, 2, 1, r, short)).toThrow("t: expected");
      expect(() => k.tridiagonalForward(2, 2, 1, r, t, 1, short)).toThrow("x: expected");
      expect(() => k.tridiagonalBackward(2, 0, 1, r, t, 1, t)).toThrow("count: expected");
      expect(() => k.tridiagonalInverse(2, 2, 1, r, t, short, t)).toThrow("diagonal: expected");
      expect(() => k.tridiagonalInverse(2, 2, 1, r, t, r, short)).toThrow("upper: expected");
      expect(() => k.tridiagonalLogDeterminant(2, 2, short)).toThrow("r: expected");
    });
});

const valid = { blockSize: 2, diagonal: [2, 1, 1, 2], upper: [] };

const badMatrices: [matrix: unknown, code: string, words: string][] = [
  [undefined, "INVALID_ARGUMENT", "matrix"],
  [{ ...valid, lower: [] }, "UNKNOWN_OPTION", "lower"],
  [{ ...valid, blockSize: 0 }, "INVALID_ARGUMENT", "blockSize"],
  [{ ...valid, blockSize: 2001 }, "LIMIT_EXCEEDED", "blockSize"],
  [{ ...valid, diagonal: new Array(500_000_004) }, "LIMIT_EXCEEDED", "diagonal"],
  [{ ...valid, diagonal: [2, "1", 1, 2] }, "INVALID_ARGUMENT", "diagonal[1]"],
  [{ ...valid, diagonal: [2, 1, 1] }, "SHAPE_MISMATCH", "multiple of 4"],
  [{ ...valid, diagonal: [2e-30, 1e-30, 0, 2e-30] }, "NOT_POSITIVE_DEFINITE", "symmetric"],
  [{ ...valid, upper: undefined }, "INVALID_ARGUMENT", "upper"],
  [{ ...valid, upper: [0, 0, 0, 0] }, "SHAPE_MISMATCH", "upper"],
];

for (const [matrix, code, words] of badMatrices) {
  test(`a bad matrix is refused with ${code}: ${words}`, () => {
    expect(() => factorBlockTridiagonal(matrix as BlockTridiagonal)).toThrow(refusal(code, words));
  });
}

test("asymmetry from rounding is accepted", () => {
  const factor = factorBlockTridiagonal({ ...valid, diagonal: [2e30, 1e30, 1e30 + 1e15, 2e30] });
  expectNear(factor.logDeterminant, Math.log(3e60), tolerance);
});

test("a right-hand side of the wrong shape is refused", () => {
  const { solve } = factorBlockTridiagonal(valid);
  expect(() => solve([1])).toThrow(refusal("SHAPE_MISMATCH", "length of b"));
  expect(() => solve([[1, 2]])).toThrow(refusal("SHAPE_MISMATCH", "2 x 2"));
  expect(() => solve("12" as never)).toThrow(refusal("INVALID_ARGUMENT", "b"));
});
