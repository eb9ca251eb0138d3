import { describe, expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { gaussianProcess, matern12, matern32, matern52 } from "../../src/gp/index.js";
import { SiteLoop } from "../../src/gp/latent/loop.js";
import {
  backtest,
  filter,
  fit,
  forecast,
  impute,
  loadModel,
  logLikelihood,
  predict,
  simulate,
  smooth,
} from "../../src/index.js";
import { Adam } from "../../src/numerics/adam.js";
import { range } from "../oracles/matrices.js";
import { expectation, poissonDensity } from "../oracles/site-updates.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";
import { sample } from "./against-oracle.js";

const kernel = matern32({ variance: 0.5, lengthscale: 6 });
const counts = gaussianProcess({ kernel, likelihood: "poisson", mean: 1 });
const time = range(60);
const values = Array.from(simulate(counts, { time, seed: 1 }).values, (y, i) => (i % 9 === 4 ? null : y));
const data = { time, values };
const varying = gaussianProcess({
  kernel: [kernel, matern12({ variance: 0.3, lengthscale: 9 })],
  likelihood: "heteroscedastic",
  mean: [0.2, 0.5],
});
const inSpace = gaussianProcess({
  kernel,
  space: { kernel: matern52({ lengthscale: 1.5 }), inducing: [0, 1, 2.5] },
  likelihood: "poisson",
});

describe("the verbs under a likelihood", () => {
  test("predict scores held-out values, in the caller's order", () => {
    const [at, observed] = [
      [70, 4, 20.5],
      [0, 3, null],
    ];
    const { mean, variance, logDensity } = predict(counts, data, { at, observed });
    expectNear(mean[1], smooth(counts, data).mean[4], 1e-10);
    const wanted = observed.map((y, i) =>
      y === null ? NaN : Math.log(expectation(mean[i], variance[i], (f) => poissonDensity(y, f))),
    );
    expectAllNear(logDensity ?? [], wanted, 1e-4);
    expect(predict(varying, data, { at }).width).toBe(2);
    expectRefusal(() => predict(counts, data, { at, observed: [1] }), "SHAPE_MISMATCH", /observed/);
  });

  test("forecast and impute are of the observations", () => {
    const { mean, variance } = predict(counts, data, { at: [4, 60] });
    const rates = mean.map((own, i) => Math.exp(own + variance[i] / 2));
    const spreads = rates.map((rate, i) => rate + rate * rate * Math.expm1(variance[i]));
    const [filled, ahead] = [impute(counts, data), forecast(counts, data, { horizon: 1 })];
    expectAllNear([filled.mean[4], ahead.mean[0], filled.mean[0]], [...rates, values[0] as number], 1e-8);
    expectAllNear([filled.variance[4], ahead.variance[0], filled.variance[0]], [...spreads, 0], 1e-8);
    expect([...ahead.lower, ...ahead.upper].every(Number.isInteger)).toBe(true);
    expect(backtest(counts, data, { origins: 2, horizon: 3, fit: false }).origins).toHaveLength(2);
  });

  test("posterior draws keep the data and have the smoother's mean", () => {
    const draws = 200;
    const paths = simulate(counts, { given: data, draws, seed: 2 });
    const { mean, variance } = smooth(counts, data);
    const average = range(draws).reduce((sum, draw) => sum + paths.states[60 * draw + 4], 0) / draws;
    expect(Math.abs(average - mean[4])).toBeLessThan(4 * Math.sqrt(variance[4] / draws));
    expect(paths.values[61]).toBe(values[1]);
  });

  test("no data, or only gaps, give the prior", () => {
    for (const empty of [[], [null, null]]) {
      expect(logLikelihood(counts, empty)).toBe(0);
      expect(filter(counts, empty).length).toBe(empty.length);
      const { mean, variance, warnings } = predict(counts, empty, { at: [3] });
      expectAllNear([...mean, ...variance], [1, 0.5], 1e-12);
      expect(warnings).toEqual([]);
      expectRefusal(() => fit(counts, empty), "TOO_FEW_POINTS", /at least 3/);
    }
  });

  test("models save and load", () => {
    for (const model of [counts, varying, inSpace]) {
      const loaded = loadModel(JSON.stringify(model));
      const rows = model === inSpace ? { ...data, inputs: time.map((t) => t % 3) } : data;
      expect(loaded.toJSON()).toEqual(model.toJSON());
      expect(filter(loaded, rows).mean).toEqual(filter(model, rows).mean);
    }
  });

  test("an unfinished iteration says so", () => {
    const { warnings, diagnostics, mean } = smooth(counts, data, { maxIterations: 2 });
    expect(warnings.join()).toMatch(/did not converge in 2 iterations/);
    expect(diagnostics?.iterations).toBe(2);
    expect(mean.every(Number.isFinite)).toBe(true);
  });

  test("sweeps that swing are damped unasked", () => {
    const wide = gaussianProcess({
      kernel: matern32({ variance: 25, lengthscale: 3 }),
      likelihood: "poisson",
    });
    const zeros = [0, 0, 0, 1, 0, 0, 0, 0, 0, 0];
    expect(smooth(wide, zeros, { method: "variational", damping: 1 }).warnings).not.toEqual([]);
    expect(smooth(wide, zeros, { method: "variational" }).warnings).toEqual([]);
  });

  test("what cannot be done is refused with the reason", () => {
    expectRefusal(() => smooth(counts, { time: [3, 1, 2], values: [-1, 0, 0] }), "INVALID_DATA", /row 0/);
    expectRefusal(() => smooth(counts, data, { tolerance: -1 }), "INVALID_ARGUMENT", /tolerance/);
    expectRefusal(() => smooth(inSpace, data), "SHAPE_MISMATCH", /place/);
    expectRefusal(
      () => gaussianProcess({ kernel, likelihood: "poisson", noiseVariance: 1 }),
      "INVALID_ARGUMENT",
      /has none/,
    );
  });
});

describe("learning", () => {
  const regressed = gaussianProcess({
    kernel,
    likelihood: { type: "link", link: "a * exp(f)", a: 1.5 },
    noiseVariance: 2,
    mean: 0.5,
    slope: 0.01,
    regressors: ["x"],
    coefficients: [0.1],
  });
  const placed = { ...data, inputs: time.map((t) => t % 3) };
  test.each(["ep", "extendedEp"] as const)(
    "the gradient of the energy of %s is that of differences",
    (name) => {
      for (const [model, rows] of [
        [counts, data],
        [varying, data],
        [inSpace, placed],
        [regressed, placed],
      ]) {
        const { family, values: start } = BoundModel.open(model as BoundModel<never>);
        const job = { family, values: start, series: readSeries(rows, family), options: {}, warnings: [] };
        const loop = new SiteLoop(job, {
          name,
          power: 1,
          damping: 0.5,
          adaptive: false,
          fullSites: name !== "ep",
        });
        loop.firstPass();
        loop.smooth().sweep();
        const free = job.family.layout.indices(({ onRequest }) => !onRequest);
        const gradient = new Float64Array(start.length);
        loop.energy({ free, gradient });
        for (const index of free) {
          const [up, down] = [1e-6, -1e-6].map((step) =>
            loop.energy(undefined, loop.bind(start.with(index, start[index] + step))),
          );
          expectNear(gradient[index], (up - down) / 2e-6, 1e-5, job.family.layout.path(index));
        }
      }
    },
  );

  test("finds the exact fit's kernel and mean under a Gaussian likelihood", () => {
    const options = { kernel: matern32(), noiseVariance: 0.1, trend: "constant" } as const;
    const exact = fit(gaussianProcess(options), sample(40), { fixed: ["noiseVariance"] });
    const learnt = fit(gaussianProcess({ ...options, likelihood: "gaussian" }), sample(40), {
      fixed: ["noiseVariance"],
    });
    expect(learnt.converged).toBe(true);
    expectNear(learnt.logLikelihood, exact.logLikelihood, 0.005, "log-likelihood", 1);
    for (const [path, error] of Object.entries(exact.standardErrors)) {
      // A loss of 0.005 is a tenth of a standard error.
      expectNear(learnt.parameters[path], exact.parameters[path], 0.1, path, error as number);
      expectNear(learnt.standardErrors[path] as number, error as number, 0.1, path, error as number);
    }
  });

  test("does not depend on the unit of time", () => {
    const blank = gaussianProcess({ kernel: matern32(), likelihood: "poisson", trend: "constant" });
    const [days, milliseconds] = [1, 864e5].map((unit) =>
      fit(blank, { values, time: time.map((t) => (19_000 + t) * unit) }),
    );
    expect(days.warnings).toEqual([]);
    expect(days.logLikelihood).toBeGreaterThan(logLikelihood(counts, data));
    expectNear(
      milliseconds.parameters["kernel.lengthscale"] / 864e5,
      days.parameters["kernel.lengthscale"],
      1e-6,
    );
    expectNear(logLikelihood(days.model, { values, time }), days.logLikelihood, 1e-6);
  });

  test("of varying noise does not depend on the unit of the values", () => {
    const blank = gaussianProcess({ kernel: [matern32(), matern12()], likelihood: "heteroscedastic" });
    const readings = simulate(varying, { length: 40, seed: 1 }).values;
    const [small, large] = [1e-6, 1e6].map((unit) =>
      fit(
        blank,
        readings.map((y) => y * unit),
        { maxIterations: 20 },
      ),
    );
    expectNear(large.logLikelihood, small.logLikelihood - 40 * Math.log(1e12), 1e-6);
    expectNear(large.parameters["kernel[1].variance"], small.parameters["kernel[1].variance"], 1e-5);
    expect(JSON.stringify(loadModel(JSON.stringify(large.model)))).toBe(JSON.stringify(large.model));
  });

  test("under a link that is a function takes its derivative, if there is one", () => {
    const smoothed = (likelihood) =>
      smooth(gaussianProcess({ kernel, likelihood, noiseVariance: 0.5 }), data, { method: "extendedEp" })
        .mean;
    const link = { type: "link", link: Math.exp };
    expectAllNear(smoothed({ ...link, derivative: Math.exp }), smoothed({ ...link, link: "exp(f)" }), 1e-9);
    expectRefusal(() => smoothed({ ...link, derivative: () => "steep" }), "INVALID_ARGUMENT", /derivative/);
  });

  test("takes back a step to a bad point", () => {
    const { logLikelihood: reached, converged } = fit(counts, data, { learningRate: 1e4, maxIterations: 6 });
    expect([Number.isFinite(reached), converged]).toEqual([true, false]);
  });

  test("Adam's first step is the learning rate, after the decay of the weights", () => {
    const point = Float64Array.of(1, -2);
    new Adam(2, { weightDecay: 0.5 }).step(point, Float64Array.of(1e3, -0.1), 0.1);
    expectAllNear(point, [0.95 - 0.1, -1.9 + 0.1], 1e-7);
  });
});
