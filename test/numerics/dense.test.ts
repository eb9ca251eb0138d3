import { expect, test } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { covarianceFactor } from "../../src/numerics/covariance.js";
import { choleskyInPlace, solveLowerRows, solvePositive } from "../../src/numerics/dense.js";
import {
  cholesky,
  choleskyDowndate,
  choleskyUpdate,
  logDeterminant,
  multiply,
  pivotedCholesky,
  solveTriangular,
} from "../../src/numerics/index.js";
import * as oracle from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectMatrix, expectRefusal, noise, rowsOf, viewOf } from "../support/dense.js";

const { build, multiplyByTranspose, transpose } = oracle;
const sizes = [1, 2, 3, 5, 7, 8, 9, 16, 17, 24, 25, 31, 33, 50, 64, 101];

/** A well-conditioned Cholesky factor, so that its product has a known answer. */
function knownFactor(n: number) {
  const entries = noise(n, n);
  return build(n, n, (i, j) =>
    j > i ? 0 : j === i ? 2 + Math.abs(entries[i][j]) : entries[i][j] / Math.sqrt(n),
  );
}
const gram = (factor: number[][]) => multiplyByTranspose(factor, factor);
const spoilUpper = (a: number[][]) => a.map((row, i) => row.map((entry, j) => (j > i ? NaN : entry)));
const changed = (a: number[][], i: number, j: number, value: number) => a.with(i, a[i].with(j, value));

describeEachBackend("dense algebra", ({ name }) => {
  test.each([
    ...sizes.map((n) => [n, n, n]),
    [1, 9, 40],
    [40, 9, 1],
    [13, 530, 7],
    [7, 5, 290],
    [70, 260, 35],
  ])("product of %i x %i and %i columns, in each form", (rows, inner, cols) => {
    const [a, b] = [noise(rows, inner), noise(inner, cols, 1)];
    const wanted = oracle.multiply(a, b);
    for (const form of [0, 1, 2, 3]) {
      const [transposeA, transposeB] = [(form & 1) > 0, (form & 2) > 0];
      const [left, right] = [viewOf(transposeA ? transpose(a) : a), viewOf(transposeB ? transpose(b) : b)];
      expectMatrix(multiply(left, right, { transposeA, transposeB }), wanted, 1e-15 * (inner + 4));
    }
    const c = noise(rows, cols, 2);
    const out = viewOf(c);
    kernels().multiply(rows, cols, inner, 0, 0.5, -2, viewOf(a).data, viewOf(b).data, out.data);
    expectMatrix(out, oracle.add(oracle.scaled(wanted, 0.5), c, -2), 1e-15 * (inner + 4));
    kernels().multiply(rows, cols, inner, 0, 1, 0, viewOf(a).data, viewOf(b).data, out.data.fill(NaN));
    expectMatrix(out, wanted, 1e-15 * (inner + 4));
  });

  test.each(sizes)("Cholesky and log-determinant, n = %i", (n) => {
    const lower = knownFactor(n);
    const a = gram(lower);
    const view = viewOf(a);
    expectMatrix(cholesky(view), lower, 1e-14);
    expect(cholesky(a)).toEqual(cholesky(view));
    expect(view).toEqual(viewOf(a));
    expectNear(logDeterminant(view), oracle.invert(a).logDeterminant, 1e-14);
    const inPlace = viewOf(spoilUpper(a));
    expect(choleskyInPlace(inPlace.data, n)).toBe(-1);
    expectMatrix(inPlace, lower, 1e-14);
  });

  test("Cholesky is backward stable when badly conditioned, in any units", () => {
    const a = build(90, 90, (i, j) => Math.exp(-(((i - j) / 15) ** 2)) + (i === j ? 1e-11 : 0));
    const unit = (i: number) => 10 ** (((i * 37) % 201) - 100);
    const lower = rowsOf(cholesky(build(90, 90, (i, j) => a[i][j] * unit(i) * unit(j))));
    expectMatrix(viewOf(gram(lower.map((row, i) => row.map((entry) => entry / unit(i))))), a, 1e-14);
  });

  test("each row of a bad matrix is named", () => {
    const n = 35;
    const lower = knownFactor(n);
    const a = gram(lower);
    for (let i = 0; i < n; i++) {
      const j = (i * 5) % (i || 1) || i >> 1;
      const bad = [
        changed(a, i, i, a[i][i] - 1.001 * lower[i][i] ** 2),
        changed(a, i, i, Infinity),
        changed(a, i, j, NaN),
        changed(a, j, i, NaN),
        ...(i > 0 ? [changed(a, j, i, a[j][i] + 1e-5), changed(a, i - 1, i, 9)] : []),
      ];
      for (const [k, matrix] of bad.entries()) {
        expectRefusal(() => cholesky(viewOf(matrix)), "NOT_POSITIVE_DEFINITE", new RegExp(`row ${i}\\b`));
        expectRefusal(
          () => pivotedCholesky(matrix),
          "NOT_POSITIVE_DEFINITE",
          k === 0 ? /row \d/ : new RegExp(`row ${i}\\b`),
        );
      }
    }
    expectRefusal(() => cholesky(build(2, 2, () => 49)), "NOT_POSITIVE_DEFINITE", /row 1/);
    expect(cholesky(changed(a, 2, 30, a[2][30] + 1e-12))).toEqual(cholesky(a));
  });

  test.each([
    [1, 1],
    [1, 3],
    [5, 2],
    [8, 8],
    [13, 1],
    [13, 33],
    [40, 1],
    [50, 71],
  ])("triangular solves, n = %i with %i sides", (n, count) => {
    const lower = knownFactor(n);
    const x = noise(n, count, 1);
    for (const upper of [false, true]) {
      const stored = viewOf(upper ? transpose(spoilUpper(lower)) : spoilUpper(lower));
      for (const flip of [false, true]) {
        const b = oracle.multiply(upper === flip ? lower : transpose(lower), x);
        const options = { upper, transpose: flip };
        expectMatrix(solveTriangular(stored, viewOf(b), options), x, 1e-14);
        expectAllNear(solveTriangular(stored, transpose(b)[0], options), transpose(x)[0], 1e-14);
      }
    }
    const rows = viewOf(transpose(oracle.multiply(lower, x)));
    solveLowerRows(viewOf(spoilUpper(lower)).data, n, rows.data);
    expectMatrix(rows, transpose(x), 1e-14);
    const b = Float64Array.from(oracle.apply(gram(lower), transpose(x)[0]));
    expectAllNear(solvePositive(viewOf(spoilUpper(gram(lower))).data, b), transpose(x)[0], 1e-14);
  });

  test.each(sizes)("update and downdate, n = %i", (n) => {
    const lower = knownFactor(n);
    const column = noise(n, 1, 1);
    const updated = choleskyUpdate(viewOf(spoilUpper(lower)), viewOf(column).data);
    expectMatrix(updated, rowsOf(cholesky(oracle.add(gram(lower), gram(column)))), 1e-13);
    expectMatrix(choleskyDowndate(updated, column.flat()), lower, 1e-13);
    const tooMuch = transpose(lower)[n >> 1].map((entry) => 1.001 * entry);
    expectRefusal(
      () => choleskyDowndate(lower, tooMuch),
      "NOT_POSITIVE_DEFINITE",
      new RegExp(`row ${n >> 1}$`),
    );
  });

  test("an update far larger than the factor keeps the small entries", () => {
    const { data } = choleskyUpdate(oracle.identity(2), [1e200, 1e200]);
    expectAllNear(data, [1e200, 0, 1e200, Math.SQRT2], 1e-15);
  });

  test.each([
    [1, 1],
    [2, 1],
    [5, 3],
    [9, 9],
    [17, 8],
    [33, 20],
    [101, 64],
  ])("pivoted factor, n = %i of rank %i, in any units", (n, rank) => {
    const a = gram(noise(n, rank));
    for (const unit of [() => 1, (i: number) => 10 ** (((i * 37) % 201) - 100)]) {
      const scaled = build(n, n, (i, j) => a[i][j] * unit(i) * unit(j));
      const result = pivotedCholesky(viewOf(scaled));
      expect([result.rank, result.factor.cols, new Set(result.pivots).size]).toEqual([rank, rank, rank]);
      const rows = rowsOf(result.factor).map((row, i) => row.map((entry) => entry / unit(i)));
      expectMatrix(viewOf(gram(rows)), a, 4e-15 * rank);
      for (const [k, i] of result.pivots.entries())
        expect(rows[i].findLastIndex((entry) => entry !== 0)).toBe(k);
      expect(covarianceFactor(viewOf(spoilUpper(scaled)).data, n)).toEqual(result.factor);
      expect(result.factor.data.buffer.byteLength).toBe(8 * n * rank);
    }
  });

  test("a variable with no variance may have no covariance", () => {
    const a = oracle.diagonalMatrix([0, 4, 0]);
    expectMatrix(pivotedCholesky(a).factor, [[0], [2], [0]], 0);
    expect(pivotedCholesky([[0]]).rank).toBe(0);
    for (const j of [0, 1])
      expectRefusal(
        () => pivotedCholesky(changed(changed(a, 2, j, 1e-30), j, 2, 1e-30)),
        "NOT_POSITIVE_DEFINITE",
        /row 2/,
      );
  });

  test("empty matrices", () => {
    const empty = (rows: number, cols: number) => ({ rows, cols, data: new Float64Array(rows * cols) });
    expect(cholesky([])).toEqual(empty(0, 0));
    expect(logDeterminant([])).toBe(0);
    expect(pivotedCholesky([]).factor).toEqual(empty(0, 0));
    expect(choleskyUpdate([], [])).toEqual(empty(0, 0));
    expect(solveTriangular([], [])).toEqual(new Float64Array(0));
    expect(solveTriangular([[2]], empty(1, 0))).toEqual(empty(1, 0));
    expect(multiply(empty(0, 70), empty(0, 3), { transposeA: true })).toEqual(empty(70, 3));
    expect(multiply(empty(0, 2), empty(2, 3))).toEqual(empty(0, 3));
  });

  test("a bad entry is named, and overflow is no result", () => {
    const lower = knownFactor(19);
    const ones = Array(19).fill(1);
    for (const value of [NaN, Infinity]) {
      const bad = viewOf(changed(lower, 11, 4, value));
      expectRefusal(() => multiply(lower, bad), "INVALID_ARGUMENT", /^b\[11\]\[4\]/);
      expectRefusal(() => solveTriangular(bad, ones), "INVALID_ARGUMENT", /^triangle\[11\]\[4\]/);
      expectRefusal(() => solveTriangular(lower, bad), "INVALID_ARGUMENT", /^b\[11\]\[4\]/);
      expectRefusal(() => choleskyUpdate(bad, ones), "INVALID_ARGUMENT", /^lower\[11\]\[4\]/);
      expectRefusal(() => choleskyUpdate(lower, ones.with(18, value)), "INVALID_ARGUMENT", /^vector\[18\]/);
    }
    expectRefusal(() => solveTriangular([[0]], [1]), "INVALID_ARGUMENT", /^triangle\[0\]\[0\]/);
    expectRefusal(() => choleskyUpdate([[-1]], [1]), "INVALID_ARGUMENT", /^lower\[0\]\[0\]/);
    expectRefusal(() => multiply([[1e200]], [[1e200]]), "NUMERICAL_FAILURE", /overflows/);
    expectRefusal(() => solveTriangular([[1e-200]], [1e200]), "NUMERICAL_FAILURE", /overflows/);
  });

  if (name === "native") {
    test("the bindings refuse arrays of the wrong length", () => {
      const [four, three] = [new Float64Array(4), new Float64Array(3)];
      expect(() => kernels().cholesky(2, 0, four, three)).toThrow(/^lower: /);
      expect(() => kernels().pivotedCholesky(2, 0, 0, 0, four, four, new Int32Array(1))).toThrow(/^pivots: /);
      expect(() => kernels().choleskyRankOne(2, 0, four, three, four)).toThrow(/^vector: /);
      expect(() => kernels().solveTriangular(2, 2, 0, four, four, three)).toThrow(/^x: /);
    });
  }
});

test("arguments of the wrong kind, shape or size are refused", () => {
  expectRefusal(() => cholesky(null), "INVALID_ARGUMENT", /^a: /);
  expectRefusal(() => cholesky([["1"]] as never), "INVALID_ARGUMENT", /^a\[0\]\[0\]/);
  expectRefusal(() => cholesky([[1, 0]]), "SHAPE_MISMATCH", /1 x 2/);
  expectRefusal(() => cholesky([[1, 0], [1]]), "SHAPE_MISMATCH", /^a\[1\]/);
  expectRefusal(() => cholesky({ rows: 2, cols: 2, data: [1] }), "SHAPE_MISMATCH", /^a.data/);
  expectRefusal(() => multiply([[1, 2]], [[1, 2]]), "SHAPE_MISMATCH", /expected 2 rows/);
  expectRefusal(() => solveTriangular([[1]], [[1], [2]]), "SHAPE_MISMATCH", /^b: /);
  expectRefusal(
    () => solveTriangular([[1]], [1], { transposed: true } as never),
    "UNKNOWN_OPTION",
    /"transpose"/,
  );
  const long = new Float64Array(30_000);
  expectRefusal(() => cholesky(Array(30_000).fill(long)), "LIMIT_EXCEEDED", /numbers in a/);
  expectRefusal(() => multiply([long], [long], { transposeA: true }), "LIMIT_EXCEEDED", /the product/);
  expectRefusal(() => multiply({ rows: 1e12, cols: 0, data: [] }, []), "LIMIT_EXCEEDED", /rows or columns/);
});
