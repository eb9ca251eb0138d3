import { describe, expect, test } from "vitest";
import { type Shape, Tape, type Tensor } from "../../src/numerics/autodiff/tape.js";
import { Random } from "../../src/numerics/random.js";
import * as ad from "../oracles/operations.js";
import { indicesOf, reader, total } from "../oracles/tensors.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear } from "../support/compare.js";
import { expectGradients } from "../support/gradient-check.js";

type Entries = { shape: Shape; value: Float64Array };
type Reader = ReturnType<typeof reader>;

function filledBy(shape: Shape, entry: (...index: number[]) => number): Entries {
  return { shape, value: Float64Array.from(indicesOf(shape), (index) => entry(...index)) };
}

let random = new Random(1);
const real = (...shape: number[]) => filledBy(shape, () => random.normal());
const positive = (...shape: number[]) => filledBy(shape, () => 0.5 + random.uniform());
const factor = (...shape: number[]) =>
  filledBy(shape, (...index) => {
    const [i, j] = index.slice(-2);
    return j > i ? 0 : j === i ? 1 + random.uniform() : random.normal() / shape.at(-1);
  });
const gram = (lower: Tensor) => ad.matmul(lower, lower, { transposeB: true });
const constant = (tape: Tape, { shape, value }: Entries) => tape.constant(shape, value);

/** The operation has this shape, equals the oracle at each index, and passes the gradient check. */
function check(
  inputs: Entries[],
  operation: (...tensors: Tensor[]) => Tensor,
  shape: Shape,
  oracle: (...readers: Reader[]) => Reader,
) {
  const tape = new Tape();
  tape.take(4096).fill(NaN);
  tape.reset();
  const result = operation(...inputs.map((input) => constant(tape, input)));
  expect(result.shape).toEqual(shape);
  expectAllNear(result.value, filledBy(shape, oracle(...inputs.map(reader))).value, 1e-12, `${operation}`);
  expectGradients(inputs, operation, { entries: 6 });
}

/** The same for a function of each entry, where the first input has the result's shape. */
function checkEntries(
  inputs: Entries[],
  operation: (...tensors: Tensor[]) => Tensor,
  oracle: (...entries: number[]) => number,
) {
  check(
    inputs,
    operation,
    inputs[0].shape,
    (...readers) =>
      (...index) =>
        oracle(...readers.map((read) => read(...index))),
  );
}

describeEachBackend("each operation's value and gradient", () => {
  test("arithmetic", () => {
    random = new Random(1);
    const rules = [
      [ad.add, (a, b) => a + b],
      [ad.subtract, (a, b) => a - b],
      [ad.multiply, (a, b) => a * b],
      [ad.divide, (a, b) => a / b],
    ] as const;
    const shapes = [
      [[3], [3], [3]],
      [
        [9, 11],
        [9, 11],
        [9, 11],
      ],
      [
        [2, 1, 3],
        [4, 1],
        [2, 4, 3],
      ],
      [[2], [5, 11, 2], [5, 11, 2]],
      [[9, 11], [], [9, 11]],
      [
        [2, 1, 2, 1, 2, 1],
        [2, 1, 2, 1, 3],
        [2, 2, 2, 2, 2, 3],
      ],
    ];
    for (const [operation, rule] of rules) {
      for (const [left, right, shape] of shapes)
        check(
          [real(...left), positive(...right)],
          operation,
          shape,
          (a, b) =>
            (...i) =>
              rule(a(...i), b(...i)),
        );
      for (const size of [3, 150]) {
        checkEntries(
          [positive(size)],
          (x) => operation(x, 3),
          (x) => rule(x, 3),
        );
        checkEntries(
          [positive(size)],
          (x) => operation(3, x),
          (x) => rule(3, x),
        );
      }
    }
    check(
      [real(3, 1)],
      (x) => ad.broadcastTo(x, [2, 3, 4]),
      [2, 3, 4],
      (x) => x,
    );
  });

  test("functions of each entry", () => {
    for (const size of [5, 70]) {
      checkEntries([real(size)], ad.exp, Math.exp);
      checkEntries([real(size)], ad.tanh, Math.tanh);
      checkEntries([real(size)], ad.abs, Math.abs);
      checkEntries([positive(size)], ad.log, Math.log);
      checkEntries([positive(size)], ad.log1p, Math.log1p);
      checkEntries([positive(size)], ad.sqrt, Math.sqrt);
      checkEntries([real(size)], ad.sigmoid, (x) => 1 / (1 + Math.exp(-x)));
      checkEntries([real(size)], ad.softplus, (x) => Math.log(1 + Math.exp(x)));
      checkEntries([real(size)], ad.square, (x) => x * x);
      checkEntries([real(size)], ad.negate, (x) => -x);
      checkEntries([positive(size)], ad.reciprocal, (x) => 1 / x);
    }
    const x = { shape: [4], value: Float64Array.of(-2, -0.3, 0.4, 3) };
    checkEntries([x], ad.relu, (x) => Math.max(x, 0));
    checkEntries(
      [x],
      (x) => ad.leakyRelu(x, 0.2),
      (x) => Math.max(x, 0.2 * x),
    );
    checkEntries(
      [x],
      (x) => ad.clamp(x, -1, 1),
      (x) => Math.sign(x) * Math.min(1, Math.abs(x)),
    );
    const mask = { shape: [2, 1], value: Float64Array.of(0, 1) };
    check(
      [real(3), real(2, 3)],
      (a, b) => ad.select(constant(a.tape, mask), a, b),
      [2, 3],
      (a, b) => (i, j) => (i ? a(j) : b(i, j)),
    );
  });

  test("reductions", () => {
    for (const n of [2, 9]) {
      const x = real(3, n, 4);
      const partition = (x: Reader, i: number, k: number) => total(n, (j) => Math.exp(x(i, j, k)));
      check(
        [x],
        (x) => ad.sum(x),
        [],
        () => () => total(x.value.length, (i) => x.value[i]),
      );
      check(
        [x],
        (x) => ad.sum(x, 1),
        [3, 4],
        (x) => (i, k) => total(n, (j) => x(i, j, k)),
      );
      check(
        [x],
        (x) => ad.mean(x, -1, true),
        [3, n, 1],
        (x) => (i, j) => total(4, (k) => x(i, j, k)) / 4,
      );
      check(
        [x],
        (x) => ad.logSumExp(x, 1),
        [3, 4],
        (x) => (i, k) => Math.log(partition(x, i, k)),
      );
      check(
        [x],
        (x) => ad.softmax(x, 1),
        x.shape,
        (x) => (i, j, k) => Math.exp(x(i, j, k)) / partition(x, i, k),
      );
      check(
        [x],
        (x) => ad.logSoftmax(x, 1),
        x.shape,
        (x) => (i, j, k) => x(i, j, k) - Math.log(partition(x, i, k)),
      );
    }
  });

  test("rearrangements", () => {
    for (const n of [2, 23]) {
      const [x, y] = [real(2, 4, n), real(2, 4, n)];
      const picks = [3, 0, 3, 1, 1, 2];
      check(
        [x],
        (x) => ad.reshape(x, [-1, n]),
        [8, n],
        (x) => (i, k) => x(i >> 2, i % 4, k),
      );
      check(
        [x],
        (x) => ad.permute(x, [2, 0, 1]),
        [n, 2, 4],
        (x) => (k, i, j) => x(i, j, k),
      );
      check([x], ad.transpose, [2, n, 4], (x) => (i, k, j) => x(i, j, k));
      check(
        [x],
        (x) => ad.split(x, 1, [1, 3])[1],
        [2, 3, n],
        (x) => (i, j, k) => x(i, j + 1, k),
      );
      check(
        [x],
        (x) => ad.pick(x, 0, 1),
        [4, n],
        (x) => (j, k) => x(1, j, k),
      );
      check(
        [x],
        (x) => ad.gather(x, 1, picks),
        [2, 6, n],
        (x) => (i, j, k) => x(i, picks[j], k),
      );
      check(
        [x, real(2, 4, 1)],
        (x, y) => ad.concat([x, y]),
        [2, 4, n + 1],
        (x, y) => (i, j, k) => (k < n ? x : y)(i, j, k),
      );
      check(
        [x, y],
        (x, y) => ad.stack([x, y, x], 1),
        [2, 3, 4, n],
        (x, y) => (i, m, j, k) => (m === 1 ? y : x)(i, j, k),
      );
    }
    const wide = real(3, 200);
    check(
      [wide],
      (x) => ad.slice(x, 1, 10, 190),
      [3, 180],
      (x) => (i, j) => x(i, j + 10),
    );
    check(
      [real(3, 1), wide],
      (x, y) => ad.concat([x, y]),
      [3, 201],
      (x, y) => (i, j) => (j ? y(i, j - 1) : x(i, 0)),
    );
    const a = real(9, 3, 3);
    check([a], ad.diagonal, [9, 3], (a) => (m, i) => a(m, i, i));
    check([real(2, 3)], ad.diagonalMatrix, [2, 3, 3], (x) => (m, i, j) => (i === j ? x(m, i) : 0));
    check([a, real(3)], ad.addDiagonal, a.shape, (a, x) => (m, i, j) => a(m, i, j) + (i === j ? x(i) : 0));
    check(
      [a],
      (a) => ad.add(ad.lowerTriangle(a, true), ad.identity(a.tape, 3)),
      a.shape,
      (a) => (m, i, j) => (j < i ? a(m, i, j) : +(i === j)),
    );
  });

  test("products", () => {
    const cases = [
      [[2], [2], [2], 3, 4, 2],
      [[3], [], [3], 2, 1, 3],
      [[], [3], [3], 1, 3, 2],
      [[2, 1], [3], [2, 3], 2, 2, 1],
      [[2], [2], [2], 8, 8, 520],
    ] as const;
    for (const [left, right, batch, rows, cols, inner] of cases) {
      for (const [transposeA, transposeB] of inner > 9 ? [[0, 1]] : indicesOf([2, 2])) {
        const a = real(...left, ...(transposeA ? [inner, rows] : [rows, inner]));
        const b = real(...right, ...(transposeB ? [cols, inner] : [inner, cols]));
        check(
          [a, b],
          (a, b) => ad.matmul(a, b, { transposeA: !!transposeA, transposeB: !!transposeB }),
          [...batch, rows, cols],
          (a, b) =>
            (...index) => {
              const [m, [i, j]] = [index.slice(0, -2), index.slice(-2)];
              return total(
                inner,
                (k) =>
                  (transposeA ? a(...m, k, i) : a(...m, i, k)) * (transposeB ? b(...m, j, k) : b(...m, k, j)),
              );
            },
        );
      }
    }
    check(
      [real(2, 3, 4), real(2, 4)],
      ad.matvec,
      [2, 3],
      (a, x) => (m, i) => total(4, (k) => a(m, i, k) * x(m, k)),
    );
    check(
      [real(4, 3), real(2, 4)],
      (a, x) => ad.matvec(a, x, true),
      [2, 3],
      (a, x) => (m, i) => total(4, (k) => a(k, i) * x(m, k)),
    );
    check([real(2, 3), real(2, 4)], ad.outer, [2, 3, 4], (a, b) => (m, i, j) => a(m, i) * b(m, j));
  });

  test("factors and solves", () => {
    for (const [count, n, cols] of [
      [5, 3, 2],
      [1, 4, 11],
      [2, 33, 1],
    ]) {
      const [lower, x] = [factor(count, n, n), real(count, n, cols)];
      const tape = new Tape();
      const [l, solution] = [constant(tape, lower), constant(tape, x)];
      const a = gram(l);
      expectAllNear(ad.cholesky(a).value, lower.value, 1e-12);
      expectAllNear(ad.solvePositive(a, ad.matmul(a, solution)).value, x.value, 1e-11);
      expectGradients([a], ad.cholesky, { entries: 7 });
      expectGradients([a, x], ad.solvePositive, { entries: 7 });
      check([lower], ad.logDeterminant, [count], (l) => (m) => total(n, (i) => Math.log(l(m, i, i) ** 2)));
    }
    for (const transposed of [false, true])
      for (const [lower, b] of [
        [factor(3, 3), real(2, 4, 3, 2)],
        [factor(2, 3, 3), real(3, 1)],
      ]) {
        const tape = new Tape();
        const x = ad.solveTriangular(constant(tape, lower), constant(tape, b), transposed);
        const back = ad.matmul(constant(tape, lower), x, { transposeA: transposed });
        expectAllNear(back.value, filledBy(x.shape, reader(b)).value, 1e-12);
        expectGradients([lower, b], (l, b) => ad.solveTriangular(l, b, transposed));
      }
  });

  test("a matrix that is not positive definite gives NaN, forwards and backwards", () => {
    for (const n of [2, 33]) {
      const tape = new Tape();
      const entries = tape.variable([n], new Float64Array(n).fill(-1), new Float64Array(n));
      const x = ad.solvePositive(ad.diagonalMatrix(entries), ad.filled(tape, [n, 1], 1));
      tape.backward(x);
      expect([...x.value, ...entries.gradient].every(Number.isNaN)).toBe(true);
    }
  });

  test("draws and log-densities", () => {
    for (const n of [2, 40]) {
      const inputs = [real(3, n), real(n), positive(3, 1)];
      const normal = (x: number, mean: number, scale: number) =>
        Math.log(Math.exp(-(((x - mean) / scale) ** 2) / 2) / scale / Math.sqrt(2 * Math.PI));
      checkEntries(inputs, ad.normalLogDensity, normal);
      checkEntries(
        inputs.slice(0, 1),
        (x) => ad.normalLogDensity(x, 1, 2),
        (x) => normal(x, 1, 2),
      );
      checkEntries(
        inputs,
        (x, mean, scale) => ad.studentLogDensity(x, mean, scale, 3),
        (x, mean, scale) =>
          Math.log((6 * Math.sqrt(3)) / (Math.PI * (3 + ((x - mean) / scale) ** 2) ** 2) / scale),
      );
      expectGradients(inputs.slice(1), (mean, scale) => ad.drawNormal(mean, scale, new Random(2)));
    }
    checkEntries(
      [positive(4), real(4)],
      ad.bernoulliLogDensity,
      (y, logit) => -y * Math.log(1 + Math.exp(-logit)) - (1 - y) * Math.log(1 + Math.exp(logit)),
    );
    check(
      [real(3, 2), real(2), factor(3, 2, 2)],
      ad.multivariateNormalLogDensity,
      [3],
      (x, mean, l) => (m) => {
        const [u, v] = [x(m, 0) - mean(0), x(m, 1) - mean(1)];
        const [a, b, c] = [l(m, 0, 0) ** 2, l(m, 0, 0) * l(m, 1, 0), l(m, 1, 0) ** 2 + l(m, 1, 1) ** 2];
        return (
          -Math.log(2 * Math.PI * Math.sqrt(a * c - b * b)) -
          (c * u * u - 2 * b * u * v + a * v * v) / (a * c - b * b) / 2
        );
      },
    );
  });
});

describe("the autodiff", () => {
  test("normal draws have the moments of their law", () => {
    const [tape, stream, count] = [new Tape(), new Random(4), 20_000];
    const centre = ad.filled(tape, [count, 2], 5);
    const covariance = (x: Tensor) => {
      const errors = ad.subtract(x, 5);
      return ad.divide(ad.matmul(errors, errors, { transposeA: true }), count).value;
    };
    expectAllNear(covariance(ad.drawNormal(centre, 0.5, stream)), [0.25, 0, 0, 0.25], 0.01);
  });

  test("logSumExp takes huge and impossible terms", () => {
    const tape = new Tape();
    const x = tape.variable(
      [3, 2],
      Float64Array.of(1e4, 1e4, -Infinity, -1e4, -Infinity, -Infinity),
      new Float64Array(6),
    );
    const result = ad.logSumExp(x);
    tape.backward(result);
    expectAllNear(result.value, [1e4 + Math.LN2, -1e4, -Infinity], 1e-15);
    expectAllNear(x.gradient, [0.5, 0.5, 0, 1, 0, 0], 1e-15);
  });

  test("no slope passes stopGradient, and no gap passes select", () => {
    const tape = new Tape();
    const x = tape.variable([2], Float64Array.of(2, 3), new Float64Array(2));
    const data = ad.select(
      tape.constant([2], Float64Array.of(1, 0)),
      tape.constant([2], Float64Array.of(7, NaN)),
      x,
    );
    tape.backward(ad.multiply(data, ad.stopGradient(x)));
    expect([...data.value, ...x.gradient]).toEqual([7, 3, 0, 3]);
  });

  test("the gradient check fails a wrong adjoint", () => {
    expect(() => expectGradients([[3]], (x) => ad.multiply(x, ad.stopGradient(x)))).toThrow(/the slope in/);
  });

  test("shapes that do not fit are refused", () => {
    const x = ad.filled(new Tape(), [2, 3]);
    const misuses = [
      () => ad.add(x, ad.transpose(x)),
      () => ad.matmul(x, x),
      () => ad.reshape(x, [4, -1]),
      () => ad.sum(x, 2),
      () => ad.slice(x, 1, 2, 4),
      () => ad.gather(x, 0, [2]),
      () => ad.concat([x, ad.transpose(x)]),
      () => ad.permute(x, [0, 0]),
      () => ad.cholesky(x),
      () => ad.broadcastTo(x, [3]),
    ];
    for (const misuse of misuses)
      expect(misuse, `${misuse}`).toThrow(expect.objectContaining({ code: "SHAPE_MISMATCH" }));
  });

  test("memory is flat when the steps vary", () => {
    const [tape, stream] = [new Tape(), new Random(5)];
    const capacities = Array.from({ length: 400 }, () => {
      tape.reset();
      for (let i = 20 + 20 * stream.uniform(); i > 0; i--) tape.take(Math.floor(3000 * stream.uniform()));
      return tape.capacity;
    });
    expect(capacities[399]).toBe(capacities[20]);
    expect(capacities[399]).toBeLessThan(2 * 40 * 3000);
  });

  test("rewind bounds a run without gradients, and leaves one with them whole", () => {
    const run = (start: Tensor, steps: number, rewinds: boolean) => {
      const mark = start.tape.mark();
      let [x, y] = [start, start];
      for (let t = 0; t < steps; t++) {
        [x, y] = [ad.tanh(ad.add(x, y)), ad.multiply(x, -0.9)];
        if (rewinds) [y, x] = start.tape.rewind(mark, [y, x]);
      }
      return x;
    };
    const start = real(100);
    const [bounded, whole] = [true, false].map((rewinds) => run(constant(new Tape(), start), 300, rewinds));
    expect(bounded.value).toEqual(whole.value);
    expect(bounded.tape.capacity).toBeLessThan(whole.tape.capacity / 20);
    expectGradients([[3]], (x) => run(x, 4, true));
  });
});
