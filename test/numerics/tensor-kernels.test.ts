import { expect, test } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { combinations, maps } from "../../src/backend/tensors.js";
import { Random } from "../../src/numerics/random.js";
import { describeEachBackend } from "../support/backends.js";
import { expectNear } from "../support/compare.js";

const normals = (random: Random, size: number) => random.fillNormal(new Float64Array(size));
const below = (random: Random, limit: number) => Math.floor(random.uniform() * limit);

function expectClose(actual: Float64Array, wanted: Float64Array, what: string) {
  for (let i = 0; i < wanted.length; i++) expectNear(actual[i], wanted[i], 1e-12, what);
}

const sigmoid = (x: number) => 1 / (1 + Math.exp(-x));
const functions: Record<keyof typeof maps, [(x: number) => number, (x: number) => number]> = {
  exp: [Math.exp, Math.exp],
  sqrt: [Math.sqrt, (x) => 0.5 / Math.sqrt(x)],
  tanh: [Math.tanh, (x) => Math.cosh(x) ** -2],
  sigmoid: [sigmoid, (x) => sigmoid(x) * sigmoid(-x)],
  log: [Math.log, (x) => 1 / x],
  log1p: [Math.log1p, (x) => 1 / (1 + x)],
  softplus: [(x) => (x > 40 ? x : Math.log1p(Math.exp(x))), sigmoid],
  leakyRelu: [(x) => (x > 0 ? x : 0.2 * x), (x) => (x > 0 ? 1 : 0.2)],
};

describeEachBackend("the tensor kernels", ({ name }) => {
  test("maps keep their relative accuracy at every size, and pass NaN on", () => {
    const sizes = [1e-300, 1e-17, 1e-9, 1e-3, 0.12, 0.13, 0.5, 1, 3, 19, 39, 700, 800, 1e300, Infinity];
    const x = Float64Array.from([0, NaN, 0.9, ...sizes, ...sizes.map((size) => -size)]);
    for (const [map, [value, slope]] of Object.entries(functions)) {
      const y = new Float64Array(x.length);
      const to = x.map(() => 1);
      kernels().mapEntries(maps[map], x.length, 0.2, x, y);
      kernels().mapAdjoint(
        maps[map],
        x.length,
        0.2,
        maps[map] <= maps.sigmoid ? y : x,
        x.map(() => 3),
        to,
      );
      for (const [i, at] of x.entries()) {
        expectNear(y[i], value(at), 2e-15, `${map}(${at})`, Math.abs(value(at)));
        expectNear(to[i], 1 + 3 * slope(at), 1e-14, `the slope of ${map} at ${at}`);
      }
    }
  });

  test("a walk does what a loop over its places does", () => {
    const random = new Random(1);
    const rules = [
      (a, b) => a + b,
      (a, b) => a - b,
      (a, b) => a * b,
      (a, b) => a / b,
      (a) => a,
      (a, _, c) => c + a,
      (a, _, c) => c - a,
      (a, b, c) => c + a * b,
      (a, b, c) => c + a / b,
    ];
    for (let trial = 0; trial < 90; trial++) {
      const how = trial % rules.length;
      const lengths = [20, 5, 2, 2, 2].map((most) => 1 + below(random, most));
      const walk = new Int32Array(20);
      const sizes = [1, 1, 1];
      for (const [axis, length] of lengths.entries()) {
        walk[4 * axis] = length;
        for (let k = 0; k < 3; k++) {
          if (below(random, 4) === 0 && (k < 2 || how >= combinations.gain)) continue;
          walk[4 * axis + 1 + k] = sizes[k] * (axis === 0 && below(random, 6) === 0 ? 2 : 1);
          sizes[k] = walk[4 * axis + 1 + k] * length;
        }
      }
      const [a, b, c] = sizes.map((size) => random.fillUniform(new Float64Array(size)).map((u) => u + 0.5));
      const wanted = c.slice();
      const visit = (at: number, i: number, j: number, k: number) => {
        if (at < 0) wanted[k] = rules[how](a[i], b[j], wanted[k]);
        else
          for (let m = 0; m < walk[at]; m++)
            visit(at - 4, i + m * walk[at + 1], j + m * walk[at + 2], k + m * walk[at + 3]);
      };
      visit(16, 0, 0, 0);
      kernels().combineStrided(how, walk, a, b, c);
      expectClose(c, wanted, `combination ${how}`);
    }
  });

  test("products equal the triple loop, with every transpose and shared operand", () => {
    const random = new Random(2);
    for (let trial = 0; trial < 160; trial++) {
      const [rows, cols, inner] = [0, 0, 0].map(() => [1, 1, 2, 3, 4, 7, 8, 9, 19][below(random, 9)]);
      const [count, transposes, adds, shared] = [3, trial % 4, below(random, 2), below(random, 5)];
      const [a, b, c] = [rows * inner, inner * cols, rows * cols].map((size, k) =>
        normals(random, k === shared ? size : size * count),
      );
      const wanted = c.slice();
      if (!adds) c.fill(NaN);
      for (let at = 0; at < count * rows * cols; at++) {
        const [m, i, j] = [Math.floor(at / (rows * cols)), Math.floor(at / cols) % rows, at % cols];
        if (!adds) wanted[at % c.length] = 0;
        for (let k = 0; k < inner; k++)
          wanted[at % c.length] +=
            a[(m * rows * inner + (transposes & 1 ? k * rows + i : i * inner + k)) % a.length] *
            b[(m * inner * cols + (transposes & 2 ? j * inner + k : k * cols + j)) % b.length];
      }
      kernels().multiplyBatch(count, rows, cols, inner, transposes, adds, a, b, c);
      expectClose(c, wanted, `${rows} x ${inner} x ${cols}, transposes ${transposes}`);
    }
  });

  test("factors and solves undo products, and a failure stays in its own matrix", () => {
    const random = new Random(3);
    for (const [count, n, cols] of [
      [1, 1, 1],
      [11, 2, 1],
      [17, 3, 4],
      [9, 10, 3],
      [2, 32, 2],
    ]) {
      const lower = normals(random, count * n * n).map((entry, at) => {
        const [i, j] = [Math.floor(at / n) % n, at % n];
        return j > i ? 0 : j === i ? 2 + Math.abs(entry) : entry / 2;
      });
      const x = normals(random, count * n * cols);
      for (const transposed of [0, 1]) {
        const b = new Float64Array(x.length);
        kernels().multiplyBatch(count, n, cols, n, transposed, 0, lower, x, b);
        kernels().solveBatch(
          count,
          n,
          cols,
          transposed,
          lower.map((entry) => entry || NaN),
          b,
          b,
        );
        expectClose(b, x, "the solution");
      }
      const [a, found] = [lower.slice(), lower.map(() => 7)];
      kernels().multiplyBatch(count, n, n, n, 2, 0, lower, lower, a);
      for (const bad of [null, -1, 0, NaN, Infinity]) {
        if (bad !== null) {
          a[n * n - 1] = bad;
          lower.fill(NaN, 0, n * n);
        }
        kernels().choleskyBatch(count, n, a, found);
        expectClose(found, lower, "the factor");
      }
    }
  });

  test.skipIf(name === "wasm")("the bindings refuse arrays that do not fit", () => {
    const [four, five] = [new Float64Array(4), new Float64Array(5)];
    const walk = (...first: number[]) =>
      Int32Array.from({ length: 20 }, (_, i) => first[i] ?? +(i % 4 === 0));
    expect(() => kernels().combineStrided(0, walk(5, 1, 1, 1), five, five, four)).toThrow(/walk/);
    expect(() => kernels().combineStrided(0, walk(2, -1, 1, 1), five, five, four)).toThrow(/walk/);
    expect(() => kernels().mapEntries(0, 5, 0, five, four)).toThrow(/y:/);
    expect(() => kernels().mapAdjoint(0, 5, 0, five, four, five)).toThrow(/g:/);
    expect(() => kernels().multiplyBatch(2, 2, 2, 2, 0, 0, four, five, four)).toThrow(/b:/);
    expect(() => kernels().choleskyBatch(2, 2, four, four)).toThrow(/a:/);
    expect(() => kernels().solveBatch(1, 2, 2, 0, four, four, five)).toThrow(/x:/);
  });
});
