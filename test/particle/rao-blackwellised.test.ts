import { describe, expect, test } from "vitest";
import {
  defineModel,
  filter,
  forecast,
  linearGaussian,
  loadModel,
  logLikelihood,
  simulate,
} from "../../src/index.js";
import { readFormula } from "../../src/models/formula/checker.js";
import { linearPart } from "../../src/models/formula/linear-part.js";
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

const method = "raoBlackwellised";
const walks = (names: string): string =>
  [...names]
    .map((name) => `initial ${name} ~ normal(0, 1)\nstate ${name} ~ normal(prev(${name}), 1)\n`)
    .join("");

describe("the linear part", () => {
  test.each([
    ["all of a linear model", `${walks("ab")}observe y ~ normal(a - b / 2, 1)`, "ab"],
    ["not a state in a scale", `${walks("ab")}observe y ~ normal(a, exp(b))`, "a"],
    [
      "not a state in a covariance",
      `${walks("ab")}observe [y, z] ~ multi_normal([a, b], [[1, 0], [0, b^2]])`,
      "a",
    ],
    ["not a divisor", `${walks("ab")}observe y ~ normal(a / b, 1)`, "a"],
    ["not a condition", `${walks("abc")}observe y ~ normal(if(a, b, 2 * c), 1)`, "bc"],
    ["not a step, though its slope is zero", `${walks("ab")}observe y ~ normal(a + floor(b), 1)`, "a"],
    [
      "not what another law reads",
      `${walks("ab")}observe y ~ student_t(4, a, 1)\nobserve z ~ normal(b, 1)`,
      "b",
    ],
    [
      "not what an observed angle reads",
      `${walks("ab")}observe angle y ~ normal(a, 1)\nobserve z ~ normal(b, 1)`,
      "b",
    ],
    [
      "not a state times its own past",
      "initial a ~ normal(0, 1)\nstate a ~ normal(prev(a), 1)\nstate b = a * prev(a)\ninitial b = 0\nobserve y ~ normal(b, 1)",
      "",
    ],
    [
      "not a state that starts by another law",
      "initial a ~ uniform(0, 1)\nstate a ~ normal(prev(a), 1)\nobserve y ~ normal(a, 1)",
      "",
    ],
    [
      "not what a start reads through a curve",
      `${walks("a")}initial b ~ normal(sin(a), 1)\nstate b = prev(b)\nobserve y ~ normal(a + b, 1)`,
      "b",
    ],
    [
      "not a function of sampled states alone",
      `${walks("ab")}state c = exp(a)\nobserve y ~ normal(c * b, 1)`,
      "b",
    ],
    ["the larger side of products", `${walks("abc")}observe y ~ normal(a * (b + c), 1)`, "bc"],
    [
      "the ends and middle of a chain of products",
      `${walks("bdace")}observe y ~ normal(a * b + b * c + c * d + d * e, 1)`,
      "ace",
    ],
    [
      "the observed one of two factors",
      `${walks("a")}initial b ~ normal(0, 1)\nstate b ~ normal(prev(a) * prev(b), 1)\nobserve y ~ normal(b, 1)`,
      "b",
    ],
    [
      "what a sampled state reads linearly",
      `${walks("a")}initial b = 0\nstate b ~ normal(sin(prev(b)) + prev(a), 1)\nobserve y ~ poisson(exp(b))`,
      "a",
    ],
    ["nothing of a volatility model", `${walks("a")}observe y ~ normal(0, exp(a / 2))`, ""],
  ])("is %s", (_, text, wanted) => {
    const { formula } = readFormula(text);
    expect(
      linearPart(formula)
        .map((state) => formula.stateNames[state])
        .join(""),
    ).toBe(wanted);
  });

  test("makes the method the default only if it is observed, and the rest has noise", () => {
    const chosen = (text: string): string => filter(defineModel(text), [1, 2], { seed: 1 }).method;
    expect(chosen(`${walks("ab")}observe y ~ normal(a, exp(b))`)).toBe(method);
    expect(chosen(`${walks("ab")}observe y ~ normal(0, exp(b))`)).not.toBe(method);
    expect(
      chosen(`${walks("a")}initial b ~ normal(0, 1)\nstate b = prev(b)\nobserve y ~ normal(a, exp(b))`),
    ).not.toBe(method);
  });

  test("must exist, and be within the limit", () => {
    const run = (text: string) => () => filter(defineModel(text), [1], { method });
    expect(run(`${walks("a")}observe y ~ poisson(exp(a))`)).toThrow(
      expect.objectContaining({ code: "UNSUITABLE_METHOD" }),
    );
    const large =
      "initial x[i in 1..34] ~ normal(0, 1)\nstate x[i in 1..34] ~ normal(prev(x[i]), 1)\nobserve y ~ normal(x[1], 1)";
    expect(run(large)).toThrow(expect.objectContaining({ code: "LIMIT_EXCEEDED" }));
  });
});

describe("on a wholly linear formula it is the Kalman filter", () => {
  test.each([
    [1, 1],
    [7, 1e-6],
    [7, 1e6],
  ])("with %i particles, in units of %d", (particles, c) => {
    const exact = filter(track, trackData(30), { covariance: true });
    const result = filter(trackFormula("p", c), trackData(30, c), { method, particles, covariance: true });
    expectAllNear(
      result.mean.map((value) => value / c),
      exact.mean,
      1e-11,
    );
    expectAllNear(
      result.covariance.map((value) => value / c ** 2),
      exact.covariance,
      1e-11,
    );
    expectNear(result.logLikelihood + 56 * Math.log(c), exact.logLikelihood, 1e-11);
  });

  test("with singular noise, exact rules, repeated outputs and many of them", () => {
    const formula = defineModel(`
      initial [a, b] ~ multi_normal([0, 1], [[1, 2], [2, 4]])
      initial c = 3
      state [a, b] ~ multi_normal([0.7 * prev(a) + 0.2 * prev(c), prev(b)], [[0.09, 0.21], [0.21, 0.49]])
      state c = prev(a) + 0.5 * b
      observe y[i in 1..2] ~ normal(i * (a + 0.3 * c), 0)
      observe z[i in 1..12] ~ normal(b + c / i, i)
    `);
    const twelve = repeat(12, (i) => i + 1);
    const truth = linearGaussian({
      transition: [
        [0.7, 0, 0.2],
        [0, 1, 0],
        [1, 0.5, 0],
      ],
      transitionCov: [0.3, 0.7, 0.35].map((x, _, all) => all.map((y) => x * y)),
      observation: [[1, 0, 0.3], [2, 0, 0.6], ...twelve.map((i) => [0, 1, 1 / i])],
      observationCov: [0, 0, ...twelve].map((sd, i, all) => all.map((_, j) => (i === j ? sd ** 2 : 0))),
      initialMean: [0, 1, 3],
      initialCov: [
        [1, 2, 0],
        [2, 4, 0],
        [0, 0, 0],
      ],
    });
    const { values } = simulate(truth, { length: 12, seed: 1 });
    values.fill(NaN, 42, 44);
    const exact = filter(truth, values, { covariance: true });
    const result = filter(formula, values, { method, particles: 2, covariance: true });
    expectAllNear(result.mean, exact.mean, 1e-9);
    expectAllNear(result.covariance, exact.covariance, 1e-9);
    expectNear(result.logLikelihood, exact.logLikelihood, 1e-9);
    values[71] += 1e-3;
    expect(filter(formula, values, { method, particles: 2 }).failedAt).toBe(5);
  });

  test("with substeps and uneven times", () => {
    const formula = defineModel(
      "substeps 4\ninitial x ~ normal(1, 2)\nstate x ~ normal((1 - dt) * prev(x), sqrt(dt))\nobserve y ~ normal(x, 0.5)",
    );
    const [time, values] = [
      [0, 0.4, 2, 2.1, 3],
      [1, 0.2, null, -1, 0.3],
    ];
    const steps = time.map((at, t) => (t > 0 ? (at - time[t - 1]) / 4 : 0));
    const truth = linearGaussian({
      transition: steps.map((h) => [[(1 - h) ** 4]]),
      transitionCov: steps.map((h) => [[h * (1 + (1 - h) ** 2 + (1 - h) ** 4 + (1 - h) ** 6)]]),
      observation: [[1]],
      observationCov: [[0.25]],
      initialMean: [1],
      initialCov: [[4]],
    });
    const [result, exact] = [
      filter(formula, { time, values }, { method, particles: 3 }),
      filter(truth, values),
    ];
    expectAllNear(
      [...result.mean, ...result.variance, result.logLikelihood],
      [...exact.mean, ...exact.variance, exact.logLikelihood],
      1e-12,
    );
  });

  test("a sharp observation of a vague state leaves the observation's variance", () => {
    const model = defineModel(
      "initial x ~ normal(0, 1e4)\nstate x = prev(x)\nobserve y ~ normal(x, sqrt(1e-9))",
    );
    expectAllNear(
      filter(model, [1, 1], { method, particles: 1 }).variance.map((value) => value * 1e9),
      [1, 0.5],
      1e-6,
    );
  });

  test("a variance that decays through underflow leaves the others alone", () => {
    const model = defineModel(
      `initial b ~ normal(0, 1)\nstate b = 0.5 * prev(b)\ninitial a = b\nstate a = prev(a)\nobserve y ~ normal(a, 1)`,
    );
    const { variance } = filter(model, new Array(1200).fill(0), { method, particles: 1 });
    expectNear(variance[2399] * 1201, 1, 1e-10);
  });
});

describe("where a sampled state reads a linear one", () => {
  // The model is the same, but p looks nonlinear.
  const model = trackFormula("max(p, -1e9)");

  test("the error falls at the Monte-Carlo rate", () =>
    expectMonteCarloRate(model, track, trackData(20), method));

  test.each([0, 0.5, 1])("the likelihood is unbiased at threshold %d", (resampleThreshold) => {
    expectUnbiased(model, trackData(6), logLikelihood(track, trackData(6)), {
      method,
      particles: 50,
      resampleThreshold,
    });
  });

  test("covariances, quantiles, residuals and forecasts include the linear part's spread", () => {
    const data = trackData(6);
    const exact = filter(track, data, { covariance: true, residuals: true });
    const results = repeat(30, (seed) => seed).map((seed) =>
      filter(model, data, {
        method,
        seed,
        particles: 4000,
        covariance: true,
        residuals: true,
        quantiles: [0.8413447],
      }),
    );
    for (const at of [21, 22, 23])
      expectMean(
        results.map((result) => result.covariance[at]),
        exact.covariance[at],
        0.003,
      );
    for (const at of [10, 11]) {
      expectMean(
        results.map((result) => result.quantiles[at]),
        exact.mean[at] + Math.sqrt(exact.variance[at]),
        0.01,
      );
      for (const part of ["predictedVariance", "residuals"])
        expectMean(
          results.map((result) => result[part][at]),
          exact[part][at],
          0.02,
        );
    }
    const ahead = { horizon: 2, inputs: [[1], [-1]] };
    const wanted = forecast(track, data, ahead);
    const forecasts = repeat(30, (seed) => seed).map((seed) =>
      forecast(model, data, { ...ahead, method, seed, particles: 4000 }),
    );
    for (const part of ["mean", "variance", "upper"])
      for (const at of [2, 3])
        expectMean(
          forecasts.map((result) => result[part][at]),
          wanted[part][at],
          0.03,
        );
  });
});

describe("a switching model", () => {
  const model = defineModel(`
    initial s ~ categorical([0.5, 0.5])
    state s ~ categorical([[0.9, 0.1], [0.3, 0.7]][prev(s)])
    initial x ~ normal(0, 1)
    state x ~ normal([0.9, -0.5][s] * prev(x), [0.2, 1.5][s])
    observe y ~ normal(x + s, 0.3)
  `);
  const values = [1.3, 1.1, 4, null, 1.6, 0.8, 0.9];

  /** The likelihood, and the last state's mean and variance, as sums over all paths of regimes. */
  function overAllPaths(): number[] {
    const sums = [0, 0, 0];
    for (let bits = 0; bits < 2 ** values.length; bits++) {
      const path = values.map((_, t) => (bits >> t) & 1);
      const chance = path.reduce(
        (product, s, t) =>
          product *
          (t === 0
            ? 0.5
            : [
                [0.9, 0.1],
                [0.3, 0.7],
              ][path[t - 1]][s]),
        1,
      );
      const given = linearGaussian({
        transition: path.map((s) => [[[0.9, -0.5][s]]]),
        transitionCov: path.map((s) => [[[0.2, 1.5][s] ** 2]]),
        observation: [[1]],
        observationCov: [[0.09]],
        initialMean: [0],
        initialCov: [[1]],
      });
      const { mean, variance, logLikelihood } = filter(
        given,
        values.map((y, t) => (y === null ? null : y - path[t] - 1)),
      );
      for (const [i, term] of [1, mean[6], variance[6] + mean[6] ** 2].entries())
        sums[i] += chance * Math.exp(logLikelihood) * term;
    }
    return [Math.log(sums[0]), sums[1] / sums[0], sums[2] / sums[0] - (sums[1] / sums[0]) ** 2];
  }

  test("agrees with the sum over all paths of regimes", () => {
    const [truth, mean, variance] = overAllPaths();
    for (const resampleThreshold of [0, 0.5, 1])
      expectUnbiased(model, values, truth, { method, particles: 200, resampleThreshold });
    const results = repeat(20, (seed) => seed).map((seed) =>
      filter(model, values, { particles: 5000, seed }),
    );
    expect(results[0].method).toBe(method);
    expectMean(
      results.map((result) => result.mean[13]),
      mean,
      0.002,
    );
    expectMean(
      results.map((result) => result.variance[13]),
      variance,
      0.002,
    );
  });

  test("has far less variance than the bootstrap filter", () => {
    expect(likelihoodVariance(model, values, { method, particles: 500 })).toBeLessThan(
      likelihoodVariance(model, values, { method: "bootstrap", particles: 500 }) / 2,
    );
  });

  test("is fixed by the seed, also once saved", () => {
    const result = filter(model, values, { seed: 3 });
    expect(filter(loadModel(JSON.stringify(model)), values, { seed: 3, quantiles: [0.5] }).mean).toEqual(
      result.mean,
    );
    expect(filter(model, values, { seed: 4 }).mean).not.toEqual(result.mean);
  });
});

test("a mixed model with angles, counts and substeps agrees with a long bootstrap run", () => {
  const model = defineModel(`
    substeps 2
    initial turn ~ normal(0, 0.3)
    initial heading ~ normal(3 + turn, 0.2)
    initial bias ~ normal(cos(heading), 1)
    initial total = 0
    state turn ~ normal(prev(turn) + 0.1 * dt * sin(prev(heading)), 0.1 * sqrt(dt))
    state heading ~ normal(prev(heading) + dt * turn, 0.2 * sqrt(dt))
    state bias ~ normal(0.9 * prev(bias) + 0.3 * cos(heading) * prev(turn), 0.3)
    state total = 0.5 * prev(total) + 0.3 * bias
    observe angle compass ~ normal(heading, 0.4)
    observe gyro ~ normal(turn + sin(heading) * bias + bias, 0.7)
    observe count ~ poisson(exp(total))
  `);
  const time = [0, 1, 1.5, 3, 3.2, 4, 5, 6.5];
  const data = { time, values: simulate(model, { length: 8, time, seed: 1 }).values };
  expectSameLikelihood(model, data, { method, particles: 3000 }, { method: "bootstrap", particles: 30_000 });
});

describe("awkward data", () => {
  const model = defineModel(`${walks("ab")}observe y ~ normal(a, 1)\nobserve z ~ uniform(b - 50, b + 50)`);

  test("gaps leave the weights alone", () => {
    const result = filter(
      model,
      [
        [null, null],
        [null, null],
        [1, null],
      ],
      { method, particles: 100 },
    );
    expectAllNear(result.effectiveSampleSize, [100, 100, 100], 1e-12);
    expectAllNear([result.variance[0], result.variance[2], result.variance[4]], [1, 2, 0.75], 1e-12);
    expect(logLikelihood(model, [[null, null]], { method })).toBe(0);
    expect(filter(model, [], { method }).mean).toHaveLength(0);
  });

  test("a far observation has a finite likelihood", () => {
    expectNear(logLikelihood(model, [[1000, null]], { method }), -250_000 - Math.log(4 * Math.PI) / 2, 1e-12);
  });

  test("an impossible row is named, and left out of the Kalman step too", () => {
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
    expectAllNear([result.mean[2], result.variance[2]], [0, 1.5], 1e-12);
  });

  test("a negative scale is no likelihood, and no silent NaN", () => {
    const bad = defineModel(
      "parameter s = -1\ninitial x ~ normal(0, 1)\nstate x ~ normal(prev(x), s)\nobserve y ~ normal(x, 1)",
    );
    expect(logLikelihood(bad, [1, 2], { method })).toBe(-Infinity);
    expect(() => filter(bad, [1, 2], { method })).toThrow(
      expect.objectContaining({ code: "NUMERICAL_FAILURE" }),
    );
  });
});
