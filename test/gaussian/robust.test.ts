import { expect, test } from "vitest";
import { absoluteResiduals } from "../../src/gaussian/robust/absolute-residuals.js";
import { ScalarUpdate } from "../../src/gaussian/robust/scalar-update.js";
import {
  arima,
  defineModel,
  filter,
  fit,
  forecast,
  impute,
  linearGaussian,
  loadTracker,
  logLikelihood,
  type Model,
  simulate,
  smooth,
  structural,
  track,
} from "../../src/index.js";
import { laplaceByQuadrature, scalarLaplaceSmoother } from "../oracles/laplace-noise.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { createRandom } from "../support/random-models.js";

const robust = { method: "robust" };
const diagonal = (entries: number[]) => entries.map((own, i) => entries.map((_, j) => (i === j ? own : 0)));
const scalar = (S: number, b: number, a = 1, q = 1) =>
  linearGaussian({
    transition: a,
    transitionCov: q,
    observation: 1,
    observationCov: 2 * b * b,
    initialMean: [0],
    initialCov: S,
  });
const sensors = (observation: number[][], b: number, variances = [1, 1]) =>
  linearGaussian({
    transition: diagonal([1, 1]),
    transitionCov: diagonal([1, 1]),
    observation,
    observationCov: diagonal(observation.map(() => 2 * b * b)),
    initialMean: [0, 0],
    initialCov: diagonal(variances),
  });
const seasonal = (unit = 1) =>
  structural({
    trend: "linear",
    seasonal: 4,
    parameters: {
      observationVariance: 0.5 * unit ** 2,
      levelVariance: 0.1 * unit ** 2,
      slopeVariance: 0.01 * unit ** 2,
      seasonalVariance: 0.02 * unit ** 2,
    },
  });
const noise = createRandom(4);
const quarters = Array.from({ length: 60 }, (_, t) =>
  t === 2 || t === 40 ? NaN : t === 30 ? 1e6 : 0.2 * t + [2, 0, -3, 1][t % 4] + 0.7 * noise.normal(),
);

/** The tracker never uses the Laplace kernel, and is saved and loaded at every row. */
function expectTrackerAgrees(model: Model, rows: (number | number[])[], tolerance = 1e-8) {
  const data = rows as number[];
  const batch = filter(model, data, { ...robust, residuals: true });
  let tracker = track(model, { ...robust, lag: 3 });
  for (const [t, y] of rows.entries()) {
    const { mean, variance, predictedVariance } = tracker.update(y);
    const of = (array: Float64Array | undefined, width = batch.width) =>
      (array as Float64Array).subarray(t * width, (t + 1) * width);
    expectAllNear(mean, of(batch.mean), tolerance);
    expectAllNear(variance, of(batch.variance), tolerance);
    expectAllNear(predictedVariance, of(batch.predictedVariance, model.outputs), tolerance);
    if (t % 7 === 1) tracker = loadTracker(JSON.stringify(tracker));
  }
  expectNear(tracker.logLikelihood, batch.logLikelihood, tolerance);
  expectAllNear(tracker.smooth().mean, smooth(model, data, robust).mean.slice(-4 * batch.width), tolerance);
  expectAllNear(
    tracker.forecast({ horizon: 3 }).upper,
    forecast(model, data, { ...robust, horizon: 3 }).upper,
    tolerance,
  );
}

const known = [
  [0.3, 1, 0.5, -1.123596395, 0.223526966, 0.2575979477],
  [-2, 4, 0.1, -2.112097969, -1.990098766, 0.01989859614],
  [5, 0.01, 0.1, -47.890562088, 0.1, 0.01],
  [0.5, 1, 1e-5, -1.043938533, 0.5, 2e-10],
];
const series = [0.3, -0.1, NaN, 9, 0.2, 0.5, -40, 0.1, 0.4];
const reference = scalarLaplaceSmoother(0.9, 0.1, 0.3, series);

describeEachBackend("the Laplace kernel", () => {
  test("gives the known posteriors", () => {
    for (const [r, S, b, ...wanted] of known) {
      const { logLikelihood: evidence, mean, variance } = filter(scalar(S, b), [r], robust);
      for (const [k, got] of [evidence, mean[0], variance[0]].entries()) expectNear(got / wanted[k], 1, 1e-8);
    }
  });

  test("moves by P c / b for any far outlier, and keeps the variance", () => {
    for (const y of [1e6, -1e12, 1e200]) {
      for (const verb of [filter, smooth]) {
        const result = verb(scalar(2, 0.5), [y], robust);
        expectAllNear([result.mean[0], result.variance[0]], [4 * Math.sign(y), 2], 1e-10);
        expectNear(result.logLikelihood, 4 - 2 * Math.abs(y), 1e-14);
      }
    }
  });

  test("filters and smooths as quadrature and the textbook do", () => {
    for (const [verb, laws] of [
      [filter, reference.filtered],
      [smooth, reference.smoothed],
    ] as const) {
      const result = verb(scalar(1, 0.3, 0.9, 0.1), series, robust);
      expectAllNear(
        result.mean,
        laws.map(({ mean }) => mean),
        1e-8,
      );
      expectAllNear(
        result.variance,
        laws.map(({ variance }) => variance),
        1e-8,
      );
      expectNear(result.logLikelihood, reference.logLikelihood, 1e-8);
    }
  });

  test("agrees with the tracker through a diffuse start, gaps and an outlier", () =>
    expectTrackerAgrees(seasonal(), quarters));
});

test("the scalar update equals quadrature over a wide range of scales", () => {
  const random = createRandom(1);
  for (let i = 0; i < 60; i++) {
    const [S, b] = [10 ** (6 * random.uniform() - 3), 10 ** (4 * random.uniform() - 2)];
    const r = 3 * random.normal() * Math.sqrt(S + 2 * b * b);
    const wanted = laplaceByQuadrature(r, S, b);
    const { logDensity, pull, share } = new ScalarUpdate().weigh(r, S, 2 * b * b);
    expectAllNear(
      [logDensity, (S * pull - wanted.mean) / Math.sqrt(wanted.variance), (S * share) / wanted.variance],
      [wanted.logDensity, 0, 1],
      1e-7,
    );
  }
});

test("the evidence is a density with variance S + 2 b^2", () => {
  const update = new ScalarUpdate();
  const moments = [0, 0];
  for (let y = -30; y < 30; y += 0.05) {
    const mass = 0.05 * Math.exp(update.weigh(y, 0.7, 0.5).logDensity);
    moments[0] += mass;
    moments[1] += mass * y * y;
  }
  expectAllNear(moments, [1, 1.2], 1e-11);
});

test("expectation propagation reaches the known fixed point in any order", () => {
  const rows = [
    [1, 0],
    [0, 1],
    [0.5, 0.5],
    [0.5, -0.5],
  ];
  const y = [0.3, -0.2, 3, 0.1];
  for (const order of [
    [0, 1, 2, 3],
    [2, 3, 1, 0],
  ]) {
    const result = filter(
      sensors(
        order.map((k) => rows[k]),
        0.3,
      ),
      [order.map((k) => y[k])],
      { ...robust, covariance: true },
    );
    expectAllNear(
      [...result.mean, ...(result.covariance ?? [])],
      [0.40864, 0.08746, 0.0962, 0.03417, 0.03417, 0.12785],
      1e-5,
    );
    expect(Math.abs(result.logLikelihood + 11.158)).toBeLessThan(1e-4);
  }
});

test("independent sensors are separate scalar updates", () => {
  for (const b of [0.4, 1e-5]) {
    const both = filter(sensors(diagonal([1, 1]), b, [2, 0.5]), [[0.7, -1e6]], robust);
    const [first, second] = [filter(scalar(2, b), [0.7], robust), filter(scalar(0.5, b), [-1e6], robust)];
    expectAllNear(both.mean, [first.mean[0], second.mean[0]], 1e-9);
    expectAllNear(
      [both.variance[0] / first.variance[0], both.variance[1] / second.variance[0]],
      [1, 1],
      1e-6,
    );
    expectNear(both.logLikelihood, first.logLikelihood + second.logLikelihood, 1e-10);
  }
});

const formula = (zero: string) =>
  defineModel(`
    initial x ~ normal(0, 1)
    initial v ~ normal(0, 1)
    state x ~ normal(prev(x) + 0.3 * prev(v), 0.2)
    state v ~ normal(0.8 * prev(v), 0.3)
    observe a ~ normal(x ${zero}, 0.4)
    observe b ~ normal(x - 2 * v + 1, 0.2)
  `);
const pairs = Array.from({ length: 20 }, (_, t) => [
  t === 3 ? NaN : noise.normal(),
  t === 9 ? 1e6 : t === 17 ? 25 : noise.normal(),
]);

test("the extended form equals the linear one on linear functions", () => {
  const [linear, extended] = [formula(""), formula("+ 1e-300 * sin(x)")];
  expect(() => filter(extended, pairs, { method: "kalman" })).toThrow(/does not suit/);
  for (const verb of [filter, smooth, impute]) {
    const [wanted, got] = [linear, extended].map((model) => verb(model, pairs, robust));
    expectAllNear(got.mean, wanted.mean, 1e-12);
    expectAllNear(got.variance, wanted.variance, 1e-12);
  }
  expectNear(logLikelihood(extended, pairs, robust), logLikelihood(linear, pairs, robust), 1e-12);
  for (const model of [linear, extended]) expectTrackerAgrees(model, pairs);
});

test("an angle's outlier is wrapped, and its site is not", () => {
  const model = defineModel(
    "initial x ~ normal(3, 0.01)\nstate x ~ normal(prev(x), 0.01)\nobserve angle y ~ normal(x, 0.1)",
  );
  expectNear(filter(model, [-2], robust).mean[0], 3 + (1e-4 * Math.SQRT2) / 0.1, 1e-10);
});

test("an outlier among the values that fix a diffuse start counts as a gap", () => {
  const parameters = { observationVariance: 1, levelVariance: 0.1, seasonalVariance: 0.01 };
  const model = structural({ trend: "level", seasonal: 4, parameters });
  const clean = simulate(model, { length: 40, seed: 1 }).values;
  expect(smooth(model, clean, robust).warnings).toEqual([]);
  for (const [row, size] of [
    [0, 1e6],
    [2, -30],
    [3, 1e3],
  ]) {
    const [spoiled, holed] = [clean.with(row, clean[row] + size), clean.with(row, NaN)];
    const smoothed = smooth(model, spoiled, robust);
    expect(smoothed.warnings).toEqual([expect.stringContaining(`in row ${row};`)]);
    expectAllNear(smoothed.mean, smooth(model, holed, robust).mean, 1e-12);
    const ahead = { ...robust, horizon: 4 };
    expectAllNear(forecast(model, spoiled, ahead).mean, forecast(model, holed, ahead).mean, 1e-12);
    const [filled, wanted] = [spoiled, holed].map((data) => impute(model, data.with(20, NaN), robust).mean);
    expectAllNear([filled[row], filled[20]], [spoiled[row], wanted[20]], 1e-12);
    expect(filter(model, spoiled, robust).warnings).toEqual([expect.stringContaining("must believe")]);
  }
  const level = structural({ trend: "level" });
  const [spoiled, holed] = [1e6, NaN].map((first) => fit(level, clean.with(0, first), robust));
  expect(spoiled.parameters).toEqual(holed.parameters);
});

test("a diffuse start is the limit of wide ones", () => {
  const matrices = {
    transition: [
      [1, 1],
      [0, 1],
    ],
    transitionCov: diagonal([0.1, 0.01]),
    observation: [[1, 0]],
    observationCov: 0.3,
  };
  const values = [1, NaN, 2.2, 3, 30, 4.1, 5, 5.2];
  const wide = linearGaussian({ ...matrices, initialMean: [0, 0], initialCov: diagonal([1e7, 1e7]) });
  const [got, wanted] = [linearGaussian(matrices), wide].map((model) => smooth(model, values, robust));
  expectAllNear(got.mean, wanted.mean, 1e-5);
  expectAllNear(got.variance, wanted.variance, 1e-5);
  expectNear(got.logLikelihood, wanted.logLikelihood + Math.log(1e7), 1e-5);
});

test("units do not matter, and the components add up", () => {
  const plain = smooth(seasonal(), quarters, { ...robust, components: true });
  const parts = Object.entries(plain.components ?? {});
  expectNear(
    parts.reduce((sum, [, { mean }]) => sum + mean[30], 0),
    1e6,
    1e-12,
  );
  expect(Math.abs(plain.mean[30 * plain.width] - 6)).toBeLessThan(1.5);
  for (const unit of [1e-6, 1e6]) {
    const scaled = smooth(
      seasonal(unit),
      quarters.map((y) => y * unit),
      robust,
    );
    expectAllNear(
      scaled.mean.map((mean) => mean / unit),
      plain.mean,
      1e-8,
    );
    expectNear(scaled.logLikelihood + 53 * Math.log(unit), plain.logLikelihood, 1e-12);
  }
});

test("an output with no noise stays exact, and short data work", () => {
  expectAllNear(filter(scalar(1, 0), [1, 5], robust).mean, [1, 5], 1e-12);
  expectNear(logLikelihood(scalar(1, 0), [1, 5], robust), logLikelihood(scalar(1, 0), [1, 5]), 1e-12);
  expect(logLikelihood(seasonal(), [NaN, NaN], robust)).toBe(0);
  expect(smooth(seasonal(), [1], robust).warnings.join()).toMatch(/do not determine/);
  expect(() => forecast(seasonal(), [1, 2], { ...robust, horizon: 1 })).toThrow(/the 2 observed values/);
  expect(() => fit(arima({ order: [1, 0, 0] }), quarters, robust)).toThrow(/has none/);
  expect(() => fit(seasonal(), quarters, { ...robust, relevance: 1 })).toThrow(/not fitted by EM/);
  expect(() => fit(scalar(1, 1), series, { ...robust, scalePrior: { count: -1, scale: 1 } })).toThrow(
    /scalePrior.count/,
  );
});

test("the expected absolute residual equals quadrature, and its derivatives differences", () => {
  const z = {
    size: 3,
    states: 2,
    mean: Float64Array.of(0.4, -1, 1),
    covariance: Float64Array.of(0.5, 0.2, 0.2, 0.3),
  };
  const [y, c, tau] = [Float64Array.of(0.9), Float64Array.of(1.1, -0.6, 0.3), Float64Array.of(0.2, 0.1, 0)];
  const at = (point: Float64Array) => {
    const slopes = { gradient: new Float64Array(3), hessian: new Float64Array(9) };
    return { value: absoluteResiduals(z, y, point, tau, slopes), ...slopes };
  };
  const [r, deviation] = [0.9 - 1.34, Math.sqrt(0.605 - 0.264 + 0.108)];
  let wanted = 0.121 + 0.018;
  for (let x = -9; x < 9; x += 1e-3)
    wanted += (1e-3 * Math.abs(r - deviation * x) * Math.exp((-x * x) / 2)) / Math.sqrt(2 * Math.PI);
  const here = at(c);
  expectNear(here.value, wanted, 1e-6);
  for (const j of [0, 1, 2]) {
    const [up, down] = [1e-5, -1e-5].map((step) => at(c.with(j, c[j] + step)));
    expectNear(here.gradient[j], (up.value - down.value) / 2e-5, 1e-6);
    expectAllNear(
      here.hessian.subarray(3 * j, 3 * j + 3),
      up.gradient.map((own, i) => (own - down.gradient[i]) / 2e-5),
      1e-6,
    );
  }
});

const laplace = (random: ReturnType<typeof createRandom>) => Math.log(random.uniform() / random.uniform());

test("one step of MAP-EM is the paper's, with the state's variance in the scale", () => {
  const seen = series.flatMap((y, t) => (Number.isNaN(y) ? [] : [{ y, ...reference.smoothed[t] }]));
  let J = 0;
  for (const { y, mean, variance } of seen)
    for (let x = -8; x < 8; x += 2e-3)
      J +=
        (2e-3 * Math.abs(y - mean - Math.sqrt(variance) * x) * Math.exp((-x * x) / 2)) /
        Math.sqrt(2 * Math.PI);
  const moments = [0, 0];
  for (let t = 1; t < series.length; t++) {
    const [before, now, { variance }] = [
      reference.smoothed[t - 1],
      reference.smoothed[t],
      reference.filtered[t - 1],
    ];
    moments[0] += now.mean * before.mean + (now.variance * 0.9 * variance) / (0.81 * variance + 0.1);
    moments[1] += before.mean ** 2 + before.variance;
  }
  const options = {
    ...robust,
    maxIterations: 1,
    estimate: ["transition", "observationCov"],
    scalePrior: { count: 2, scale: 0.5 },
  };
  const { parameters } = fit(scalar(1, 0.3, 0.9, 0.1), series, options);
  expectAllNear(
    Object.values(parameters).slice(1),
    [2 * ((J + 1) / (seen.length + 2)) ** 2, moments[0] / moments[1]],
    1e-6,
  );
});

test("MAP-EM finds a loading and two scales, in any units", () => {
  const random = createRandom(2);
  const { states } = simulate(scalar(1, 1, 0.9, 0.2), { length: 300, seed: 1 });
  const fitted = [1, 1e6].map((unit) => {
    const rows = Array.from(states, (x) => [
      (x + 0.3 * laplace(random)) * unit,
      (0.6 * laplace(random) - 2 * x) * unit,
    ]);
    const start = linearGaussian({ transition: 0.9, observation: [[1], [-1]] });
    const estimate = ["transitionCov", "observationCov", "observation[1][0]"];
    return Object.values(fit(start, rows, { ...robust, estimate, tolerance: 1e-4 }).parameters).map(
      (value, i) => (i < 4 ? value / unit ** 2 : value),
    );
  });
  for (const [q, first, cross, second, loading] of fitted) {
    expect(cross).toBe(0);
    expectAllNear([q / 0.2, first / 0.18, second / 0.72], [1, 1, 1], 0.4);
    expectNear(loading, -2, 0.1);
  }
});

test("a structural fit reaches a peak of the evidence", () => {
  const random = createRandom(3);
  let level = 0;
  const values = Array.from({ length: 300 }, () => {
    level += 0.3 * random.normal();
    return level + laplace(random);
  });
  const {
    parameters,
    logLikelihood: peak,
    converged,
    standardErrors,
  } = fit(structural({ trend: "level" }), values, robust);
  expect(converged).toBe(true);
  for (const [name, truth] of [
    ["observationVariance", 2],
    ["levelVariance", 0.09],
  ] as const) {
    expect(Math.abs(parameters[name] - truth)).toBeLessThan(3 * (standardErrors[name] ?? 0));
    for (const factor of [0.99, 1.01]) {
      const moved = structural({
        trend: "level",
        parameters: { ...parameters, [name]: parameters[name] * factor },
      });
      expect(logLikelihood(moved, values, robust)).toBeLessThan(peak);
    }
  }
});

test("a fit names a value that decides the scale alone", () => {
  const values = quarters.map((_, t) => (t === 30 ? 1e6 : Math.sin(t * t)));
  expect(fit(scalar(1, 1), values, { ...robust, maxIterations: 5 }).warnings.join()).toMatch(
    /row 30 is so far out/,
  );
});
