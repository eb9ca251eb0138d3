// The Laplace evidence of formula models, against the Kalman filter, dense algebra and differences.
import { describe, expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { Evidence } from "../../src/gaussian/laplace/fit.js";
import { PathSearch } from "../../src/gaussian/laplace/search.js";
import { defineModel, fit, impute, logLikelihood, type Model, simulate, smooth } from "../../src/index.js";
import type { FormulaFamily } from "../../src/models/formula/family.js";
import { denseLaplace, expectDerivatives } from "../oracles/laplace-path.js";
import { range } from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";

const method = "laplace";

function jobOf(model: Model, data: unknown) {
  const { family, values } = BoundModel.open(model as BoundModel<FormulaFamily>);
  return { family, values, series: readSeries(data, family), options: {}, warnings: [] };
}

/** Simulated rows, with a whole gap and some single ones. */
function dataFrom(model: Model, length: number, seed = 1) {
  const inputs = model.inputNames.length > 0 ? range(length).map((row) => [Math.sin(row)]) : undefined;
  const { values, width } = simulate(model, { length, inputs, seed });
  const isGap = (row: number, k: number) => row === 2 || (row + k) % 7 === 5;
  return {
    values: range(length).map((row) =>
      range(width).map((k) => (isGap(row, k) ? NaN : values[row * width + k])),
    ),
    inputs,
  };
}

const linear = defineModel(`
  input u
  parameter a = 0.8
  parameter q = 0.5 in (0, inf)
  initial [p, v] ~ multi_normal([1, 0], [[2, 0.5], [0.5, 1]])
  state [p, v] ~ multi_normal([a * prev(p) + 0.3 * prev(v), 0.6 * prev(v) + u], [[q, 0.1], [0.1, 0.3]])
  observe [y, z] ~ multi_normal([p, p - v], [[0.4, 0.2], [0.2, 0.5]])
`);

const counts = defineModel(`
  parameter mu = 1.5
  parameter phi = 0.8 in (-1, 1)
  parameter sigma = 0.4 in (0, inf)
  initial x ~ normal(mu, sigma / sqrt(1 - phi^2))
  state x ~ normal(mu + phi * (prev(x) - mu), sigma)
  observe y ~ poisson(exp(x))
`);

const nonlinear = {
  counts,
  "two states, an input, and noise that depends on them": defineModel(`
    input u
    parameter a = 0.7
    parameter b = 0.4
    parameter s = 0.3 in (0, inf)
    parameter nu = 5 in (2, inf)
    initial x ~ normal(b, 1)
    initial w ~ normal(x / 2, s)
    state x ~ normal(a * sin(prev(x)) + b * prev(w) + u, s * sqrt(1 + prev(w)^2 / 4))
    state w ~ normal(0.5 * prev(w) + b * tanh(x), s)
    observe y ~ student_t(nu, x + 0.1 * w^2, s)
    observe r ~ normal(0, exp(a * w))
  `),
  "a known start and a derived state": defineModel(`
    input u
    parameter start = 0.5
    parameter k = 0.2
    initial x = start
    initial n = 2 * start
    state x ~ normal(0.6 * prev(x) + k * log(prev(n)), 0.3)
    state n = exp(x + k * u) + t / 10
    observe y ~ neg_binomial_2(5 * n, 10 * start)
  `),
  "shapes that depend on the state": defineModel(`
    parameter precision = 20 in (0, inf)
    parameter shape = 1 in (0, inf)
    initial x ~ normal(0, 1)
    state x ~ normal(0.7 * prev(x), 0.4)
    observe y ~ beta(precision * inv_logit(x), precision * inv_logit(-x))
    observe z ~ gamma(shape, exp(x))
  `),
  "a positive state": defineModel(`
    parameter shape = 30 in (1, inf)
    initial x ~ lognormal(0, 0.2)
    state x ~ gamma(shape, shape / (0.3 + 0.7 * prev(x)))
    observe y ~ poisson(10 * x)
  `),
};

describeEachBackend("the Laplace evidence", () => {
  test("of a linear Gaussian model takes one step, and is the Kalman smoother", () => {
    const data = dataFrom(linear, 12);
    const ours = smooth(linear, data, { method, covariance: true });
    const exact = smooth(linear, data, { method: "kalman", covariance: true });
    expect(ours.diagnostics.steps).toBe(1);
    expectNear(ours.logLikelihood, exact.logLikelihood, 1e-11);
    for (const part of ["mean", "variance", "covariance"])
      expectAllNear(ours[part], exact[part], 1e-11, part);
  });

  test("of counts is that of a dense search on the density as written", () => {
    const y = [3, 7, NaN, 0, 12];
    const normal = (x: number, mean: number, sd: number) =>
      ((x - mean) / sd) ** 2 / 2 + Math.log(sd * Math.sqrt(2 * Math.PI));
    const energy = (x: number[]) =>
      range(5).reduce((sum, t) => {
        const prior =
          t === 0 ? normal(x[0], 1.5, 0.4 / 0.6) : normal(x[t], 1.5 + 0.8 * (x[t - 1] - 1.5), 0.4);
        if (Number.isNaN(y[t])) return sum + prior;
        const logFactorial = range(y[t]).reduce((total, k) => total + Math.log(k + 1), 0);
        return sum + prior + Math.exp(x[t]) - y[t] * x[t] + logFactorial;
      }, 0);
    const dense = denseLaplace(energy, [1, 1, 1, 1, 1]);
    const ours = smooth(counts, y, { method, covariance: true });
    expectNear(ours.logLikelihood, dense.logEvidence, 1e-7);
    expectAllNear(ours.mean, dense.mode, 1e-7);
    expectAllNear(
      ours.variance,
      range(5).map((t) => dense.covariance[t][t]),
      1e-6,
    );
    expectAllNear(
      ours.lagCovariance,
      range(5).map((t) => dense.covariance[t][t - 1] ?? 0),
      1e-6,
    );
  });
});

describe.each(Object.entries(nonlinear))("with %s", (_, model) => {
  const job = jobOf(model, dataFrom(model, 9));

  test("the gradient and the Hessian in the path are those of differences", () => {
    const search = new PathSearch(job);
    const { path } = search.required(job.values);
    expectDerivatives(
      search.energy,
      path.map((x, i) => x + 0.05 * Math.cos(i)),
    );
  });

  test("the gradient in the parameters is that of differences that find the mode again", () => {
    const { values } = job;
    const gradient = new Float64Array(values.length);
    new Evidence(job).at(values, { free: range(values.length), gradient });
    const moved = (i: number, by: number) => new Evidence(job).required(values.with(i, values[i] + by));
    expectAllNear(
      gradient,
      range(values.length).map((i) => (moved(i, 1e-5) - moved(i, -1e-5)) / 2e-5),
      1e-7,
    );
  });
});

describe("the verbs", () => {
  test("lag covariances, gaps and path draws of a linear model are exact", () => {
    const data = dataFrom(linear, 8);
    const ours = smooth(linear, data, { method, covariance: true });
    const slices = smooth(linear, data, { method: "unscentedEp", covariance: true });
    expectAllNear(ours.lagCovariance, slices.lagCovariance, 1e-10);
    const [filled, exact] = [method, "kalman"].map((name) => impute(linear, data, { method: name }));
    expectAllNear(filled.mean, exact.mean, 1e-10);
    expectAllNear(filled.variance, exact.variance, 1e-10);

    const draws = 4000;
    const { states, values } = simulate(linear, { given: data, draws, method, seed: 3 });
    const average = (of: (draw: number) => number) => range(draws).reduce((sum, i) => sum + of(i), 0) / draws;
    const offset = (draw: number, at: number) => states[16 * draw + at] - ours.mean[at];
    for (const at of range(16)) {
      expectNear(average((i) => offset(i, at) ** 2) / ours.variance[at], 1, 0.1);
      expectNear(
        average((i) => (values[16 * i + at] - exact.mean[at]) ** 2),
        exact.variance[at],
        0.1,
      );
    }
    expectNear(
      average((i) => offset(i, 4) * offset(i, 3)),
      ours.lagCovariance[2 * 4 + 1],
      0.02,
    );
  });

  test("exact rules are eliminated", () => {
    const model = defineModel(`
      input u
      initial x = 2
      initial s = 1
      state x ~ normal(0.5 * prev(x) + 0.2 * prev(s), 1)
      state s = 3 * x + u + t
      observe y ~ normal(s - x, 0.7)
    `);
    const data = dataFrom(model, 8);
    const [ours, exact] = [method, "kalman"].map((name) =>
      smooth(model, data, { method: name, covariance: true }),
    );
    expectNear(ours.logLikelihood, exact.logLikelihood, 1e-11);
    expectAllNear(ours.mean, exact.mean, 1e-11);
    expectAllNear(ours.covariance, exact.covariance, 1e-11);
    expectAllNear(impute(model, data, { method }).variance, impute(model, data).variance, 1e-10);
  });

  test("a gap in counts has the moments of the lognormal mixture", () => {
    const y = [3, 7, NaN, 0, 12];
    const { mean, variance } = smooth(counts, y, { method });
    const rate = Math.exp(mean[2] + variance[2] / 2);
    const filled = impute(counts, y, { method });
    expectAllNear(filled.mean, y.with(2, rate), 1e-10);
    expectAllNear(filled.variance, [0, 0, rate + rate ** 2 * Math.expm1(variance[2]), 0, 0], 1e-10);
  });

  test("the evidence of counts is near a particle filter's", () => {
    const data = dataFrom(counts, 40);
    const particles = logLikelihood(counts, data, { method: "bootstrap", particles: 20_000 });
    expect(Math.abs(logLikelihood(counts, data, { method }) - particles)).toBeLessThan(0.2);
  });

  test("outliers make the Hessian indefinite on the way, and are left aside", () => {
    const model = defineModel(`
      initial x ~ normal(0, 10)
      state x ~ normal(prev(x), 0.1)
      observe y ~ student_t(3, x, 0.2)
    `);
    const y = range(30).map((t) => 5 + 0.1 * Math.sin(t) + (t % 10 === 4 ? 50 : 0));
    for (const level of smooth(model, y, { method }).mean) expect(Math.abs(level - 5)).toBeLessThan(0.1);
  });

  test.each([1, 1e-6, 1e6])("a fit of a linear model in units of %d is the Kalman fit", (unit) => {
    const text = (q: string, r: string) => `
      parameter q ${q} in (0, inf)
      parameter r ${r} in (0, inf)
      initial x ~ normal(0, ${3 * unit})
      state x ~ normal(0.9 * prev(x), q)
      observe y ~ normal(x, r)`;
    const data = dataFrom(defineModel(text(`= ${unit}`, `= ${unit}`)), 80);
    const [ours, exact] = [method, "kalman"].map((name) =>
      fit(defineModel(text("", "")), data, { method: name }),
    );
    expect(ours).toMatchObject({ converged: true, warnings: [] });
    expectNear(ours.logLikelihood, exact.logLikelihood, 1e-10);
    for (const name of ["q", "r"]) {
      expectNear(ours.parameters[name] / exact.parameters[name], 1, 1e-5);
      expectNear(ours.standardErrors[name] / exact.standardErrors[name], 1, 1e-3);
    }
  });

  test("a fit of several series of counts recovers the parameters", () => {
    const sequences = [...[1, 2].map((seed) => dataFrom(counts, 200, seed)), []];
    const fitted = fit(counts, { sequences }, { method });
    expect(fitted.converged).toBe(true);
    for (const [name, truth] of Object.entries(counts.parameters))
      expect(Math.abs(fitted.parameters[name] - truth)).toBeLessThan(3 * fitted.standardErrors[name]);
    const parts = sequences.map((data) => logLikelihood(fitted.model, data, { method }));
    expectNear(fitted.logLikelihood, parts[0] + parts[1], 1e-12);
    expect(fit(counts, sequences[0], { method, maxIterations: 1 }).converged).toBe(false);
  });

  test("several peaks, and a state with next to no noise, get a warning", () => {
    const warningsOf = (start: string, noise: number, seen: string) =>
      smooth(
        defineModel(`initial x ~ ${start}\nstate x ~ normal(prev(x), ${noise})\nobserve y ~ ${seen}`),
        [9, 9.5, 9],
        { method },
      ).warnings;
    expect(warningsOf("normal(0, 2)", 0.1, "normal(x, 1)")).toEqual([]);
    expect(warningsOf("normal(0, 2)", 1e-5, "normal(x, 1)")).toEqual([expect.stringMatching(/loses digits/)]);
    expect(warningsOf("normal(0, 1)", 0.1, "student_t(3, x, 0.1)")).toEqual([
      expect.stringMatching(/one peak/),
    ]);
  });

  test("no rows, one row and only gaps", () => {
    expect(smooth(counts, [], { method }).length).toBe(0);
    expectNear(logLikelihood(counts, [NaN, NaN, NaN], { method }), 0, 1e-12);
    expect(smooth(counts, [4], { method }).variance[0]).toBeLessThan(0.25);
  });

  test("a model with no smooth density, or no peak, is refused with the reason", () => {
    const run =
      (state: string, observe: string, y = [1, 2]) =>
      () =>
        smooth(defineModel(`initial x ~ normal(0, 1)\nstate x ${state}\nobserve y ${observe}`), y, {
          method,
        });
    const walk = "~ normal(prev(x), 1)";
    expectRefusal(run("= prev(x)", "~ normal(x, 1)"), "UNSUITABLE_METHOD", /does not suit/);
    expectRefusal(run("~ poisson(2)", "~ normal(x, 1)"), "UNSUITABLE_METHOD", /line 2.*discrete/);
    expectRefusal(run(walk, "~ laplace(x, 1)"), "UNSUITABLE_METHOD", /line 3.*corner/);
    expectRefusal(run(walk, "= x"), "UNSUITABLE_METHOD", /line 3.*noise/);
    expectRefusal(run(walk, "~ poisson(exp(x))", [1, -2]), "NUMERICAL_FAILURE", /density is zero/);
    expectRefusal(run(walk, "~ normal(x^2, 0.1)"), "NUMERICAL_FAILURE", /saddle/);
    expectRefusal(() => simulate(counts, { length: 3, method }), "UNSUITABLE_METHOD", /given/);
  });
});
