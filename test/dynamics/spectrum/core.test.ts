import { expect, test } from "vitest";
import { negativeEvidence } from "../../../src/dynamics/spectrum/evidence.js";
import { type Factor, unitFrequencies } from "../../../src/dynamics/spectrum/frequencies.js";
import { OutputMoments } from "../../../src/dynamics/spectrum/moments.js";
import { Regression, type Spectrum, writeFeatures } from "../../../src/dynamics/spectrum/regression.js";
import { gaussHermite } from "../../../src/numerics/cubature.js";
import { range } from "../../../src/numerics/dense.js";
import { Random } from "../../../src/numerics/random.js";
import { inner, invert } from "../../oracles/gp-adf.js";
import { expectAllNear, expectNear } from "../../support/compare.js";

const both = (smoothness: number): Factor[] => [{ smoothness, coordinates: [0, 1] }];
const root = (x: number[], nu: number) => Math.sqrt(2 * nu) * Math.hypot(...x);
const kernels: [string, Factor[], (lag: number[]) => number][] = [
  ["Gaussian", both(Infinity), (x) => Math.exp(-inner(x, x) / 2)],
  ["Laplacian", [0, 1].map((c) => ({ smoothness: 0.5, coordinates: [c] })), ([a, b]) => Math.exp(-a - b)],
  ["Matern 1/2", both(0.5), (x) => Math.exp(-root(x, 0.5))],
  ["Matern 3/2", both(1.5), (x) => (1 + root(x, 1.5)) * Math.exp(-root(x, 1.5))],
];

function problem(seed: number, factors = both(Infinity), m = 5, n = 25) {
  const random = new Random(seed);
  const frequencies = unitFrequencies(factors, m, 2, random);
  const spectrum: Spectrum = { dimension: 2, frequencies, variance: 1.7, noise: 0.08, offset: 0.3 };
  const points = random.fillNormal(new Float64Array(2 * n));
  const targets = Float64Array.from(
    range(0, n),
    (i) => Math.sin(points[2 * i]) * points[2 * i + 1] + 0.2 * random.normal(),
  );
  return { spectrum, points, targets, regression: Regression.fromData(spectrum, points, targets) };
}

function featuresAt(spectrum: Spectrum, point: ArrayLike<number>): Float64Array {
  const out = new Float64Array(spectrum.frequencies.length);
  writeFeatures(spectrum, Float64Array.from(point), 0, out);
  return out;
}

function pointwise(regression: Regression, point: ArrayLike<number>) {
  const phi = featuresAt(regression.spectrum, point);
  return {
    mean: regression.spectrum.offset + inner(phi, regression.weights),
    variance: regression.varianceOf(phi),
  };
}

const mu = Float64Array.of(0.4, -0.7);
const spread = (scale: number) => Float64Array.of(1, 0.6, 0.6, 1).map((entry) => entry * scale);

test.each(kernels)("%s frequencies give their kernel", (_, factors, kernel) => {
  const m = 40_000;
  const W = unitFrequencies(factors, m, 2, new Random(1));
  const mean = range(0, m).reduce((sum, i) => sum + Math.cos(0.6 * W[2 * i] + 0.9 * W[2 * i + 1]) / m, 0);
  expectNear(mean, kernel([0.6, 0.9]), 0.014);
});

test("the regression and its evidence are the dense GP's with the kernel phi'phi", () => {
  const { spectrum, points, targets, regression } = problem(1);
  const rows = range(0, 25).map((i) => featuresAt(spectrum, points.subarray(2 * i, 2 * i + 2)));
  const { inverse, logDeterminant } = invert(
    rows.map((a) => rows.map((b) => inner(a, b) + (a === b ? 0.08 : 0))),
  );
  const form = (a: ArrayLike<number>, b: ArrayLike<number>) =>
    inner(
      a,
      inverse.map((row) => inner(row, b)),
    );
  const y = targets.map((target) => target - 0.3);
  const k = rows.map((row) => inner(row, featuresAt(spectrum, mu)));
  const { mean, variance } = pointwise(regression, mu);
  const evidence = (form(y, y) + logDeterminant + 25 * Math.log(2 * Math.PI)) / 2;
  expectAllNear(
    [mean, variance, negativeEvidence(spectrum, { points, targets })],
    [0.3 + form(k, y), 1.7 - form(k, k), evidence],
    1e-10,
  );
});

test("the evidence's gradient is that of central differences, over several blocks of rows", () => {
  const { spectrum, ...sample } = problem(2, both(1.5), 4, 700);
  const gradient = { variance: 0, noise: 0, frequencies: new Float64Array(8) };
  expectNear(negativeEvidence(spectrum, sample, gradient), negativeEvidence(spectrum, sample), 1e-10);
  const slope = (moved: (h: number) => Partial<Spectrum>) => {
    const [up, down] = [1e-5, -1e-5].map((h) => negativeEvidence({ ...spectrum, ...moved(h) }, sample));
    return (up - down) / 2e-5;
  };
  expectAllNear(
    [gradient.variance, gradient.noise, ...gradient.frequencies],
    [
      slope((h) => ({ variance: 1.7 * Math.exp(h) })),
      slope((h) => ({ noise: 0.08 * Math.exp(h) })),
      ...range(0, 8).map((at) =>
        slope((h) => ({ frequencies: spectrum.frequencies.map((w, i) => (i === at ? w + h : w)) })),
      ),
    ],
    1e-5,
  );
});

test.each(kernels)("exact moments are those of quadrature: %s", (_, factors) => {
  const outputs = [problem(3, factors, 5), problem(4, factors, 3)].map(({ regression }) => regression);
  // As wide as the rule resolves, so that both forms of the sums are met.
  const scale = 1.8 / Math.max(...outputs.flatMap(({ spectrum }) => [...spectrum.frequencies].map(Math.abs)));
  const { count, points, weights } = gaussHermite(2, 40);
  const nodes = range(0, count).map((i) => {
    const step = [scale * points[i], scale * (0.6 * points[i] + 0.8 * points[count + i])];
    return { step, at: outputs.map((output) => pointwise(output, [mu[0] + step[0], mu[1] + step[1]])) };
  });
  const average = (of: (node: (typeof nodes)[0]) => number) => inner(weights, nodes.map(of));
  const mean = [0, 1].map((a) => average(({ at }) => at[a].mean));
  const table = (entry: (a: number, b: number) => number) =>
    [0, 1].flatMap((a) => [0, 1].map((b) => entry(a, b)));
  const exact = new OutputMoments(outputs, true).at(mu, spread(scale ** 2));
  expectAllNear(exact.mean, mean, 1e-9);
  expectAllNear(
    exact.covariance,
    table((a, b) =>
      average(({ at }) => (at[a].mean - mean[a]) * (at[b].mean - mean[b]) + (a === b ? at[a].variance : 0)),
    ),
    1e-9,
  );
  expectAllNear(
    exact.cross,
    table((a, c) => average(({ at, step }) => at[a].mean * step[c])),
    1e-9,
  );
});

test("the linearised moments are the tangent's, and meet the exact ones as S vanishes", () => {
  const outputs = [5, 6].map((seed) => problem(seed).regression);
  const at = (isExact: boolean, scale: number) => new OutputMoments(outputs, isExact).at(mu, spread(scale));
  const [first, second] = outputs.map((output) => pointwise(output, mu));
  for (const isExact of [true, false]) {
    const { mean, covariance } = at(isExact, 0);
    expectAllNear(
      [...mean, ...covariance],
      [first.mean, second.mean, first.variance, 0, 0, second.variance],
      1e-12,
    );
  }
  const J = outputs.map((output) =>
    [0, 1].map((c) => {
      const [up, down] = [1e-5, -1e-5].map(
        (h) =>
          pointwise(
            output,
            mu.map((x, i) => (i === c ? x + h : x)),
          ).mean,
      );
      return (up - down) / 2e-5;
    }),
  );
  const JS = J.map(([a, b]) => [a + 0.6 * b, 0.6 * a + b]);
  const shared = inner(JS[0], J[1]);
  expectAllNear(at(false, 1).cross, JS.flat(), 1e-8);
  expectAllNear(
    at(false, 1).covariance,
    [inner(JS[0], J[0]) + first.variance, shared, shared, inner(JS[1], J[1]) + second.variance],
    1e-8,
  );
  const gap = (scale: number) => at(true, scale).mean[0] - at(false, scale).mean[0];
  expectNear(gap(1e-4) / gap(1e-5), 10, 1e-3);
  const huge = at(true, 1e12);
  expectAllNear([...huge.mean, ...huge.cross], [0.3, 0.3, 0, 0, 0, 0], 1e-12);
  expect(huge.covariance.every(Number.isFinite)).toBe(true);
});

test.each([1, 0.9, 0.3])("updates with forgetting %d are a weighted ridge regression", (forgetting) => {
  const { spectrum, points, targets } = problem(7);
  const online = Regression.fromData(spectrum, new Float64Array(0), new Float64Array(0));
  const rows = range(0, 25).map((i) => {
    online.update(points.subarray(2 * i, 2 * i + 2), targets[i], forgetting);
    return featuresAt(spectrum, points.subarray(2 * i, 2 * i + 2));
  });
  const ridge = online.information?.ridge as Float64Array;
  expect(Math.min(...ridge)).toBeGreaterThanOrEqual(forgetting === 1 ? 1 : 1 / 8);
  expect(Math.max(...ridge)).toBe(1);
  const weighted = range(0, 10).map((i) => rows.map((row, t) => row[i] * forgetting ** (24 - t)));
  const { inverse } = invert(
    weighted.map((own, i) =>
      range(0, 10).map(
        (j) =>
          inner(
            own,
            rows.map((row) => row[j]),
          ) + (i === j ? 0.08 * ridge[i] : 0),
      ),
    ),
  );
  const b = weighted.map((own) =>
    inner(
      own,
      targets.map((y) => y - 0.3),
    ),
  );
  expectAllNear(
    online.weights,
    inverse.map((row) => inner(row, b)),
    1e-9,
  );
  expectAllNear(
    online.covariance(),
    inverse.flat().map((entry) => 0.08 * entry),
    1e-9,
  );
});

test("given weights predict and update as the regression that had them", () => {
  const { spectrum, regression } = problem(8);
  const given = Regression.fromWeights(spectrum, regression.weights, regression.covariance());
  expectNear(pointwise(given, mu).variance, pointwise(regression, mu).variance, 1e-12);
  const [a, b] = [given.copy(), regression.copy()];
  for (const copy of [a, b]) copy.update(mu, 2);
  expectAllNear(a.weights, b.weights, 1e-9);
});

test("100,000 identical inputs leave the prior in place elsewhere", () => {
  const online = problem(9, both(Infinity), 3).regression.copy();
  for (let i = 0; i < 1e5; i++) online.update(mu, 1, 0.97);
  expectNear(pointwise(online, mu).mean, 1, 0.01);
  const { variance } = pointwise(online, [3, 3]);
  expect(variance).toBeGreaterThan(0.1);
  expect(variance).toBeLessThan(8 * 1.7);
});
