import { describe, expect, it } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { expectationOf } from "../../src/gaussian/em/expectation.js";
import { KalmanLikelihood } from "../../src/gaussian/kalman-likelihood.js";
import type { FactorFamily } from "../../src/gp/factors/family.js";
import { addGradient } from "../../src/gp/factors/fit.js";
import { delayedFactors } from "../../src/gp/index.js";
import {
  filter,
  fit,
  forecast,
  impute,
  loadModel,
  logLikelihood,
  simulate,
  smooth,
} from "../../src/index.js";
import { jointGaussian } from "../oracles/joint-gaussian.js";
import { build, range } from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const shape = { regions: [3, 3], order: 3 };
const truth = {
  ...shape,
  sharedLengthscale: 2,
  privateLengthscale: [1.5, 3],
  delays: 1.2,
  sharedLoadings: [1, -0.8, 0.6, 0.9, 1.1, -0.5],
  privateLoadings: [0.4, 0.7, -0.6, -0.7, 0.3, 0.6],
  mean: [1, 2, 3, 4, 5, 6],
  noiseVariance: 0.2,
};
const rowsOf = (options: object, length: number, seed: number, inputs?: number[]) => {
  const { values } = simulate(delayedFactors({ ...truth, ...options }), { length, seed, inputs });
  return build(length, 6, (t, k) => values[t * 6 + k]);
};
const withGaps = (rows: number[][]) =>
  rows.map((row, t) => row.map((value, k) => (t === 2 || (t + 2 * k) % 7 === 0 ? NaN : value)));
const trials = range(12).map((seed) => rowsOf({}, 40, seed));
const expectRising = (trace: Float64Array) =>
  expect(trace.every((value, i) => i === 0 || value > trace[i - 1])).toBe(true);

describe("delayedFactors", () => {
  it("is the dense Gaussian process when the order spans the data", () => {
    const [steps, model] = [6, delayedFactors({ ...truth, order: 5 })];
    const values = withGaps(trials[0].slice(0, steps));
    const se = (lag: number, length: number) => Math.exp(-0.5 * (lag / length) ** 2);
    // All steps of the four factors are one state, which is seen once.
    const prior = build(4 * steps, 4 * steps, (a, b) => {
      const [lag, i, j] = [Math.floor(a / 4) - Math.floor(b / 4), a % 4, b % 4];
      const kernel =
        i < 2 && j < 2 ? se(lag - 1.2 * (i - j), 2) : i === j ? se(lag, truth.privateLengthscale[i - 2]) : 0;
      return kernel + (a === b ? 1e-3 : 0);
    });
    const observation = build(6 * steps, 4 * steps, (row, a) => {
      const [k, i] = [row % 6, a - 4 * Math.floor(row / 6) - Math.floor((row % 6) / 3)];
      return i === 0 ? truth.sharedLoadings[k] : i === 2 ? truth.privateLoadings[k] : 0;
    });
    const wanted = jointGaussian(
      {
        transition: prior,
        transitionCov: prior,
        initialCov: prior,
        initialMean: prior.map(() => 0),
        observation,
        observationOffset: observation.map((_, row) => truth.mean[row % 6]),
        observationCov: build(6 * steps, 6 * steps, (a, b) => (a === b ? 0.2 : 0)),
      },
      [values.flat()],
    );
    const found = smooth(model, values, { covariance: true });
    expectNear(found.logLikelihood, wanted.logLikelihood, 1e-9);
    const { signal } = smooth(model, values, { components: true }).components;
    expectAllNear(signal.mean.slice(12, 18), wanted.imputed[0].mean.slice(12, 18), 1e-8, "signal in a gap");
    expectAllNear(found.mean, wanted.smoothed[0].mean, 1e-8, "mean");
    expectAllNear(found.variance, wanted.smoothed[0].variance, 1e-8, "variance");
    expectNear(found.covariance[1], wanted.smoothed[0].covariance[0][1], 1e-8);
    expectAllNear(impute(model, values).mean, wanted.imputed[0].mean, 1e-8, "imputed");
    expectAllNear(
      forecast(model, values.slice(0, 2), { horizon: 1 }).mean,
      impute(model, values.slice(0, 3)).mean.slice(12),
      1e-9,
      "forecast",
    );
    expectNear(found.approximation.covarianceError, 1e-3, 1e-9);
  });

  it("has the gradient of central differences, from the statistics and from the backward pass", () => {
    const options = { regressors: ["dose"], coefficients: 0.5 };
    const inputs = range(9).map(Math.sin);
    const data = { values: withGaps(rowsOf(options, 9, 1, inputs)), inputs };
    const { family, values } = BoundModel.open(
      delayedFactors({ ...truth, ...options }) as BoundModel<FactorFamily>,
    );
    const series = readSeries(data, family);
    const at = (i: number, step: number) =>
      logLikelihood(new BoundModel(family, values.with(i, values[i] + step)), data);
    const wanted = values.map((_, i) => (at(i, 1e-5) - at(i, -1e-5)) / 2e-5);
    const [fisher, adjoint] = [wanted.map(() => 0), wanted.map(() => 0)];
    addGradient(family, values, expectationOf([series])(family.system(values)), fisher);
    new KalmanLikelihood(family, series, range(values.length)).evaluate(values, adjoint);
    expectAllNear(fisher, wanted, 1e-5, "from the statistics");
    expectAllNear(adjoint, wanted, 1e-5, "from the backward pass");
  });

  it("recovers the delay within three standard errors, and saves what it found", () => {
    const data = { sequences: trials };
    const result = fit(delayedFactors(shape), data);
    expect(result).toMatchObject({ converged: true, method: "em" });
    expect(result.standardErrors["delays[0]"]).toBeLessThan(0.2);
    expect(Math.abs(result.parameters["delays[0]"] - 1.2)).toBeLessThan(
      3 * result.standardErrors["delays[0]"],
    );
    expect(result.logLikelihood).toBeGreaterThan(
      Math.max(result.trace.at(-1), logLikelihood(delayedFactors(truth), data)),
    );
    expectNear(logLikelihood(loadModel(JSON.stringify(result.model)), data), result.logLikelihood, 1e-12);
  });

  it("never lowers the likelihood, with gaps, inputs, unequal trials and fixed values, in any units", () => {
    const units = [1e-9, 1, 1e12, 3, 1e5, 1e-3];
    const run = (scale: number[], level: number) => {
      const sequences = [30, 30, 30, 17, 1, 0].map((length, i) => ({
        values: withGaps(trials[i].slice(0, length)).map((row) =>
          row.map((value, k) => (value + level) * scale[k]),
        ),
        inputs: range(length).map((t) => Math.cos(t + i) * scale[0]),
      }));
      const model = delayedFactors({ ...shape, regressors: ["dose"], privateLengthscale: [2, null] });
      return fit(
        model,
        { sequences },
        { refine: false, maxIterations: 15, fixed: ["privateLengthscale[0]"] },
      );
    };
    const [plain, scaled] = [
      run(
        units.map(() => 1),
        0,
      ),
      run(units, 1e4),
    ];
    // A step that fell would have ended the run early.
    expect(plain.trace).toHaveLength(16);
    expectRising(plain.trace);
    expectNear(plain.trace.at(-1), plain.logLikelihood, 1e-10);
    expect(plain.parameters["privateLengthscale[0]"]).toBe(2);
    expectNear(scaled.parameters["delays[0]"], plain.parameters["delays[0]"], 1e-6);
    expectNear(scaled.parameters["noiseVariance[2]"] / 1e24, plain.parameters["noiseVariance[2]"], 1e-6);
  });

  it.each([false, true])(
    "stops at reported floors on a constant column and two identical ones (refine: %s)",
    (refine) => {
      const values = trials[0].map(([value]) => [7, value, value]);
      const model = delayedFactors({ regions: [1, 2], private: 0, order: 2 });
      const result = fit(model, values, { maxIterations: refine ? 50 : 500, tolerance: 0, refine });
      expectRising(result.trace);
      expect([result.logLikelihood, ...Object.values(result.parameters)].every(Number.isFinite)).toBe(true);
      expect(result.warnings.join()).toMatch(
        /floors.*noiseVariance\[0\].*noiseVariance\[1\].*noiseVariance\[2\]/,
      );
      expect(result.warnings.join()).not.toMatch(/kept the estimate/);
    },
  );

  it("takes any shape, and empty or one-row data", () => {
    for (const options of [
      { regions: [2, 3, 1], shared: 2, private: [0, 1, 2] },
      { regions: [5, 1], shared: 0, private: [1, 0] },
    ]) {
      const { model, trace } = fit(delayedFactors({ ...options, order: 2 }), trials[0], {
        refine: false,
        maxIterations: 3,
      });
      expect(trace).toHaveLength(4);
      expect(logLikelihood(model, [])).toBe(0);
      expect(smooth(model, []).length).toBe(0);
      expect(filter(model, trials[0].slice(0, 1)).mean).toHaveLength(model.stateNames.length);
      expect(simulate(model, { given: trials[0], draws: 2 }).states).toHaveLength(
        80 * model.stateNames.length,
      );
    }
  });

  it.each([
    [() => delayedFactors({ regions: [3] }), /two regions/],
    [() => delayedFactors({ ...shape, private: [1] }), /each of 2 regions/],
    [() => delayedFactors({ ...shape, order: 1e9 }), /at most 2000/],
    [() => delayedFactors({ ...shape, shared: 0, private: 0 }), /one factor/],
    [() => delayedFactors({ ...shape, delays: [1, 2] }), /delays: expected an array of length 1/],
    [() => fit(delayedFactors(shape), []), /at least 28 observed/],
    [
      () =>
        fit(
          delayedFactors(shape),
          trials[0].map((row) => row.with(4, NaN)),
        ),
      /column 4 has no value/,
    ],
    [
      () => fit(delayedFactors({ ...truth, noiseVariance: 0 }), trials[0], { fixed: ["noiseVariance"] }),
      /without noise/,
    ],
  ])("names what it refuses (%#)", (run, message) => {
    expect(run).toThrow(message);
  });
});
