import { describe, expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import {
  arima,
  customModel,
  defineModel,
  fit,
  linearGaussian,
  logLikelihood,
  structural,
} from "../../src/index.js";
import { bootstrap } from "../../src/particle/bootstrap.js";
import { particleMethod } from "../../src/particle/method.js";
import { pmmh } from "../../src/sampling/pmmh.js";

const y = [0.9, 1.6, null, 2.1, 0.4, -0.7, -1.3, 0.2];
const logNormal = (x, mean, variance) => -((x - mean) ** 2 / variance + Math.log(2 * Math.PI * variance)) / 2;

/** Of a stationary AR(1) state under noise, by the scalar Kalman filter. */
function exactLikelihood(phi, stateVariance, noiseVariance) {
  let [mean, variance, sum] = [0, stateVariance / (1 - phi * phi), 0];
  for (const value of y) {
    if (value !== null) {
      sum += logNormal(value, mean, variance + noiseVariance);
      const gain = variance / (variance + noiseVariance);
      [mean, variance] = [mean + gain * (value - mean), gain * noiseVariance];
    }
    [mean, variance] = [phi * mean, phi * phi * variance + stateVariance];
  }
  return sum;
}

/** The mean, variance and fourth central moment of each parameter, by the midpoint rule on a box. */
function quadrature(box, logDensity) {
  let points = [{}];
  for (const [path, [low, high]] of Object.entries(box))
    points = points.flatMap((point) =>
      Array.from({ length: 150 }, (_, i) => ({ ...point, [path]: low + ((i + 0.5) * (high - low)) / 150 })),
    );
  const weights = points.map((point) => Math.exp(logDensity(point)));
  const total = weights.reduce((a, b) => a + b);
  const average = (of) => points.reduce((sum, point, i) => sum + weights[i] * of(point), 0) / total;
  return Object.keys(box).map((path) => {
    const mean = average((point) => point[path]);
    const [variance, fourth] = [2, 4].map((power) => average((point) => (point[path] - mean) ** power));
    return { path, mean, variance, fourth };
  });
}

/** Within four Monte-Carlo errors, at an effective size large enough for that to mean something. */
function expectPosterior(result, exact) {
  expect(result.converged).toBe(true);
  for (const { path, mean, variance, fourth } of exact) {
    const size = result.effectiveSampleSize[path];
    expect(size).toBeGreaterThan(400);
    expect(Math.abs(result.parameters[path] - mean)).toBeLessThan(4 * Math.sqrt(variance / size));
    expect(Math.abs(result.standardErrors[path] ** 2 - variance)).toBeLessThan(
      4 * Math.sqrt((fourth - variance ** 2) / size),
    );
  }
}

const thrown = (code, text = "") => expect.objectContaining({ code, message: expect.stringContaining(text) });

const rules = `
  initial x ~ normal(0, sigma / sqrt(1 - phi^2))
  state x ~ normal(phi * prev(x), sigma)
  observe y ~ normal(x, 1)`;
const model = defineModel(`
  parameter phi in (-1, 1)
  parameter sigma in (0, inf)
  prior sigma ~ gamma(3, 3)${rules}`);
const logPosterior = ({ phi, sigma }) =>
  exactLikelihood(phi, sigma ** 2, 1) + 2 * Math.log(sigma) - 3 * sigma;
const particleSamplers = [
  { method: "pmmh", filter: { method: "bootstrap", particles: 30 } },
  { method: "particleGibbs", particles: 5 },
];

describe.each(particleSamplers)("$method", (options) => {
  test("recovers two bounded parameters, from no starting values", () => {
    expectPosterior(
      fit(model, y, { ...options, iterations: 3000, warmup: 500 }),
      quadrature({ phi: [-1, 1], sigma: [0, 5] }, logPosterior),
    );
  });

  test("recovers a custom model's parameter, under its prior times the option's", () => {
    const fill = (out, of) => out.set(out.map((_, i) => of(i)));
    const custom = customModel({
      states: 1,
      parameters: { phi: { low: 0, high: 1 } },
      logPrior: ({ phi }) => Math.log(phi),
      initial: ([x], { parameters: { phi }, random, count }) =>
        x.set(random.normal(count).map((e) => e / Math.sqrt(1 - phi * phi))),
      transition: ([last], [x], { parameters: { phi }, random, count }) =>
        x.set(random.normal(count).map((e, i) => phi * last[i] + e)),
      logInitial: ([x], out, { parameters: { phi } }) =>
        fill(out, (i) => logNormal(x[i], 0, 1 / (1 - phi * phi))),
      logTransition: ([last], [x], out, { parameters: { phi } }) =>
        fill(out, (i) => logNormal(x[i], phi * last[i], 1)),
      logObservation: ([x], out, context) => fill(out, (i) => logNormal(context.y[0], x[i], 1)),
    });
    expectPosterior(
      fit(custom, y, {
        ...options,
        chains: 2,
        iterations: options.method === "pmmh" ? 2500 : 1000,
        warmup: 200,
        logPrior: ({ phi }) => -2 * phi,
      }),
      quadrature({ phi: [0, 1] }, ({ phi }) => exactLikelihood(phi, 1, 1) + Math.log(phi) - 2 * phi),
    );
  });

  test("rejects a point at which every particle has zero weight, and goes on", () => {
    const bounded = defineModel(`
      parameter width = 3 in (0, 4)
      state x ~ uniform(-1, 1)
      observe y ~ uniform(x - width, x + width)`);
    const data = [2, -0.5, 1];
    const overlap = (value, width) => Math.max(0, Math.min(1, value + width) - Math.max(-1, value - width));
    const result = fit(bounded, data, { ...options, iterations: 2000 });
    expect(Math.min(...result.draws.width)).toBeGreaterThan(1);
    expectPosterior(
      result,
      quadrature({ width: [1, 4] }, ({ width }) =>
        data.reduce((sum, value) => sum + Math.log(overlap(value, width) / width), 0),
      ),
    );
    expect(() => fit(bounded, [0, 100], options)).toThrow(
      thrown("NUMERICAL_FAILURE", "zero at every starting point"),
    );
  });

  test("goes on past an autoregression of 1.5 under a stationary start", () => {
    const unbounded = defineModel(`parameter phi = 1.5\nparameter sigma = 1${rules}`);
    expectPosterior(
      fit(unbounded, y, {
        ...options,
        fixed: ["sigma"],
        iterations: 1500,
        warmup: 0,
        proposalScale: { phi: 1 },
      }),
      quadrature({ phi: [-1, 1] }, ({ phi }) => exactLikelihood(phi, 1, 1)),
    );
  });

  test("takes one row, and refuses none or only gaps", () => {
    expect(fit(model, [1], { ...options, iterations: 20 }).draws.phi.every(Number.isFinite)).toBe(true);
    for (const data of [[], [null, null]])
      expect(() => fit(model, data, options)).toThrow(thrown("TOO_FEW_POINTS"));
  });
});

describe("mcmc", () => {
  const noisyAr = (parameters) => structural({ trend: "none", autoregressive: 1, parameters });

  test("recovers an autoregression and a variance", () => {
    const result = fit(noisyAr({ observationVariance: 1 }), y, {
      method: "mcmc",
      fixed: ["observationVariance"],
      logPrior: ({ arVariance }) => -arVariance,
    });
    expectPosterior(
      result,
      quadrature(
        { "ar[0]": [-1, 1], arVariance: [0, 12] },
        (at) => exactLikelihood(at["ar[0]"], at.arVariance, 1) - at.arVariance,
      ),
    );
    expect(result.logLikelihood).toBeCloseTo(
      exactLikelihood(result.parameters["ar[0]"], result.parameters.arVariance, 1),
      10,
    );
    expect(result.acceptanceRate).toBeGreaterThan(0.25);
    expect(result.acceptanceRate).toBeLessThan(0.45);
  });

  test("recovers a flat prior's posterior over the triangle of a stationary AR(2)", () => {
    const at = (ar) => arima({ order: [2, 0, 0], constant: false, parameters: { ar, variance: 1 } });
    const data = [0.9, 1.6, 0.5, -0.7];
    const logDensity = ({ "ar[0]": a, "ar[1]": b }) => {
      if (Math.abs(a) >= 1 - b - 1e-9) return -Infinity;
      const [variance, correlation] = [(1 - b) / ((1 + b) * ((1 - b) ** 2 - a * a)), a / (1 - b)];
      const start =
        logNormal(data[0], 0, variance) +
        logNormal(data[1], correlation * data[0], variance * (1 - correlation ** 2));
      return (
        start +
        logNormal(data[2], a * data[1] + b * data[0], 1) +
        logNormal(data[3], a * data[2] + b * data[1], 1)
      );
    };
    expectPosterior(
      fit(at([1.5, 0]), data, { method: "mcmc", fixed: ["variance"] }),
      quadrature({ "ar[0]": [-2, 2], "ar[1]": [-1, 1] }, logDensity),
    );
  });

  test("recovers the inverse-Wishart posterior of a covariance under a diffuse mean", () => {
    const rows = Array.from({ length: 24 }, (_, t) => [Math.sin(t), 10 * (Math.sin(t) + Math.cos(2 * t))]);
    const identity = [
      [1, 0],
      [0, 1],
    ];
    const constant = linearGaussian({
      transition: identity,
      observation: identity,
      transitionCov: [
        [0, 0],
        [0, 0],
      ],
      observationCov: identity,
      initialCov: "diffuse",
    });
    const result = fit(constant, rows, { method: "mcmc", estimate: ["observationCov"] });
    const means = [0, 1].map((k) => rows.reduce((sum, row) => sum + row[k], 0) / 24);
    // 23 contrasts and a flat prior leave 20 degrees of freedom, and so a mean of the scatter over 17.
    for (const [i, j] of [
      [0, 0],
      [1, 0],
      [1, 1],
    ]) {
      const path = `observationCov[${i}][${j}]`;
      const scatter = rows.reduce((sum, row) => sum + (row[i] - means[i]) * (row[j] - means[j]), 0);
      expect(result.effectiveSampleSize[path]).toBeGreaterThan(400);
      expect(Math.abs(result.parameters[path] - scatter / 17)).toBeLessThan(
        (4 * result.standardErrors[path]) / Math.sqrt(result.effectiveSampleSize[path]),
      );
    }
  });

  test("does not depend on the units", () => {
    const [small, large] = [1e-6, 1e6].map((c) =>
      fit(
        structural({ trend: "level" }),
        [...y, ...y].map((value) => value && c * value),
        { method: "mcmc", iterations: 200 },
      ),
    );
    expect((small.parameters.levelVariance * 1e24) / large.parameters.levelVariance).toBeCloseTo(1, 5);
  });

  test.each([0, 1e-300, 1e300])("recovers from a start at a variance of %d", (levelVariance) => {
    const run = (parameters) =>
      fit(structural({ trend: "level", parameters }), [...y, ...y], {
        method: "mcmc",
        iterations: 1500,
        warmup: 1000,
      });
    const [far, near] = [run({ levelVariance }), run({})];
    expect(far.converged).toBe(true);
    const error = (result) =>
      result.standardErrors.levelVariance / Math.sqrt(result.effectiveSampleSize.levelVariance);
    expect(Math.abs(far.parameters.levelVariance - near.parameters.levelVariance)).toBeLessThan(
      4 * Math.hypot(error(far), error(near)),
    );
  });

  test("warns of an improper posterior, and of chains that have not mixed", () => {
    const improper = fit(structural({ trend: "level" }), [1, 3, 2], { method: "mcmc", iterations: 2000 });
    expect([improper.converged, improper.warnings.join()]).toEqual([
      false,
      expect.stringContaining("improper"),
    ]);
    const slow = fit(structural({ trend: "level" }), [...y, ...y], {
      method: "mcmc",
      iterations: 200,
      proposalScale: 1e-3,
    });
    expect([slow.converged, slow.warnings[0]]).toEqual([false, expect.stringContaining("have not mixed")]);
    expect(slow.warnings.join()).not.toContain("improper");
    expect(slow.acceptanceRate).toBeGreaterThan(0.98);
  });
});

describe("every sampler", () => {
  const linear = structural({ trend: "none", autoregressive: 1 });

  test.each([...particleSamplers, { method: "mcmc" }])(
    "a seed fixes the draws of $method, and progress is told",
    (options) => {
      const seen = [];
      const run = (more) => fit(linear, y, { ...options, iterations: 30, warmup: 20, chains: 2, ...more });
      const { draws } = run({ seed: 5, onProgress: (progress) => seen.push(progress) });
      expect(draws.arVariance).toHaveLength(60);
      expect(run({ seed: 5 }).draws).toEqual(draws);
      expect(run({ seed: 5, chains: 1 }).draws.arVariance).toEqual(draws.arVariance.slice(0, 30));
      expect(run({ seed: 6 }).draws).not.toEqual(draws);
      expect(seen.map(({ done }) => done)).toEqual(Array.from({ length: 100 }, (_, i) => i + 1));
      expect(seen.at(-1)).toEqual({ done: 100, total: 100, chain: 1 });
    },
  );

  test.each([
    [{ iterations: 3 }, "INVALID_ARGUMENT"],
    [{ iterations: 1e9 }, "LIMIT_EXCEEDED"],
    [{ warmup: -1 }, "INVALID_ARGUMENT"],
    [{ chains: 1e6 }, "LIMIT_EXCEEDED"],
    [{ logPrior: 1 }, "INVALID_ARGUMENT"],
    [{ logPrior: () => undefined }, "INVALID_ARGUMENT"],
    [{ logPrior: () => NaN }, "NUMERICAL_FAILURE"],
    [{ proposalScale: 0 }, "INVALID_ARGUMENT"],
    [{ proposalScale: { phi: 1 } }, "INVALID_ARGUMENT"],
    [{ proposalScale: { rho: 1 } }, "UNKNOWN_OPTION"],
    [{ filter: { particles: 1e12 } }, "LIMIT_EXCEEDED"],
    [{ filter: { particle: 10 } }, "UNKNOWN_OPTION"],
    [{ filter: { method: "kalman" } }, "UNSUITABLE_METHOD"],
    [{ method: "mcmc", filter: { method: "bootstrap" } }, "UNSUITABLE_METHOD"],
    [{ method: "particleGibbs", particles: 1 }, "INVALID_ARGUMENT"],
  ])("%o is refused", (options, code) => {
    expect(() => fit(model, y, { method: "pmmh", ...options })).toThrow(thrown(code));
  });

  test("with nothing to estimate, the result is the filter's likelihood", () => {
    const set = defineModel(`parameter phi = 0.5\nparameter sigma = 1${rules}`);
    const result = fit(set, y, { method: "pmmh", filter: { method: "bootstrap" }, estimate: [], seed: 3 });
    expect([result.draws, result.logLikelihood]).toEqual([
      {},
      logLikelihood(set, y, { method: "bootstrap", seed: 3 }),
    ]);
  });
});

test("pmmh gives each run a seed of its own, and passes on the filter's warning once", () => {
  const seeds = [];
  const biased = particleMethod({
    ...bootstrap.recipe,
    suits: bootstrap.suits,
    mover(job, dynamics, settings) {
      seeds.push(settings.seed);
      job.warnings.push("biased");
      return bootstrap.recipe.mover(job, dynamics, settings);
    },
  });
  const { family, values } = BoundModel.open(model);
  const job = {
    family,
    values,
    series: readSeries(y, family),
    options: { iterations: 20, filter: { particles: 50 } },
    warnings: [],
  };
  pmmh([biased]).fit(job, [0, 1]);
  expect(job.warnings.filter((warning) => warning === "biased")).toHaveLength(1);
  // Only the runs at the posterior mean take the caller's seed.
  const fresh = seeds.filter((seed) => seed !== 0);
  expect(fresh.length).toBeGreaterThan(120);
  expect(new Set(fresh).size).toBe(fresh.length);
});

test("an unset parameter starts where its prior allows", () => {
  const narrow = defineModel(`parameter phi = 0.5\nparameter sigma\nprior sigma ~ uniform(5, 6)${rules}`);
  const { sigma } = fit(narrow, y, { method: "pmmh", fixed: ["phi"], iterations: 20 }).parameters;
  expect(Math.abs(sigma - 5.5)).toBeLessThan(0.5);
});

test("pmmh says when it has too few particles", () => {
  const options = { method: "pmmh", filter: { method: "bootstrap", particles: 2 }, iterations: 10 };
  expect(fit(model, Array(20).fill(y).flat(), options).warnings.join()).toContain("makes chains stick");
});

test.each([
  ["a state without noise", "state x ~ normal(a, 1)\ninitial s = 0\nstate s = prev(s) + x", "pmmh"],
  ["substeps", "substeps 2\ninitial x ~ normal(0, 1)\nstate x ~ normal(a * prev(x), 1)", "pmmh"],
  [
    "a parameter in an exact rule",
    "state w ~ normal(0, 1)\nstate x = a * w",
    'a enters the "=" rule on line 3',
  ],
  [
    "a parameter as the first state",
    "initial x = a\nstate x ~ normal(prev(x), 1)",
    'a enters the "=" rule on line 2',
  ],
  ["a noise of zero", "initial x ~ normal(a, 1)\nstate x ~ normal(prev(x), 0)", "no density"],
])("particleGibbs refuses %s", (_, lines, text) => {
  const refused = defineModel(`parameter a = 0.5\n${lines}\nobserve y ~ normal(x, 1)`);
  expect(() => fit(refused, y, { method: "particleGibbs" })).toThrow(thrown("UNSUITABLE_METHOD", text));
});
