import { describe, expect, it } from "vitest";
import {
  multiplyToeplitz,
  reflectionCoefficients,
  solveToeplitz,
  toeplitzLogDeterminant,
} from "../../src/numerics/index.js";
import { range } from "../oracles/matrices.js";
import {
  columnOf,
  denseToeplitz,
  dot,
  gapsAt,
  norm,
  normals,
  rationalQuadratic,
  relativeError,
  squaredExponential,
} from "../oracles/toeplitz.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const methods = ["levinson", "schur"] as const;
const coded = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });
const failsAt = (row: number) => coded("NOT_POSITIVE_DEFINITE", new RegExp(`row ${row}$`));

const fourGaps = gapsAt([80, 180, 280, 380], 20);
const gapPatterns = {
  "no gap": [],
  "both ends missing": [0, 1, 2, 479],
  "one gap": gapsAt([200], 20),
  "four gaps": fourGaps,
  "runs of one": [1, 3, 5, 6, 31, 33, 478],
};
const covariances = [
  { name: "squared exponential", kernel: squaredExponential(10), noise: 1e-2, tolerance: 1e-10 },
  { name: "little noise", kernel: squaredExponential(10), noise: 1e-5, tolerance: 1e-7 },
  { name: "rational quadratic", kernel: rationalQuadratic, noise: 1e-2, tolerance: 1e-10 },
  {
    name: "quasi-periodic",
    kernel: (lag: number) => squaredExponential(60)(lag) * Math.exp(-2 * Math.sin(lag / 4) ** 2),
    noise: 1e-2,
    tolerance: 1e-10,
  },
];
const problems = covariances.flatMap(({ name, kernel, noise, tolerance }) =>
  Object.entries(gapPatterns).map(([gaps, missing]) => {
    const column = columnOf(kernel, noise, 480);
    return { name, gaps, missing, tolerance, column, dense: denseToeplitz(column, missing) };
  }),
);
const illConditioned = [3, 30, 1000].flatMap((scale) =>
  [[], gapsAt([200], 20), fourGaps].map((missing) => {
    const column = columnOf(squaredExponential(scale), 1e-8, 480);
    return { scale, missing, column, dense: denseToeplitz(column, missing) };
  }),
);

describeEachBackend("Toeplitz functions", () => {
  it.each(problems)("match dense Cholesky: $name, $gaps", ({ column, missing, dense, tolerance }) => {
    const b = normals(1, 480).map((value, row) => (missing.includes(row) ? NaN : value));
    const unbroken = dense.kept.at(-1) - dense.kept[0] === dense.kept.length - 1;
    for (const method of unbroken ? methods : (["schur"] as const)) {
      const x = solveToeplitz(column, b, { method, missing });
      expect(relativeError(dense.pack(x), dense.solve(dense.pack(b)))).toBeLessThan(tolerance);
      for (const row of missing) expect(x[row]).toBe(0);
      expectNear(toeplitzLogDeterminant(column, { method, missing }), dense.logDeterminant, tolerance);
    }
  });

  it.each(illConditioned)(
    "Schur is within rounding at noise 1e-8: scale $scale, $missing.length missing",
    ({ column, missing, dense }) => {
      const matrixNorm = Math.max(...dense.matrix.map((row) => row.reduce((sum, value) => sum + value)));
      const rounding = (Number.EPSILON * matrixNorm) / 1e-8;
      // A rough side has a huge solution; a smooth one shows up a method that is not backward stable.
      for (const b of [normals(2, 480), multiplyToeplitz(column, normals(3, 480))]) {
        const x = dense.pack(solveToeplitz(column, b, { missing }));
        const residual = dense.matrix.map((row, i) => dot(row, x) - b[dense.kept[i]]);
        expect(norm(residual) / (matrixNorm * norm(x))).toBeLessThan(10 * Number.EPSILON);
        expect(relativeError(x, dense.solve(dense.pack(b)))).toBeLessThan(10 * rounding);
      }
      // A change E in the matrix moves the log-determinant by tr(T^-1 E), a sum of one such term a row.
      expectNear(
        toeplitzLogDeterminant(column, { missing }),
        dense.logDeterminant,
        dense.kept.length * rounding,
        "log-determinant",
        1,
      );
    },
  );

  it.each(methods)("%s takes every small size, and views, and changes no input", (method) => {
    for (const size of [...range(36).slice(1), 63, 65, 129]) {
      const store = Float64Array.of(
        NaN,
        ...columnOf(rationalQuadratic, 0.1, size),
        ...normals(size, size),
        NaN,
      );
      const before = store.slice();
      const [column, b] = [store.subarray(1, size + 1), store.subarray(size + 1, -1)];
      const dense = denseToeplitz(column);
      expectAllNear(solveToeplitz(column, b, { method }), dense.solve(b), 1e-11);
      expectNear(toeplitzLogDeterminant(column, { method }), dense.logDeterminant, 1e-12);
      expect(store).toEqual(before);
    }
    expect(solveToeplitz([], [], { method })).toEqual(new Float64Array(0));
    expect(solveToeplitz([2, 1], [NaN, NaN], { method, missing: [1, 0] })).toEqual(new Float64Array(2));
    expect(solveToeplitz([2, 1], [0, 0], { method })).toEqual(new Float64Array(2));
    expect(toeplitzLogDeterminant([], { method })).toBe(0);
    expect(reflectionCoefficients([3], { method })).toHaveLength(0);
  });

  it.each(methods)("%s finds the reflection coefficients of a moving average", (method) => {
    const theta = 0.9;
    const column = range(50).map((lag) => [1 + theta ** 2, theta][lag] ?? 0);
    const wanted = range(50)
      .slice(1)
      .map((k) => ((-theta) ** k * (1 - theta ** 2)) / (1 - theta ** (2 * k + 2)));
    expectAllNear(reflectionCoefficients(column, { method }), wanted, 1e-13);
  });

  it.each(methods)("%s recovers a known solution over many calls and tiles", (method) => {
    const missing = method === "schur" ? gapsAt([1500, 2900], 7) : [];
    const x = normals(4, 4501).map((value, row) => (missing.includes(row) ? 0 : value));
    for (const kernel of [rationalQuadratic, squaredExponential(2)]) {
      const column = columnOf(kernel, 0.1, x.length);
      expect(
        relativeError(solveToeplitz(column, multiplyToeplitz(column, x), { method, missing }), x),
      ).toBeLessThan(1e-11);
    }
  });

  it.each(methods)("units do not matter to %s", (method) => {
    const [column, b] = [columnOf(rationalQuadratic, 0.1, 50), normals(5, 50)];
    const dense = denseToeplitz(column);
    for (const unit of [1e-300, 1e-12, 1e12, 1e300]) {
      const [scaledColumn, scaledB] = [column, b].map((values) => values.map((value) => value * unit));
      expectAllNear(solveToeplitz(scaledColumn, scaledB, { method }), dense.solve(b), 1e-11);
      expectNear(
        toeplitzLogDeterminant(scaledColumn, { method }),
        dense.logDeterminant + 50 * Math.log(unit),
        1e-12,
      );
    }
    expect(() => solveToeplitz([1e-300], [1e300], { method })).toThrow(coded("NUMERICAL_FAILURE", /row 0/));
  });

  it.each(methods)("%s names the row that is not positive definite", (method) => {
    for (const diagonal of [0, -1, NaN])
      expect(() => solveToeplitz([diagonal, 0], [1, 1], { method })).toThrow(failsAt(0));
    expect(() => reflectionCoefficients([3, 3], { method })).toThrow(failsAt(1));
    expect(() => toeplitzLogDeterminant([1, 0.9, 0, 0], { method, missing: [0] })).toThrow(failsAt(3));
    for (const entry of [NaN, 0.9, 1e308]) {
      const column = columnOf(rationalQuadratic, 0.1, 100).with(70, entry);
      expect(() => solveToeplitz(column, normals(6, 100), { method })).toThrow(failsAt(70));
    }
  });

  it("names the first failing row across gaps", () => {
    for (const missing of [[10, 11, 40], [1, 3, 5, 29], gapsAt([20], 25)]) {
      for (const lag of range(60)) {
        for (const entry of [NaN, -0.9]) {
          const column = columnOf(rationalQuadratic, 0.1, 60).with(lag, entry);
          const { kept, pivots } = denseToeplitz(column, missing);
          const row = kept[pivots.findIndex((pivot) => !(pivot > 0))];
          const run = () => toeplitzLogDeterminant(column, { missing });
          if (row === undefined) expect(run()).not.toBeNaN();
          else expect(run).toThrow(failsAt(row));
        }
      }
    }
  });
});

describe("the Toeplitz product", () => {
  it.each([0, 1, 2, 3, 4, 5, 9, 16, 17, 18, 300])("matches the plain sum at size %i", (size) => {
    const [column, x] = [normals(7, size), normals(8, size)];
    const wanted = range(size).map((i) =>
      x.reduce((sum, value, j) => sum + value * column[Math.abs(i - j)], 0),
    );
    expectAllNear(multiplyToeplitz(column, x), wanted, 1e-13);
  });

  it("does not overflow on the way", () => {
    expectAllNear(multiplyToeplitz([1e308, 1e308], [1e-300, 2e-300]), [3e8, 3e8], 1e-14);
  });
});

describe("Toeplitz arguments", () => {
  const long = (length: number) => new Uint8Array(length);
  const everyOther = range(6000).map((i) => 2 * i);
  it.each<[string, RegExp, () => unknown]>([
    ["INVALID_ARGUMENT", /^firstColumn:/, () => solveToeplitz("1" as never, [1])],
    ["INVALID_ARGUMENT", /^firstColumn\[1\]/, () => solveToeplitz([1, Infinity], [1, 1])],
    ["INVALID_ARGUMENT", /^b\[1\]/, () => solveToeplitz([2, 1], [1, NaN])],
    ["INVALID_ARGUMENT", /^firstColumn\[0\]/, () => multiplyToeplitz([NaN], [1])],
    ["INVALID_ARGUMENT", /^method/, () => solveToeplitz([1], [1], { method: "lu" as never })],
    ["INVALID_ARGUMENT", /^missing\[0\]/, () => solveToeplitz([1], [1], { missing: [1] })],
    ["SHAPE_MISMATCH", /^b: expected length 2/, () => solveToeplitz([2, 1], [1])],
    ["UNKNOWN_OPTION", /missing/, () => reflectionCoefficients([1], { missing: [] } as never)],
    [
      "UNSUITABLE_METHOD",
      /schur/,
      () => toeplitzLogDeterminant([2, 1, 0], { method: "levinson", missing: [1] }),
    ],
    ["LIMIT_EXCEEDED", /1000000,/, () => toeplitzLogDeterminant(long(1_000_001))],
    ["LIMIT_EXCEEDED", /10000000,/, () => multiplyToeplitz(long(10_000_001), [])],
    ["LIMIT_EXCEEDED", /^runs/, () => toeplitzLogDeterminant(long(12_000), { missing: everyOther })],
  ])("refuses with %s, %s", (code, message, run) => {
    expect(run).toThrow(coded(code, message));
  });
});
