import { describe, expect, test } from "vitest";
import {
  arima,
  customModel,
  defineModel,
  filter,
  linearGaussian,
  logLikelihood,
  simulate,
  structural,
} from "../../src/index.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import {
  expectMean,
  expectMonteCarloRate,
  expectSameLikelihood,
  expectUnbiased,
  likelihoodVariance,
  repeat,
  track,
  trackData,
  trackFormula,
} from "./against-kalman.js";

const method = "guided";
const walk = "initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 1)\n";
const level = (variance: number) =>
  linearGaussian({
    transition: [[1]],
    transitionCov: [[1]],
    observation: [[1]],
    observationCov: [[variance]],
    initialMean: [0],
    initialCov: [[1]],
  });

describe.each([
  ["matrices", track],
  ["a linear formula", trackFormula()],
  ["a formula that looks nonlinear", trackFormula("max(p, -1e9)")],
])("on %s", (_, model) => {
  test("the error falls at the Monte-Carlo rate", () =>
    expectMonteCarloRate(model, track, trackData(20), method));

  test.each([0, 0.5, 1])("the likelihood is unbiased at threshold %d", (resampleThreshold) => {
    expectUnbiased(model, trackData(6), logLikelihood(track, trackData(6)), {
      method,
      particles: 50,
      resampleThreshold,
    });
  });
});

describe.each([
  ["matrices", level],
  ["a formula", (variance: number) => defineModel(`${walk}observe y ~ normal(x, sqrt(${variance}))`)],
])("the optimal proposal for %s", (_, modelOf) => {
  const values = [0.5, 2, 1, -0.4, 0.1];

  test("gives the first row even weights and its exact likelihood, however far out", () => {
    const result = filter(modelOf(1), [1000], { method, particles: 100 });
    expectNear(result.logLikelihood, logLikelihood(level(1), [1000]), 1e-12);
    expectNear(result.effectiveSampleSize[0], 100, 1e-9);
  });

  test("is exact for observations without noise", () => {
    const result = filter(modelOf(0), values, { method, particles: 5 });
    expectNear(result.logLikelihood, logLikelihood(level(0), values), 1e-12);
    expectAllNear(result.mean, values, 1e-12);
  });

  test("has far less variance than the bootstrap filter under sharp observations", () => {
    const variance = (name: string): number =>
      likelihoodVariance(modelOf(0.01), values, { method: name, particles: 200 });
    expect(variance(method)).toBeLessThan(variance("bootstrap") / 50);
  });

  test("leaves the weights alone over gaps", () => {
    const result = filter(modelOf(1), [null, null, 1], { method, particles: 100 });
    expectAllNear(result.effectiveSampleSize.slice(0, 2), [100, 100], 1e-12);
    expect(result.logLikelihood).toBeGreaterThan(-Infinity);
    expect(logLikelihood(modelOf(1), [null, null], { method })).toBe(0);
    expect(filter(modelOf(1), [], { method }).mean).toHaveLength(0);
  });
});

test("an ARMA model, whose noise is singular, has its exact likelihood on average", () => {
  const model = arima({ order: [1, 0, 1], parameters: { ar: [0.6], ma: [0.4], mean: 1, variance: 2 } });
  const values = [1, 3, null, 0.5, -1, 2];
  expectUnbiased(model, values, logLikelihood(model, values), { method, particles: 20 });
});

describe("other observation laws", () => {
  /** With the number of times by which guidance must at least cut the variance of the likelihood. */
  const cases: [string, number][] = [
    ["y ~ normal(x + 0.2 * x^3, 0.1)", 3],
    ["y ~ poisson(200 * exp(x))", 3],
    ["y ~ binomial(500, inv_logit(x))", 3],
    ["y ~ neg_binomial_2(300 * exp(x), 200)", 3],
    ["y ~ gamma(200, 200 * exp(-x))", 3],
    ["y ~ inv_gamma(200, 200 * exp(x))", 3],
    ["y ~ beta(500 * inv_logit(x), 500 * inv_logit(-x))", 3],
    ["y ~ lognormal(x, 0.05)", 3],
    ["y ~ student_t(4, x, 0.05)", 3],
    ["y ~ cauchy(x, 0.02)", 1],
    ["y ~ laplace(x, 0.05)", 3],
    ["angle y ~ normal(x + 3, 0.05)", 3],
    ["y[i in 1..40] ~ normal(0, exp(x))", 1],
    ["y[i in 1..30] ~ categorical([exp(2 * x), 1, exp(-2 * x)])", 1],
  ];

  test.each(cases)("%s: the same likelihood as the bootstrap filter, with less variance", (law, gain) => {
    const model = defineModel(
      `initial x ~ normal(0, 0.6)\nstate x ~ normal(0.5 * prev(x), 0.6)\nobserve ${law}`,
    );
    const { values } = simulate(model, { length: 4, seed: 1 });
    expectSameLikelihood(
      model,
      values,
      { method, particles: 300 },
      { method: "bootstrap", particles: 12_000 },
    );
    const variance = (name: string): number =>
      likelihoodVariance(model, values, { method: name, particles: 200 });
    expect(gain * variance(method)).toBeLessThan(variance("bootstrap"));
  });

  test("the volatility model agrees with a grid filter, through a zero and an outlier", () => {
    const model = defineModel(
      "initial x ~ normal(-1, 0.7)\nstate x ~ normal(-1 + 0.9 * (prev(x) + 1), 0.3)\nobserve y ~ normal(0, exp(x / 2))",
    );
    const values = [0.3, 0, -0.8, 3, 0.1, -1];
    const normal = (x: number, sd: number): number =>
      Math.exp(-((x / sd) ** 2) / 2) / (sd * Math.sqrt(2 * Math.PI));
    const grid = repeat(240, (i) => -7 + 0.05 * i);
    let mass: number[] = [];
    for (const [t, y] of values.entries()) {
      const prior = (x: number): number =>
        t === 0
          ? normal(x + 1, 0.7)
          : grid.reduce((sum, from, i) => sum + mass[i] * normal(x + 1 - 0.9 * (from + 1), 0.3), 0);
      mass = grid.map((x) => 0.05 * prior(x) * normal(y, Math.exp(x / 2)));
    }
    const truth = Math.log(mass.reduce((sum, value) => sum + value));
    for (const resampleThreshold of [0, 0.5, 1])
      expectUnbiased(model, values, truth, { method, particles: 200, resampleThreshold });
  });

  test("a weight is at most ten times the observation's density, even where the linearisation misleads", () => {
    const model = defineModel(`${walk}observe y ~ normal(sin(5 * x), 0.3)`);
    const weights = repeat(2000, (seed) =>
      Math.exp(logLikelihood(model, [0], { method, particles: 1, seed })),
    );
    const bound = 10 / (0.3 * Math.sqrt(2 * Math.PI));
    expect(Math.max(...weights)).toBeLessThanOrEqual(bound * (1 + 1e-12));
    expect(Math.max(...weights)).toBeGreaterThan(0.9 * bound);
  });

  test("a count far above its rate is reached", () => {
    const result = filter(defineModel(`${walk}observe y ~ poisson(exp(x))`), [300], { method });
    expect(result.effectiveSampleSize[0]).toBeGreaterThan(100);
    expectNear(result.mean[0], Math.log(294), 0.02, "mean", 1);
  });

  test("an impossible row is named, and does not steer the particles", () => {
    const model = defineModel(`${walk}observe y ~ normal(x, 0.1)\nobserve z ~ uniform(x - 50, x + 50)`);
    const result = filter(
      model,
      [
        [0, 0],
        [9, 1000],
        [0, 0],
      ],
      { method },
    );
    expect([result.logLikelihood, result.failedAt]).toEqual([-Infinity, 1]);
    expect(Math.abs(result.mean[1])).toBeLessThan(4 / Math.sqrt(1000));
  });

  test("the units do not matter", () => {
    const [plain, ...scaled] = [1, 1e-6, 1e6].map(
      (c) =>
        logLikelihood(trackFormula("c * tanh(p / c / 20) * 20", c), trackData(8, c), { method }) +
        12 * Math.log(c),
    );
    expectAllNear(scaled, [plain, plain], 1e-6);
  });
});

test("exact rules, other laws, angles, substeps and mixed outputs agree with a long bootstrap run", () => {
  const model = defineModel(`
    substeps 2
    initial jump = 0
    initial v ~ normal(0, 1)
    initial p ~ laplace(v, 0.5)
    initial heading ~ normal(3, 0.3)
    state jump ~ bernoulli(0.2)
    state v ~ normal(0.8 * prev(v), (0.4 + jump) * sqrt(dt))
    state p ~ student_t(5, prev(p) + dt * v, 0.3)
    state heading ~ normal(prev(heading) + 0.1 * v, 0.2)
    state size = exp(v / 4)
    observe speed ~ normal(v, 0.7)
    observe place ~ normal(p, 0.8)
    observe angle compass ~ normal(heading, 0.4)
    observe count ~ poisson(3 * size)
  `);
  const time = [0, 1, 1.5, 3, 3.2, 4];
  const { values } = simulate(model, { length: 6, time, seed: 1 });
  for (const at of [4, 9, 14, 19]) values[at] = NaN;
  expectSameLikelihood(
    model,
    { time, values },
    { method, particles: 4000 },
    { method: "bootstrap", particles: 20_000 },
  );
});

describe("the user's proposal", () => {
  const truth = linearGaussian({
    transition: [[1]],
    transitionCov: [[1]],
    observation: [[1], [1]],
    observationCov: [
      [0.25, 0],
      [0, 4],
    ],
    initialMean: [0],
    initialCov: [[1]],
  });
  const values = [
    [0.5, 1],
    [2, null],
    [null, 1],
    [null, null],
    [0.3, -1],
  ];
  const formula = (proposal: string) =>
    defineModel(`${walk}observe y ~ normal(x, 0.5)\nobserve z ~ normal(x, 2)\npropose x ~ ${proposal}`);

  test.each([0, 0.5, 1])("is unbiased through gaps at threshold %d", (resampleThreshold) => {
    expectUnbiased(formula("normal(0.2 * prev(x) + 0.8 * y, 0.6)"), values, logLikelihood(truth, values), {
      method,
      particles: 100,
      resampleThreshold,
    });
  });

  test("is used just where the values that it reads are present", () => {
    const model = formula("normal(y + 100, 1)");
    const second = (row: (number | null)[]): number => filter(model, [[0, 0], row], { method }).mean[1];
    expect(second([0, null])).toBeGreaterThan(90);
    expect(Math.abs(second([null, 0]))).toBeLessThan(1);
  });

  test("may be a callback, which is not called for a row with a gap", () => {
    const logNormal = (error: number, sd: number): number =>
      Number.isNaN(error) ? 0 : -((error / sd) ** 2) / 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
    const rows = new Set<number>();
    const model = customModel({
      states: 1,
      outputs: 2,
      initial: ([x], { random }) => x.set(random.normal(x.length)),
      transition: ([before], [x], { random }) => x.set(random.normal(x.length).map((z, i) => before[i] + z)),
      logObservation: ([x], out, { y }) =>
        out.set(x.map((value) => logNormal(y[0] - value, 0.5) + logNormal(y[1] - value, 2))),
      propose([before], [x], logRatio, { y, t, random }) {
        rows.add(t);
        x.set(random.normal(x.length).map((z) => y[0] + z));
        logRatio.set(x.map((value, i) => logNormal(value - before[i], 1) - logNormal(value - y[0], 1)));
      },
    });
    expectMean(
      repeat(200, (seed) =>
        Math.exp(
          logLikelihood(model, values, { method, particles: 100, seed }) - logLikelihood(truth, values),
        ),
      ),
      1,
      0.04,
    );
    expect([...rows]).toEqual([5]);
  });
});

test("what cannot be guided is refused with a code", () => {
  const coded = (code: string) => expect.objectContaining({ code });
  const diffuse = structural({ trend: "level", parameters: { levelVariance: 1, observationVariance: 1 } });
  expect(() => filter(diffuse, [1], { method })).toThrow(coded("UNSUITABLE_METHOD"));
  const blind = customModel({ states: 1, initial() {}, transition() {}, logObservation() {} });
  expect(() => filter(blind, [1], { method })).toThrow(coded("UNSUITABLE_METHOD"));
  const certain = linearGaussian({
    transition: [[1]],
    transitionCov: [[0]],
    observation: [[1]],
    observationCov: [[0]],
    initialMean: [0],
    initialCov: [[1]],
  });
  expect(() => filter(certain, [1, 1], { method })).toThrow(coded("UNSUITABLE_METHOD"));
  const large =
    "initial x[i in 1..40] ~ normal(0, 1)\nstate x[i in 1..40] ~ normal(prev(x[i]), 1)\nobserve y ~ normal(sum(i in 1..40, x[i]), 1)";
  expect(() => filter(defineModel(large), [1], { method })).toThrow(coded("LIMIT_EXCEEDED"));
  expect(
    filter(defineModel(`${large}\npropose x[1] ~ normal(prev(x[1]), 2)`), [1, 2], { method }).logLikelihood,
  ).toBeGreaterThan(-Infinity);
});
