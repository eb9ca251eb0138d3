import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import {
  customModel,
  defineModel,
  filter,
  forecast,
  linearGaussian,
  loadModel,
  logLikelihood,
  simulate,
  structural,
} from "../../src/index.js";
import { describeEachBackend } from "../support/backends.js";

const matrices = {
  transition: [
    [0.8, 0.3],
    [0, 0.5],
  ],
  observation: [
    [1, 0],
    [1, 1],
  ],
  transitionCov: [
    [0.25, 0],
    [0, 1],
  ],
  observationCov: [
    [1, 0],
    [0, 4],
  ],
  control: [[1], [0]],
  initialMean: [1, 0],
  initialCov: [
    [1, 0],
    [0, 1],
  ],
};
const exact = linearGaussian(matrices);
const formula = defineModel(`
  input u
  initial a ~ normal(1, 1)
  initial b ~ normal(0, 1)
  state a ~ normal(0.8 * prev(a) + 0.3 * prev(b) + u, 0.5)
  state b ~ normal(0.5 * prev(b), 1)
  observe y ~ normal(a, 1)
  observe z ~ normal(a + b, 2)`);
const logNormal = (x, mean, sd) =>
  Number.isNaN(x) ? 0 : -(((x - mean) / sd) ** 2) / 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
const custom = customModel({
  states: ["a", "b"],
  outputs: 2,
  inputs: ["u"],
  parameters: { sd: { value: 2, low: 0 } },
  initial([a, b], { random, count }) {
    a.set(random.normal(count).map((z) => 1 + z));
    b.set(random.normal(count));
  },
  transition([lastA, lastB], [a, b], { random, count, inputs }) {
    a.set(random.normal(count).map((z, i) => 0.8 * lastA[i] + 0.3 * lastB[i] + inputs[0] + 0.5 * z));
    b.set(random.normal(count).map((z, i) => 0.5 * lastB[i] + z));
  },
  logObservation: ([a, b], out, { y, parameters }) =>
    out.set(a.map((value, i) => logNormal(y[0], value, 1) + logNormal(y[1], value + b[i], parameters.sd))),
  observe([a, b], [y, z], { random, count }) {
    y.set(random.normal(count).map((noise, i) => a[i] + noise));
    z.set(random.normal(count).map((noise, i) => a[i] + b[i] + 2 * noise));
  },
});
const data = {
  values: [[0.5, 2], [1.9, null], null, [null, -1], [0.2, 1], [2.5, 4]],
  inputs: [0, 1, -1, 0, 0.5, 1],
};
const cases = [
  ["bootstrap", "formula", formula],
  ["auxiliary", "formula", formula],
  ["bootstrap", "matrices", exact],
  ["auxiliary", "matrices", exact],
  ["bootstrap", "callbacks", custom],
];
const rootMeanSquare = (a, b) =>
  Math.hypot(...a.map((value, i) => value - b[i]).filter((gap) => !Number.isNaN(gap))) / Math.sqrt(a.length);
const meanOf = (values) => values.reduce((a, b) => a + b) / values.length;

describe.each(cases)("%s on a linear model given by %s", (method, _, model) => {
  const truth = filter(exact, data, { covariance: true, residuals: true });

  it("converges to the Kalman filter at the Monte-Carlo rate", () => {
    const error = (particles) =>
      Math.sqrt(
        meanOf(
          Array.from(
            { length: 30 },
            (_, seed) =>
              rootMeanSquare(filter(model, data, { method, particles, seed }).mean, truth.mean) ** 2,
          ),
        ),
      );
    const ratio = error(100) / error(6400);
    expect(ratio).toBeGreaterThan(8 / 1.5);
    expect(ratio).toBeLessThan(8 * 1.5);
  });

  it("gives the Kalman covariances, quantiles, predictions and forecasts", () => {
    const options = { method, particles: 40_000, seed: 1 };
    const result = filter(model, data, { ...options, covariance: true, residuals: true, quantiles: [0.1] });
    for (const name of ["covariance", "predicted", "residuals"])
      expect(rootMeanSquare(result[name], truth[name]), name).toBeLessThan(0.03);
    expect(
      rootMeanSquare(
        result.quantiles,
        truth.mean.map((mean, i) => mean - 1.28155 * Math.sqrt(truth.variance[i])),
      ),
    ).toBeLessThan(0.03);
    expect(result.mean).toEqual(filter(model, data, options).mean);
    const ahead = { horizon: 2, inputs: [1, 2], level: 0.8 };
    for (const name of ["mean", "lower", "upper"]) {
      expect(
        rootMeanSquare(
          forecast(model, data, { ...options, ...ahead })[name],
          forecast(exact, data, ahead)[name],
        ),
        name,
      ).toBeLessThan(0.05);
    }
  });

  it.each([0, 0.5, 1])("has an unbiased likelihood at the resampling threshold %d", (resampleThreshold) => {
    const ratios = Array.from({ length: 2000 }, (_, seed) =>
      Math.exp(
        logLikelihood(model, data, { method, particles: 12, resampleThreshold, seed }) - truth.logLikelihood,
      ),
    );
    const standardError = Math.sqrt(meanOf(ratios.map((ratio) => (ratio - 1) ** 2)) / ratios.length);
    expect(standardError).toBeLessThan(0.04);
    expect(Math.abs(meanOf(ratios) - 1)).toBeLessThan(4 * standardError);
  });
});

const volatility = defineModel(readFileSync("examples/models/volatility.model", "utf8"));

/** The volatility model's filter, by sums over a fine grid. */
function gridFilter(returns) {
  const [mu, phi, sigma, width] = [-1, 0.95, 0.2, 0.04];
  const grid = Array.from({ length: 251 }, (_, i) => mu + width * (i - 125));
  const moves = grid.map((to) =>
    grid.map((from) => width * Math.exp(logNormal(to, mu + phi * (from - mu), sigma))),
  );
  let masses = grid.map((x) => width * Math.exp(logNormal(x, mu, sigma / Math.sqrt(1 - phi ** 2))));
  const result = { logLikelihood: 0, mean: [] };
  for (const y of returns) {
    const joint = masses.map((mass, i) => mass * Math.exp(logNormal(y, 0, Math.exp(grid[i] / 2))));
    const evidence = joint.reduce((a, b) => a + b);
    result.logLikelihood += Math.log(evidence);
    result.mean.push(joint.reduce((sum, mass, i) => sum + mass * grid[i], 0) / evidence);
    masses = moves.map((row) => row.reduce((sum, move, i) => sum + move * joint[i], 0) / evidence);
  }
  return result;
}

describeEachBackend("the volatility model", () => {
  it.each(["bootstrap", "auxiliary"])(
    "agrees with a grid filter under %s, and a seed repeats it",
    (method) => {
      const returns = simulate(volatility, { length: 60, seed: 2 }).values.map((value, t) =>
        t % 11 === 5 ? NaN : value,
      );
      const run = () =>
        filter(loadModel(JSON.stringify(volatility)), returns, { method, particles: 20_000, seed: 1 });
      const [result, truth] = [run(), gridFilter(returns)];
      expect(Math.abs(result.logLikelihood - truth.logLikelihood)).toBeLessThan(0.1);
      expect(rootMeanSquare(result.mean, truth.mean)).toBeLessThan(0.012);
      expect(run()).toEqual(result);
    },
  );
});

describe.each(["bootstrap", "auxiliary"])("%s in trouble", (method) => {
  const walk = (observation) =>
    defineModel(`initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 0.1)\nobserve y ~ ${observation}`);

  it("keeps its weights over gaps, and gives all gaps the prior and no likelihood", () => {
    const { effectiveSampleSize: sizes } = filter(walk("normal(x, 1)"), [null, null, 1, null], {
      method,
      particles: 500,
      resampleThreshold: 0,
    });
    expect([sizes[0], sizes[1], sizes[3]]).toEqual([500, 500, sizes[2]]);
    const empty = filter(walk("normal(x, 1)"), [null, null], { method, particles: 20_000 });
    expect(empty.logLikelihood).toBe(0);
    expect(empty.variance[1]).toBeCloseTo(1.01, 1);
    expect(filter(walk("normal(x, 1)"), [], { method })).toMatchObject({ length: 0, logLikelihood: 0 });
  });

  it("gives a far outlier a finite likelihood, and warns of the collapse", () => {
    const result = filter(walk("normal(x, 1)"), [0, 1000], { method });
    expect(result.logLikelihood / -5e5).toBeCloseTo(1, 1);
    expect(result.warnings).toEqual([expect.stringMatching(/collapsed.*row 1/)]);
  });

  it("names an impossible row, and goes on without it", () => {
    const bounded = walk("uniform(x - 1, x + 1)");
    const result = filter(bounded, [0.5, 50, 0.5], { method, particles: 20_000, resampleThreshold: 0 });
    expect(result).toMatchObject({
      logLikelihood: -Infinity,
      failedAt: 1,
      warnings: [expect.stringMatching(/row 1/)],
    });
    expect(
      rootMeanSquare(
        result.mean,
        filter(bounded, [0.5, null, 0.5], { method, particles: 20_000, resampleThreshold: 0 }).mean,
      ),
    ).toBeLessThan(1e-12);
    expect(logLikelihood(bounded, [0.5, 50, 0.5], { method })).toBe(-Infinity);
  });

  it("says so when a density or a state is not a number", () => {
    expect(filter(walk("poisson(x)"), [1], { method }).warnings).toEqual([
      expect.stringMatching(/not a number for \d+ particles, first at row 0/),
    ]);
    const rooted = defineModel(
      "initial x ~ normal(0, 1)\nstate x = sqrt(prev(x))\nobserve y ~ laplace(0, 1)",
    );
    expect(() => filter(rooted, [1, 1], { method })).toThrow(/row 1: state x is not a finite number/);
  });

  it("wraps an angle", () => {
    const degree = Math.PI / 180;
    const compass = defineModel(
      `initial x ~ normal(${179 * degree}, 0.02)\nstate x = prev(x)\nobserve angle y ~ normal(x, 0.02)`,
    );
    expect(filter(compass, [-179 * degree], { method, particles: 20_000 }).mean[0] / degree).toBeCloseTo(
      180,
      1,
    );
    const { mean, lower, upper } = forecast(compass, [-179 * degree], { method, horizon: 1 });
    expect(Math.abs(mean[0]) / degree).toBeCloseTo(180, 0);
    expect(upper[0] - lower[0]).toBeCloseTo(2 * 1.96 * 0.02 * Math.sqrt(1.5), 2);
  });

  it("refuses too many particles at once, and a model with no law to start from", () => {
    expect(() => filter(volatility, [1], { method, particles: 1e12 })).toThrow(
      expect.objectContaining({ code: "LIMIT_EXCEEDED" }),
    );
    const diffuse = structural({ parameters: { observationVariance: 1, levelVariance: 1 } });
    expect(() => filter(diffuse, [1], { method })).toThrow(/those that do: kalman, robust$/);
  });
});

it("a setting with no method picks the best default that takes it", () => {
  expect([undefined, 50].map((particles) => filter(exact, data, { particles }).method)).toEqual([
    "kalman",
    "bootstrap",
  ]);
  expect(() => filter(exact, data, { particle: 50 })).toThrow(/unknown name "particle"/);
});

it("a forecast of counts has whole quantiles and the exact mean", () => {
  const { mean, variance, lower, upper } = forecast(defineModel("state x = 3\nobserve y ~ poisson(x)"), [1], {
    horizon: 1,
  });
  expect([mean[0], variance[0], lower[0], upper[0]]).toEqual([3, 3, 0, 7]);
});

it("a custom model names a callback that it lacks, and cannot be loaded", () => {
  expect(() => customModel({ states: 1, initial() {} })).toThrow(/transition: expected a function/);
  expect(() => filter(custom, data, { method: "auxiliary" })).toThrow(/those that do:.*bootstrap/);
  expect(() => loadModel(JSON.stringify(custom))).toThrow(/callbacks cannot be saved/);
});
