// On linear models the Gaussian methods must be the Kalman filter, or converge to it.
import { describe, expect, test } from "vitest";
import {
  arima,
  customModel,
  type Data,
  defineModel,
  filter,
  forecast,
  impute,
  linearGaussian,
  logLikelihood,
  type Model,
  simulate,
  smooth,
} from "../../src/index.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { type Recipe, randomProblem } from "../support/random-models.js";

const exactMethods = ["extended", "unscented"];

function everything(model: Model, data: Data, options: object, ahead: object = { horizon: 3 }) {
  const all = { ...options, covariance: true, residuals: true };
  const results = {
    filter: filter(model, data, all),
    smooth: smooth(model, data, all),
    impute: impute(model, data, options),
    forecast: forecast(model, data, { ...options, ...ahead }),
  };
  const arrays: Record<string, ArrayLike<number>> = {
    logLikelihood: [logLikelihood(model, data, options), results.smooth.logLikelihood],
  };
  for (const [verb, result] of Object.entries(results))
    for (const [name, value] of Object.entries(result))
      if (value instanceof Float64Array && name !== "time") arrays[`${verb}.${name}`] = value;
  return arrays;
}

function expectSame(actual: ReturnType<typeof everything>, wanted: typeof actual, tolerance = 1e-8) {
  expect(Object.keys(actual).sort()).toEqual(Object.keys(wanted).sort());
  for (const name of Object.keys(wanted)) expectAllNear(actual[name], wanted[name], tolerance, name);
}

describe.each(exactMethods)("%s on linear models", (method) => {
  const recipes: Omit<Recipe, "seed">[] = [
    { states: 1 },
    { states: 4, outputs: 3, gaps: "partial", inputs: 2, offsets: true },
    { states: 3, outputs: 2, gaps: "leading", varying: ["transition", "observation", "observationCov"] },
    { states: 5, outputs: 2, transitionNoise: "singular", start: "singular", gaps: "whole" },
    { states: 4, outputs: 3, observationNoise: "singular", gaps: "partial" },
    { states: 3, transitionNoise: "zero", start: "exact" },
    { states: 3, outputs: 2, observationNoise: "zero", transitionNoise: "someZero" },
    { states: 3, start: "stationary", transition: "companion", offsets: true },
  ];
  test.each(recipes)("%j", (recipe) => {
    for (const seed of [1, 2, 3]) {
      const { system, values, inputs, horizon } = randomProblem({ ...recipe, seed });
      const model = linearGaussian(system);
      const data = { values, inputs: inputs?.slice(0, values.length) };
      const ahead = { horizon, inputs: inputs?.slice(values.length) };
      expectSame(everything(model, data, { method }, ahead), everything(model, data, {}, ahead));
    }
  });

  test("a moving average, whose filtered covariance dies away to singular", () => {
    const model = arima({
      order: [1, 0, 2],
      parameters: { ar: [0.6], ma: [0.5, 0.2], mean: 3, variance: 2 },
    });
    const y = simulate(model, { length: 300, seed: 1 }).values.with(150, NaN);
    expectSame(everything(model, y, { method }), everything(model, y, {}));
  });
});

// `hide` keeps a map linear but hides that from the compiler, so that sigma points and Jacobians do the work.
const track = (hide: (term: string) => string) =>
  defineModel(`
    input push
    initial v ~ normal(1, 2)
    initial p ~ normal(0.5 * v, 1)
    state v ~ normal(0.9 * ${hide("prev(v)")} + push, 0.3 * sqrt(dt))
    state p = prev(p) + dt * v
    observe [a, b] ~ multi_normal([${hide("p")} + 7, p - v], [[1, 0.5], [0.5, 2]])
  `);
const openly = (term: string) => term;
const hidden = (term: string) => `max(${term}, -1e9)`;
const time = [0, 1, 1.5, 1.5, 4, 4.25, 6, 7];
const values = [
  [8, 0],
  [9, NaN],
  [NaN, NaN],
  [10, 2],
  [NaN, 4],
  [13, 5],
  [14, 7],
  [15, NaN],
];
const inputs = time.map((t) => Math.sin(t));
const steps = [...time, 8, 10].map((t, i, all) => t - all[Math.max(0, i - 1)]);
const truth = linearGaussian({
  transition: steps.map((dt) => [
    [0.9, 0],
    [0.9 * dt, 1],
  ]),
  transitionCov: steps.map((dt) =>
    [
      [1, dt],
      [dt, dt * dt],
    ].map((row) => row.map((entry) => 0.09 * dt * entry)),
  ),
  control: steps.map((dt) => [[1], [dt]]),
  observation: [
    [0, 1],
    [-1, 1],
  ],
  observationOffset: [7, 0],
  observationCov: [
    [1, 0.5],
    [0.5, 2],
  ],
  initialMean: [1, 0.5],
  initialCov: [
    [4, 2],
    [2, 2],
  ],
});
const exact = everything(truth, { values, inputs }, {}, { horizon: 2, inputs: [1, 0] });
const onTrack = (model: Model, options: object) =>
  everything(model, { values, inputs, time }, options, { at: [8, 10], inputs: [1, 0] });

describe.each(exactMethods)("%s on linear formulas", (method) => {
  describe.each([openly, hidden])("%o", (hide) => {
    test("uneven times, inputs, an exact state, correlated noise and partial gaps", () => {
      expectSame(onTrack(track(hide), { method }), exact);
    });

    test("substeps", () => {
      const model = defineModel(`
        substeps 3
        initial x ~ normal(0, 1)
        state x ~ normal(0.8 * ${hide("prev(x)")} + 1, 0.5)
        observe y ~ normal(x, 1)`);
      const whole = linearGaussian({
        transition: [[0.8 ** 3]],
        transitionOffset: [1 + 0.8 + 0.64],
        transitionCov: [[0.25 * (1 + 0.64 + 0.64 ** 2)]],
        observation: [[1]],
        observationCov: [[1]],
        initialMean: [0],
        initialCov: [[1]],
      });
      const y = [1, 3, NaN, 4, 6];
      expectSame(everything(model, y, { method }), everything(whole, y, {}));
    });

    test("trap 2: the points are drawn again after the noise is added", () => {
      const model = defineModel(`
        initial x ~ normal(0, 1)
        state x ~ normal(${hide("prev(x)")}, 1)
        observe y ~ normal(${hide("x")}, 1)`);
      const { mean, variance } = filter(model, [null, 3], { method });
      expectAllNear([mean[1], variance[1]], [2, 2 / 3], 1e-14);
    });

    test("trap 1: a sharp observation of a wide prior, and a long run after it", () => {
      const model = defineModel(`
        initial p ~ normal(0, 1e4)
        initial v ~ normal(0, 1e4)
        state p = ${hide("prev(p)")} + prev(v)
        state v ~ normal(prev(v), 1e-3)
        observe y ~ normal(${hide("p")}, sqrt(1e-9))`);
      for (const verb of [filter, smooth]) {
        const length = verb === filter && method === "unscented" ? 1e5 : 2000;
        const y = Float64Array.from({ length }, (_, t) => Math.sin(t / 100));
        const { covariance: P } = verb(model, y, { method, covariance: true });
        if (verb === filter) expectNear(P[0], 1e-9, 1e-9, "variance", 1e-9);
        const isSound = (t: number) =>
          P[4 * t + 1] === P[4 * t + 2] && P[4 * t] > 0 && P[4 * t] * P[4 * t + 3] >= P[4 * t + 1] ** 2;
        expect(y.findIndex((_, t) => !isSound(t))).toBe(-1);
      }
    });

    test("an observation with no variance is skipped if it agrees, and otherwise left out as impossible", () => {
      const model = defineModel(`
        initial a ~ normal(1, 1)
        initial b ~ normal(2, 3)
        state a = prev(a)
        state b = prev(b)
        observe y ~ normal(${hide("a")} + 0.3 * b, 0)`);
      const first = logLikelihood(model, [2.1], { method });
      expectNear(logLikelihood(model, [2.1, 2.1, 2.1], { method }), first, 1e-12);
      const { mean, failedAt, logLikelihood: score, warnings } = filter(model, [2.1, 5, 2.1], { method });
      expect([failedAt, score, warnings.length]).toEqual([1, -Infinity, 1]);
      expectAllNear(mean.subarray(4), mean.subarray(0, 2), 1e-12);
    });
  });
});

describe("the ensemble", () => {
  const worstError = (actual: typeof exact, wanted: typeof exact) =>
    Math.max(
      ...Object.keys(wanted).flatMap((name) =>
        Array.from(wanted[name], (value, i) =>
          Number.isNaN(value) ? 0 : Math.abs(actual[name][i] - value) / Math.max(1, Math.abs(value)),
        ),
      ),
    );
  // A sample variance is off by sqrt(2 / members) of itself, and no result is much worse: allow five times that.
  const allowed = (members: number) => 5 * Math.sqrt(2 / members);

  test.each([500, 50_000])("converges to the Kalman results, at %i members", (members) => {
    const options = { method: "ensemble", particles: members, seed: 1 };
    for (const hide of [openly, hidden])
      expect(worstError(onTrack(track(hide), options), exact)).toBeLessThan(allowed(members));
    const linear = everything(truth, { values, inputs }, options, { horizon: 2, inputs: [1, 0] });
    expect(worstError(linear, exact)).toBeLessThan(allowed(members));
  });

  const level = (factor: number, noise: number) =>
    linearGaussian({
      transition: [[factor]],
      transitionCov: [[noise]],
      observation: [[1]],
      observationCov: [[1]],
      initialMean: [0],
      initialCov: [[1]],
    });
  const y = [1, 2, NaN, 0.5, -1];

  test.each([true, false])("takes a custom model; with its observations' moments: %s", (hasMoments) => {
    const model = customModel({
      states: 1,
      initial: ([x], { random, count }) => x.set(random.normal(count)),
      transition: ([before], [x], { random, count }) =>
        x.set(random.normal(count).map((z, i) => 0.8 * before[i] + z)),
      observe: ([x], [out], { random, count }) => out.set(random.normal(count).map((z, i) => x[i] + z)),
      observationMoments: hasMoments
        ? ([x], [mean], [variance]) => {
            mean.set(x);
            variance.fill(1);
          }
        : undefined,
    });
    const members = 10_000;
    const actual = everything(model, y, { method: "ensemble", particles: members });
    expect(worstError(actual, everything(level(0.8, 1), y, {}))).toBeLessThan(allowed(members));
    const [bare, full] = [false, true].map((residuals) =>
      filter(model, y, { method: "ensemble", residuals }),
    );
    expect([full.mean, full.logLikelihood]).toEqual([bare.mean, bare.logLikelihood]);
    expect(() => filter(model, y, { method: "unscented" })).toThrow(/those that do: .*ensemble/);
  });

  test("the stochastic filter converges too, through a linear or a nonlinear emission", () => {
    const options = { method: "ensemble", particles: 4000, perturbed: true };
    expect(worstError(onTrack(track(hidden), options), exact)).toBeLessThan(allowed(options.particles));
    const [actual, wanted] = [{ ...options, particles: 100_000 }, {}].map((one) =>
      filter(level(0.8, 1), y, one),
    );
    expectAllNear(actual.mean, wanted.mean, 0.02);
    expectAllNear(actual.variance, wanted.variance, 0.02);
    const [noisy, plain] = [true, false].map((perturbed) =>
      filter(level(1, 1), [1], { ...options, perturbed }),
    );
    expect(Math.abs(noisy.variance[0] - plain.variance[0])).toBeGreaterThan(1e-6);
  });

  test.each(["rtpp", "rtps"] as const)("%s keeps the mean, and relaxes the spread", (inflation) => {
    const after = (options: object, value = 1) =>
      filter(level(1, 1), [value], { method: "ensemble", particles: 20, ...options });
    for (const perturbed of [false, true]) {
      const [plain, none, whole] = [
        {},
        ...[0, 1].map((inflationFactor) => ({ inflation, inflationFactor })),
      ].map((options) => after({ ...options, perturbed }));
      expectAllNear([...none.mean, ...whole.mean], [...plain.mean, ...plain.mean], 1e-12);
      expectAllNear(
        [...none.variance, ...whole.variance],
        [...plain.variance, ...after({}, NaN).variance],
        1e-12,
      );
    }
    expect(() => after({ inflation, inflationFactor: 2 })).toThrow(
      /inflationFactor: expected a number from 0 to 1/,
    );
    expect(() => after({ inflationFactor: 0.1 })).toThrow(/unless `inflation`/);
  });

  test("inflation acts as further noise in the move, for the smoother too", () => {
    const data = [1, 2];
    const options = { method: "ensemble", particles: 50_000, inflation: 3 };
    // The filtered variance is 1/2, so tripling it adds 1.
    const [actual, wanted] = [smooth(level(1, 0), data, options), smooth(level(1, 1), data)];
    expectAllNear(actual.mean, wanted.mean, allowed(options.particles));
    expectAllNear(actual.variance, wanted.variance, allowed(options.particles));
  });

  test("runs with fewer members than states, and is fixed by the seed", () => {
    const { system, values: rows } = randomProblem({ seed: 1, states: 12, outputs: 6, gaps: "partial" });
    const run = (seed: number) =>
      smooth(linearGaussian(system), rows, { method: "ensemble", particles: 5, seed });
    const filtered = filter(linearGaussian(system), rows, { method: "ensemble", particles: 5, seed: 1 });
    expect(
      run(1).variance.every((value, i) => value >= 0 && value <= filtered.variance[i] * (1 + 1e-9)),
    ).toBe(true);
    expect(run(1).mean).toEqual(run(1).mean);
    expect(run(2).mean).not.toEqual(run(1).mean);
  });
});
