import { describe, expect, test } from "vitest";
import { matrixExponential, qr, symmetricEigen } from "../../src/numerics/index.js";
import {
  add,
  build,
  diagonalMatrix,
  identity,
  multiply,
  range,
  sandwich,
  scaled,
  transpose,
} from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectMatrix, expectRefusal, noise, rowsOf, viewOf } from "../support/dense.js";

const expectOrthonormal = (q: number[][]) =>
  expectMatrix(viewOf(multiply(transpose(q), q)), identity(q[0].length), 1e-14);
const band = (n: number, diagonal: (i: number) => number, beside: number) =>
  build(n, n, (i, j) => (i === j ? diagonal(i) : Math.abs(i - j) === 1 ? beside : 0));
const symmetricNoise = (n: number) => scaled(add(noise(n, n), transpose(noise(n, n))), 0.25 / Math.sqrt(n));

describe("symmetricEigen", () => {
  test.each(
    Object.entries({
      "size 1": [[-3]],
      "size 2": band(2, () => 0, 1),
      random: symmetricNoise(37),
      zero: build(4, 4, () => 0),
      diagonal: diagonalMatrix([3, -1, 2, 2]),
      "rank one": build(40, 40, () => 1 / 40),
      "close pairs": band(21, (i) => Math.abs(i - 10) / 10, 0.1),
      graded: build(30, 30, (i, j) => 10 ** (-6 * (58 - i - j)) / (1 + Math.abs(i - j))),
      Hilbert: build(14, 14, (i, j) => 1 / (i + j + 1)),
    }),
  )("%s, at any scale", (_, a) => {
    for (const unit of [1, 1e-200, 1e200]) {
      const { values, vectors } = symmetricEigen(viewOf(scaled(a, unit)));
      expect(values).toEqual(values.toSorted((x, y) => x - y));
      expectOrthonormal(rowsOf(vectors));
      expectMatrix(
        viewOf(sandwich(rowsOf(vectors), diagonalMatrix(Array.from(values, (value) => value / unit)))),
        a,
        1e-14,
      );
      for (const vector of transpose(rowsOf(vectors)))
        expect(Math.max(...vector)).toBeGreaterThanOrEqual(-Math.min(...vector));
    }
  });

  test("the second difference has its known spectrum", () => {
    const wanted = range(25).map((k) => 2 - 2 * Math.cos(((k + 1) * Math.PI) / 26));
    expectAllNear(symmetricEigen(band(25, () => 2, -1)).values, wanted, 1e-14);
  });

  test("empty and bad input", () => {
    expect(symmetricEigen([]).values.length).toBe(0);
    expectRefusal(() => symmetricEigen(noise(3, 3)), "INVALID_ARGUMENT", /symmetric.*\[1\]\[0\]/);
    expectRefusal(() => symmetricEigen([[NaN]]), "INVALID_ARGUMENT", /^a\[0\]\[0\]/);
    expectRefusal(() => symmetricEigen(build(2, 2, () => 1e308)), "NUMERICAL_FAILURE", /overflows/);
  });
});

describe("qr", () => {
  test.each(
    Object.entries({
      "size 1": [[-2]],
      square: noise(17, 17),
      tall: noise(40, 7),
      wide: noise(5, 12),
      "rank one": build(6, 4, (i, j) => (i + 1) * j),
      Hilbert: build(14, 14, (i, j) => 1 / (i + j + 1)),
    }),
  )("%s, at any scale", (_, a) => {
    for (const unit of [1, 1e-200, 1e200]) {
      const { q, r } = qr(viewOf(scaled(a, unit)));
      expectOrthonormal(rowsOf(q));
      expectMatrix(viewOf(scaled(multiply(rowsOf(q), rowsOf(r)), 1 / unit)), a, 1e-14);
      expect(rowsOf(r).every((row, i) => row[i] >= 0 && row.slice(0, i).every((entry) => entry === 0))).toBe(
        true,
      );
    }
  });

  test("empty and bad input", () => {
    expect(qr([[], []])).toMatchObject({ q: { rows: 2, cols: 0 }, r: { rows: 0, cols: 0 } });
    expectRefusal(() => qr([[1, Infinity]]), "INVALID_ARGUMENT", /^a\[0\]\[1\]/);
    expectRefusal(() => qr(build(4, 1, () => 1e308)), "NUMERICAL_FAILURE", /overflows/);
  });
});

describeEachBackend("matrixExponential", () => {
  test.each([0, 1e-9, 0.99, 3, 100])("a rotation by %d", (angle) => {
    const [cosine, sine] = [Math.cos(angle), Math.sin(angle)];
    const { data } = matrixExponential({ rows: 2, cols: 2, data: [0, -angle, angle, 0] });
    expectAllNear(data, [cosine, -sine, sine, cosine], 1e-15 * (1 + angle));
  });

  test("a symmetric matrix agrees with its eigenvalues", () => {
    const a = scaled(symmetricNoise(19), 3);
    const { values, vectors } = symmetricEigen(a);
    const wanted = sandwich(rowsOf(vectors), diagonalMatrix(Array.from(values, Math.exp)));
    expectMatrix(matrixExponential(viewOf(a)), wanted, 2e-14);
  });

  test("one huge entry does not cost the others their digits", () => {
    const { data } = matrixExponential({ rows: 2, cols: 2, data: [1, 1e12, 0, -1] });
    expectAllNear(data, [Math.E, 1e12 * Math.sinh(1), 0, 1 / Math.E], 1e-15);
  });

  test("decay keeps its relative accuracy, down to zero", () => {
    expectNear(matrixExponential([[-50]]).data[0] / Math.exp(-50), 1, 1e-13);
    expect(matrixExponential([[-1e200]]).data[0]).toBe(0);
  });

  test("the result has a buffer of its own; empty and bad input", () => {
    expect(matrixExponential([[1]]).data.buffer.byteLength).toBe(8);
    expect(matrixExponential([]).data.length).toBe(0);
    expectRefusal(() => matrixExponential([[NaN]]), "INVALID_ARGUMENT", /^a\[0\]\[0\]/);
    expectRefusal(() => matrixExponential([[710]]), "NUMERICAL_FAILURE", /overflows/);
  });
});
