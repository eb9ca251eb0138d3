import { describe, expect, test } from "vitest";
import { InversePrior, minorityShare, type PriorForm } from "../../src/deep/inverse-prior.js";
import { log, multiply, Scope, Tape, WeightLayout } from "../../src/numerics/autodiff/index.js";
import { Random } from "../../src/numerics/random.js";
import { expectWeightGradients } from "../support/gradient-check.js";

const [n, k, rows] = [3, 2, 5];
const normals = (seed: number, count: number) => new Random(seed).fillNormal(new Float64Array(count));
const logNormal = (x: number, mean: number, sd: number) =>
  -0.5 * ((x - mean) / sd) ** 2 - Math.log(sd * Math.sqrt(2 * Math.PI));

/** A prior at random weights, far from its start. */
function setUp(form: PriorForm, hidden = [6, 5], size = n) {
  const layout = new WeightLayout();
  const prior = new InversePrior(layout, "prior", { size, context: k, hidden, form });
  const values = normals(1, layout.size).map((value) => 0.5 * value);
  const scope = new Scope(new Tape(), values);
  const table = (value: Float64Array, width: number) =>
    scope.tape.constant([value.length / width, width], value);
  const apply = (z: Float64Array, context: Float64Array) =>
    prior.apply(scope, table(z, size), table(context, k));
  const set = (name: string, entries: number[]) =>
    values.set(entries, layout.weights.find((weight) => weight.name === `prior.${name}`).start);
  return { layout, prior, values, scope, table, apply, set };
}

const [z, past] = [normals(2, rows * n), normals(3, rows * k)];
const A = [
  [0.5, -0.2],
  [0.1, 0.9],
  [-0.7, 0.3],
];
const linear = (row: number[], t: number) => row[0] * past[t * k] + row[1] * past[t * k + 1];

describe.each(["free", "monotone"] as const)("the %s form", (form) => {
  test("has the slopes of its residuals, and a diagonal Jacobian", () => {
    const { apply } = setUp(form);
    const { slopes } = apply(z, past);
    for (let at = 0; at < z.length; at++) {
      const [up, down] = [1e-6, -1e-6].map((by) => apply(z.with(at, z[at] + by), past).residuals.value);
      expect((up[at] - down[at]) / 2e-6).toBeCloseTo(slopes.value[at], 6);
      expect(up.with(at, 0)).toEqual(down.with(at, 0));
    }
  });

  test("passes gradients to the weights, z and the context, also from the Jacobian alone", () => {
    const { layout, prior } = setUp(form);
    const [own, context] = [layout.add("z", [2, 2, n]), layout.add("context", [2, 2, k])];
    const values = normals(4, layout.size).map((value) => 0.5 * value);
    const terms = (scope: Scope) => prior.apply(scope, scope.get(own), scope.get(context));
    const check = { tolerance: 1e-5, entries: 8 };
    expectWeightGradients(layout, values, (scope) => terms(scope).logDensity, check);
    const logSquares = (scope: Scope) => log(multiply(terms(scope).slopes, terms(scope).slopes));
    expectWeightGradients(layout, values, logSquares, check);
  });
});

test("set by hand, the free form is a Gaussian VAR(1)", () => {
  const { apply, values, set } = setUp("free", []);
  const sd = [0.005, 0.002, 0.001];
  values.fill(0);
  set(
    "0.weights",
    A.flatMap((row) => [0, -row[0], -row[1]]),
  );
  set(
    "logGain",
    sd.map((s) => -Math.log(s)),
  );
  const near = z.map((e, at) => linear(A[at % n], Math.floor(at / n)) + sd[at % n] * e);
  for (const [t, density] of apply(near, past).logDensity.value.entries()) {
    const exact = A.reduce((sum, row, i) => sum + logNormal(near[t * n + i], linear(row, t), sd[i]), 0);
    expect(Math.abs(density - exact)).toBeLessThan(1e-10);
  }
});

test("set by hand, the monotone form is a heteroscedastic Gaussian", () => {
  const { apply, set } = setUp("monotone", []);
  const B = A.toReversed();
  const rest = new Array(9).fill(0);
  set(
    "0.weights",
    A.flatMap((row, i) => row.flatMap((entry, j) => [entry, -B[i][j], ...rest])),
  );
  set(
    "0.bias",
    A.flatMap(() => [0, 0, ...rest.map(() => -800)]),
  );
  for (const [t, density] of apply(z, past).logDensity.value.entries()) {
    const terms = A.map((row, i) => logNormal(z[t * n + i], linear(row, t), Math.exp(linear(B[i], t))));
    expect(Math.abs(density - terms.reduce((a, b) => a + b))).toBeLessThan(1e-10);
  }
});

test("the monotone form integrates to 1, and inverts", () => {
  const [points, step] = [4000, 0.02];
  const grid = Float64Array.from({ length: points }, (_, i) => (i - points / 2) * step);
  for (let t = 0; t < rows; t++) {
    const context = new Float64Array(points * k).map((_, at) => past[t * k + (at % k)]);
    const { logDensity } = setUp("monotone", [4], 1).apply(grid, context);
    expect(logDensity.value.reduce((sum, value) => sum + step * Math.exp(value), 0)).toBeCloseTo(1, 6);
  }
  const { prior, scope, table, apply } = setUp("monotone");
  const back = prior.invert(scope, apply(z, past).residuals, table(past, k)).value;
  for (const [at, value] of z.entries()) expect(back[at]).toBeCloseTo(value, 9);
});

test("with r = z, the sampled divergence has the closed form as its mean", () => {
  const { apply, values } = setUp("free", [2], 1);
  values.fill(0);
  const [count, mean, sd] = [4000, 0.7, 0.4];
  const draws = normals(5, count).map((e) => mean + sd * e);
  const terms = apply(draws, normals(6, count * k)).logDensity.value.map(
    (density, i) => logNormal(draws[i], mean, sd) - density,
  );
  const average = terms.reduce((a, b) => a + b) / count;
  const error = Math.sqrt(terms.reduce((sum, term) => sum + (term - average) ** 2, 0)) / count;
  expect(Math.abs(average - ((mean ** 2 + sd ** 2 - 1) / 2 - Math.log(sd)))).toBeLessThan(3 * error);
});

test("a slope's sign is compared within its own coordinate", () => {
  expect(minorityShare(Float64Array.of(1, -1, 2, -1, 3, -2, -1, -5), 2)).toBe(1 / 8);
});
