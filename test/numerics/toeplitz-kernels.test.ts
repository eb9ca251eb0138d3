import { expect, it } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { SchurTableau } from "../../src/numerics/schur.js";
import { type LevinsonResult, levinson } from "../../src/numerics/toeplitz-levinson.js";
import { runStarts, schurToeplitz } from "../../src/numerics/toeplitz-schur.js";
import { build, range } from "../oracles/matrices.js";
import {
  columnOf,
  denseCholesky,
  denseToeplitz,
  dot,
  gapsAt,
  normals,
  rationalQuadratic,
  relativeError,
  squaredExponential,
} from "../oracles/toeplitz.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";

/** The matrix that a tableau's generator stands for, from row `first` on. */
function generated(tableau: SchurTableau, positives: number, negatives: number, starts: number[], first = 0) {
  const plus = range(positives).map((j) => tableau.positive(j).subarray(first));
  const minus = range(negatives).map((j) => tableau.negative(j).subarray(first));
  const outer = (columns: Float64Array[], i: number, j: number) =>
    columns.reduce((sum, g) => sum + g[i] * g[j], 0);
  const size = plus[0].length;
  const matrix = build(size, size, (i, j) => outer(plus, i, j) - outer(minus, i, j));
  const shifted = range(size).filter((i) => i > 0 && !starts.includes(first + i));
  for (const i of shifted) for (const j of shifted) matrix[i][j] += matrix[i - 1][j - 1];
  return matrix;
}

describeEachBackend("Toeplitz kernels", ({ name }) => {
  it("Levinson gives the quadratic form and the last predictor", () => {
    const [column, b] = [columnOf(rationalQuadratic, 0.01, 101), normals(1, 101)];
    const dense = denseToeplitz(column);
    const { quadraticForm, predictor, variance } = levinson(column, b) as LevinsonResult;
    expectNear(quadraticForm, dot(b, dense.solve(b)), 1e-11);
    expect(predictor[0]).toBe(1);
    expectAllNear(predictor, dense.solve(range(101).map((i) => (i === 0 ? variance : 0))), 1e-11);
  });

  it("Schur gives several solutions, and the inverse with its diagonal, across gaps", () => {
    const column = columnOf(squaredExponential(10), 0.01, 150);
    const dense = denseToeplitz(column, [0, 30, 32, 33, 90, 91, 120]);
    const [kept, size] = [Int32Array.from(dense.kept), dense.kept.length];
    const sides = [2, 3, 4].map((seed) => normals(seed, size));
    const tableau = schurToeplitz(column, kept, sides, true) as SchurTableau;
    for (const [j, side] of sides.entries()) {
      expect(relativeError(tableau.side(j).subarray(0, size), dense.whiten(side))).toBeLessThan(1e-10);
      expect(
        relativeError(
          tableau
            .side(j)
            .subarray(size)
            .map((value) => -value),
          dense.solve(side),
        ),
      ).toBeLessThan(1e-10);
    }
    const inverse = range(size).map((i) => dense.solve(range(size).map((j) => Number(i === j))));
    expectAllNear(
      tableau.squares().subarray(size),
      inverse.map((row, i) => row[i]),
      1e-10,
    );
    const complement = generated(
      tableau,
      5,
      5,
      runStarts(kept).map((start) => size + start),
      size,
    );
    expect(
      relativeError(
        complement.flat(),
        inverse.flatMap((row) => Array.from(row, (value) => -value)),
      ),
    ).toBeLessThan(1e-10);
  });

  it("Schur reproduces a nearly singular matrix with four gaps", () => {
    const column = columnOf(squaredExponential(30), 1e-11, 480);
    const { kept, matrix } = denseToeplitz(column, gapsAt([80, 180, 280, 380], 20));
    // Whitening a column of the matrix gives that row of L, so products of the results give L L'.
    const rows = range(40).map((i) => 10 * i + 9);
    const tableau = schurToeplitz(
      column,
      Int32Array.from(kept),
      rows.map((row) => Float64Array.from(matrix[row])),
    ) as SchurTableau;
    const lower = rows.map((_, j) => tableau.side(j).subarray(0, kept.length));
    for (const [i, row] of rows.entries())
      expectAllNear(
        lower.map((other) => dot(lower[i], other)),
        rows.map((j) => matrix[row][j]),
        1e-11,
      );
  });

  it.each([
    [4, 1],
    [5, 3],
    [9, 12],
  ])("Schur resumes on any generator, of rank %i + %i, with appended rows", (positives, negatives) => {
    const [rows, size, starts] = [131, 90, [0, 32, 33, 90]];
    const tableau = new SchurTableau({ rows, starts, positives, negatives, sides: 1, squares: true });
    for (let j = 0; j < positives; j++) tableau.positive(j).set(normals(j, rows));
    for (let j = 0; j < negatives; j++)
      tableau.negative(j).set(normals(50 + j, rows).map((value) => value / 10));
    // A large diagonal makes the leading block positive definite.
    for (let j = 0; j < 3; j++) tableau.positive(j)[starts[j]] = 200;
    const matrix = generated(tableau, positives, negatives, starts);
    const dense = denseCholesky(matrix.slice(0, size));
    const y = normals(99, size);
    tableau.side(0).set(y);
    for (const end of [1, 2, 33, 70, size]) expect(tableau.advance(end)).toBe(true);

    const cross = matrix.slice(size).map((row) => dense.whiten(row.slice(0, size)));
    const z = dense.whiten(y);
    expectAllNear(tableau.pivots.subarray(0, size), dense.pivots, 1e-12);
    expectAllNear(tableau.side(0), [...z, ...cross.map((row) => -dot(row, z))], 1e-12);
    expectAllNear(
      tableau.squares().subarray(size),
      cross.map((row) => dot(row, row)),
      1e-11,
    );
    const complement = build(
      rows - size,
      rows - size,
      (i, j) => matrix[size + i][size + j] - dot(cross[i], cross[j]),
    );
    expectAllNear(generated(tableau, positives, negatives, starts, size).flat(), complement.flat(), 1e-11);
  });

  it("leaves subnormal arithmetic as it found it", () => {
    const tiny = Float64Array.of(Number.MIN_VALUE);
    levinson(Float64Array.of(1), null);
    expect(tiny[0] * 2 > 0).toBe(true);
  });

  // The AssemblyScript kernels have no bindings.
  if (name === "wasm") return;
  it("the bindings refuse what would reach outside an array", () => {
    const doubles = (length: number) => new Float64Array(length);
    const schur = (first: number, starts: number[], length: number) => () =>
      kernels().schurSteps(
        4,
        1,
        1,
        0,
        0,
        first,
        2,
        Int32Array.from(starts),
        doubles(length),
        doubles(2),
        doubles(2),
      );
    expect(schur(0, [0, 2], 8)()).toBe(0);
    expect(schur(3, [0], 8)).toThrow(/steps/);
    expect(schur(0, [0], 7)).toThrow(/tableau/);
    for (const starts of [[], [1], [0, 4], [0, 2, 2], [0, -1]]) expect(schur(0, starts, 8)).toThrow(/starts/);
    expect(() =>
      kernels().levinsonSteps(2, 0, 2, doubles(2), doubles(2), doubles(2), null, doubles(3), doubles(2)),
    ).toThrow(/solution/);
  });
});
