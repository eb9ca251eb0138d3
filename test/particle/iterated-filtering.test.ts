import { describe, expect, it } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import {
  defineModel,
  type FitOptions,
  fit,
  linearGaussian,
  logLikelihood,
  simulate,
} from "../../src/index.js";
import type { FormulaFamily } from "../../src/models/formula/family.js";
import { Timeline } from "../../src/models/timeline.js";
import { Random } from "../../src/numerics/random.js";
import { climb } from "../../src/particle/climb.js";
import { readSettings } from "../../src/particle/settings.js";
import { Swarm } from "../../src/particle/swarm.js";
import { gridFilter, type Volatility } from "../oracles/grid-smoother.js";

const code = (name: string) => expect.objectContaining({ code: name });
const options: FitOptions = { method: "iteratedFiltering", filter: { method: "bootstrap" } };

/** A loss of log-likelihood this large puts an estimate 0.7 standard errors from the peak. */
const allowedLoss = 0.25;

describe("on a linear formula", () => {
  const source = `
    parameter q in (0, inf)
    parameter r in (0, inf)
    parameter unit = 1
    initial x ~ normal(0, unit)
    state x ~ normal(0.8 * prev(x), q)
    observe y ~ normal(x, r)
  `;
  const linear = (q: number, r: number) =>
    linearGaussian({
      transition: [[0.8]],
      observation: [[1]],
      transitionCov: [[q * q]],
      observationCov: [[r * r]],
      initialMean: [0],
      initialCov: [[1]],
    });
  const y = simulate(linear(1, 1.5), { length: 200, seed: 1 }).values.map((value, t) =>
    t < 2 || t % 17 === 0 ? NaN : value,
  );
  const exact = fit(linear(1, 1), y);
  const lossAt = (q: number, r: number) => exact.logLikelihood - logLikelihood(linear(q, r), y);

  it("the perturbed filters alone climb to the exact maximum", () => {
    const { family, values } = BoundModel.open(defineModel(source) as BoundModel);
    const swarm = new Swarm(family as FormulaFamily, values, [0, 1], readSettings({}), new Random(0));
    const from = { z: Float64Array.of(-1.5, 1.5), covariance: Float64Array.of(0.01, 0, 0, 0.01) };
    const { z } = climb(swarm, new Timeline(readSeries(y, family)), ["logarithm", "logarithm"], from, 30);
    expect(lossAt(Math.exp(from.z[0]), Math.exp(from.z[1]))).toBeGreaterThan(50);
    expect(lossAt(Math.exp(z[0]), Math.exp(z[1]))).toBeLessThan(allowedLoss);
  });

  it.each([
    { unit: 1 },
    { unit: 1e-6, q: 1, r: 1 },
    { unit: 1e6 },
    { unit: 1, q: 1e-300, r: 1 },
    { unit: 1, q: 1e300, r: 1e-300 },
  ])("a fit from %o finds the maximum, its height and its width", (parameters) => {
    const { unit } = parameters;
    const found = fit(
      defineModel(source, { parameters }),
      y.map((value) => value * unit),
      { ...options, fixed: ["unit"] },
    );
    expect(found.converged).toBe(true);
    expect(lossAt(found.parameters.q / unit, found.parameters.r / unit)).toBeLessThan(allowedLoss);
    // Ten filters, each off by about 0.4, and the loss.
    expect(
      Math.abs(found.logLikelihood + exact.diagnostics.observations * Math.log(unit) - exact.logLikelihood),
    ).toBeLessThan(0.75);
    for (const [name, path] of [
      ["q", "transitionCov[0][0]"],
      ["r", "observationCov[0][0]"],
    ]) {
      const wanted = Number(exact.standardErrors[path]) / (2 * Math.sqrt(exact.parameters[path]));
      // The curvature is measured to about a fifth, and so its root to a tenth.
      expect(Math.abs(Math.log(Number(found.standardErrors[name]) / unit / wanted))).toBeLessThan(0.35);
    }
    expect(found.diagnostics.observations).toBe(exact.diagnostics.observations);
    expect(found.diagnostics.normality?.skewness).toBeCloseTo(
      Number(exact.diagnostics.normality?.skewness),
      1,
    );
  });

  it("an unfinished fit says so, and has no standard errors", () => {
    const found = fit(defineModel(source, { parameters: { q: 5, r: 5 } }), y, {
      ...options,
      fixed: ["unit"],
      maxIterations: 0,
    });
    expect(found).toMatchObject({
      converged: false,
      parameters: { q: 5, r: 5 },
      standardErrors: { q: null, r: null },
    });
    expect(found.warnings.join()).toMatch(/did not converge/);
  });

  it("does not vouch for a peak that too few particles cannot show", () => {
    const found = fit(defineModel(source), y, {
      ...options,
      fixed: ["unit"],
      maxIterations: 5,
      filter: { method: "bootstrap", particles: 2 },
    });
    expect(found.converged).toBe(false);
    expect(found.warnings.join()).toMatch(/raise `particles`/);
  });

  it("is fixed by the seed, also on a model that was fitted before", () => {
    const model = defineModel(source);
    const run = (seed: number) =>
      fit(model, y.subarray(0, 30), { ...options, fixed: ["unit"], maxIterations: 3, seed }).parameters;
    const first = run(1);
    expect(run(2)).not.toEqual(first);
    expect(run(1)).toEqual(first);
  });

  it("refuses what it cannot do", () => {
    const model = defineModel(source);
    for (const data of [[], [NaN, NaN, NaN, NaN], [1]])
      expect(() => fit(model, data, options)).toThrow(code("TOO_FEW_POINTS"));
    expect(() => fit(linear(1, 1), y, options)).toThrow(/those that do: kalman/);
    expect(() => fit(model, y, { ...options, particles: 10 })).toThrow(code("UNKNOWN_OPTION"));
    expect(() => fit(model, y, { ...options, filter: { method: "kalman" } })).toThrow(
      code("UNSUITABLE_METHOD"),
    );
    expect(() => fit(model, y, { ...options, filter: { particles: 1e12 } })).toThrow(code("LIMIT_EXCEEDED"));
    expect(() => fit(model, y, { ...options, maxIterations: -1 })).toThrow(code("INVALID_ARGUMENT"));
  });
});

it("is the default for the volatility model, and comes close to a grid's maximum", () => {
  const source = `
    parameter mu
    parameter phi in (-1, 1)
    parameter sigma in (0, inf)
    initial x ~ normal(mu, sigma / sqrt(1 - phi^2))
    state x ~ normal(mu + phi * (prev(x) - mu), sigma)
    observe y ~ normal(0, exp(x / 2))
  `;
  const y = simulate(defineModel(source, { parameters: { mu: -9, phi: 0.9, sigma: 0.5 } }), {
    length: 300,
    seed: 1,
  }).values;
  const found = fit(defineModel(source), y);
  expect(found).toMatchObject({ method: "iteratedFiltering", converged: true });

  const heightAt = (point: Volatility) => gridFilter(point, y, 41).logLikelihood;
  const { mu, phi, sigma } = found.parameters;
  let best = { mu, phi, sigma };
  const reached = heightAt(best);
  let top = reached;
  for (let step = 0.04; step > 0.004; ) {
    const before = top;
    for (const name of ["mu", "phi", "sigma"] as const) {
      for (const sign of [-1, 1]) {
        const point = { ...best, [name]: best[name] + sign * step * (name === "phi" ? 0.4 : 1) };
        const height = heightAt(point);
        if (height > top) [best, top] = [point, height];
      }
    }
    if (top === before) step /= 2;
  }
  expect(top - reached).toBeLessThan(allowedLoss);
  expect(Math.abs(found.logLikelihood - reached)).toBeLessThan(0.5);
});

it("goes on past a coefficient that has no stationary start", () => {
  const source =
    "parameter phi = 1.5\ninitial x ~ normal(0, 1 / sqrt(1 - phi^2))\nstate x ~ normal(phi * prev(x), 1)\nobserve y ~ normal(x, 1)";
  const y = simulate(defineModel(source, { parameters: { phi: 0.9 } }), { length: 150, seed: 1 }).values;
  const heightAt = (phi: number) =>
    logLikelihood(
      linearGaussian({
        transition: [[phi]],
        observation: [[1]],
        transitionCov: [[1]],
        observationCov: [[1]],
        initialMean: [0],
        initialCov: "stationary",
      }),
      y,
    );
  const top = Math.max(...Array.from({ length: 200 }, (_, i) => heightAt(i / 200)));
  expect(top - heightAt(fit(defineModel(source), y, options).parameters.phi)).toBeLessThan(allowedLoss);
});

it("estimates a starting value and an input's effect, at uneven times and through substeps", () => {
  const source = `
    parameter first
    parameter push
    parameter unused = 3
    input u
    substeps 2
    initial x = first
    state x ~ normal(prev(x) + push * u * dt, 0.3 * sqrt(dt))
    observe y ~ normal(x, 1)
  `;
  const time = Array.from({ length: 60 }, (_, t) => t + 0.4 * Math.sin(t * t));
  const inputs = time.map((at) => [Math.cos(at)]);
  const { values } = simulate(defineModel(source, { parameters: { first: 40, push: 2 } }), {
    time,
    inputs,
    seed: 1,
  });
  const steps = time.map((at, t) => (t > 0 ? at - time[t - 1] : 1));
  const heightAt = (first: number, push: number) =>
    logLikelihood(
      linearGaussian({
        transition: [[1]],
        observation: [[1]],
        transitionCov: steps.map((dt) => [[0.09 * dt]]),
        observationCov: [[1]],
        initialMean: [first],
        initialCov: [[0]],
        control: [[push]],
      }),
      { values, inputs: inputs.map(([u], t) => [u * steps[t]]) },
    );
  const found = fit(defineModel(source), { values, time, inputs }, options);
  const { first, push, unused } = found.parameters;
  const nearby = Array.from({ length: 441 }, (_, at) =>
    heightAt(first + ((at % 21) - 10) / 20, push + (Math.floor(at / 21) - 10) / 50),
  );
  expect(Math.max(...nearby) - heightAt(first, push)).toBeLessThan(allowedLoss);
  expect([found.converged, unused, found.standardErrors.unused]).toEqual([true, 3, null]);
});

it("gives no standard error on a boundary", () => {
  const model = defineModel(
    "parameter q in (0, inf)\nparameter r in (0, inf)\ninitial x = 0\nstate x ~ normal(prev(x), q)\nobserve y ~ normal(x, r)",
  );
  const found = fit(
    model,
    Array.from({ length: 100 }, (_, t) => (t % 2 ? 1 : -1)),
    options,
  );
  expect(found).toMatchObject({ converged: true, standardErrors: { q: null } });
  expect(found.parameters.q).toBeLessThan(0.02);
  expect(found.standardErrors.r).toBeCloseTo(1 / Math.sqrt(200), 2);
  expect(found.warnings.join()).toMatch(/no standard error for q/);
});

it("widens a support that misses the data, and refuses data that no value allows", () => {
  const source =
    "parameter w = 0.01 in (0, inf)\ninitial x ~ normal(0, 1)\nstate x ~ normal(0, 1)\nobserve y ~ uniform(x - w, x + w)";
  const y = simulate(defineModel(source, { parameters: { w: 10 } }), { length: 100, seed: 1 }).values;
  const found = fit(defineModel(source), y, options);
  expect(Math.abs(found.parameters.w - 10)).toBeLessThan(4 * Number(found.standardErrors.w));
  const counts = defineModel(
    "parameter a\ninitial x ~ normal(a, 1)\nstate x ~ normal(a, 1)\nobserve y ~ poisson(exp(x))",
  );
  expect(() => fit(counts, [1, -1, 2], options)).toThrow(code("NUMERICAL_FAILURE"));
});
