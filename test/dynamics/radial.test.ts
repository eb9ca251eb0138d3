import { describe, expect, test } from "vitest";
import { radialBasisModel } from "../../src/dynamics/index.js";
import {
  defineModel,
  filter,
  fit,
  forecast,
  impute,
  loadModel,
  logLikelihood,
  predict,
  simulate,
  smooth,
  track,
} from "../../src/index.js";
import { range } from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal, noise } from "../support/dense.js";
import { exampleColumn } from "../support/example-data.js";

const rms = (errors: ArrayLike<number>) => Math.hypot(...Array.from(errors)) / Math.sqrt(errors.length);
const expectRising = (trace: Float64Array = new Float64Array(0)) => {
  expect(trace.length).toBeGreaterThan(1);
  expect(Array.from(trace)).toEqual(Array.from(trace).sort((a, b) => a - b));
};
const sine = (observe: string) =>
  defineModel(`initial x ~ normal(0, 1)\nstate x ~ normal(2 * sin(1.3 * prev(x)), sqrt(0.05))\n${observe}`);

describe("learning", () => {
  const { states, values } = simulate(sine("observe y ~ normal(x, 0.1)"), { length: 300 });
  const known = { observation: [[1]], observationOffset: [0], observationCov: [0.01] };

  test.each([
    ["em", "unscentedEp"],
    ["ecg", "unscentedEp"],
    ["em", "laplaceEp"],
  ])("%s on %s finds a sine, and leaves known parts alone", (method, smoother) => {
    const options = { method, fixed: Object.keys(known), filter: { method: smoother }, maxIterations: 10 };
    const { model, parameters, trace, standardErrors } = fit(
      radialBasisModel({ states: 1, ...known }),
      values,
      options,
    );
    const { mean } = predict(model, values, { at: states });
    expect(rms(mean.map((value, t) => value - 2 * Math.sin(1.3 * states[t])))).toBeLessThan(0.08);
    expectNear(parameters["transitionCov[0][0]"], 0.05, 0.015);
    expect(model.toJSON()).toMatchObject(known);
    expect(Object.keys(standardErrors)).toHaveLength(11);
    expectRising(trace);
    const [inside, outside] = predict(model, values, { at: [[states[50]], [20]] }).variance;
    expect(outside).toBeGreaterThan(20 * inside);
  });

  test("bumps in the observation predict a missing output that is not linear in the others", () => {
    const both = simulate(
      sine(
        "observe y ~ normal(x, 0.05)\nobserve z ~ normal(2 * x, 0.1)\nobserve w ~ normal(cos(2 * x), 0.05)",
      ),
      { length: 150 },
    );
    const data = both.values.map((y, at) => (at % 3 === 2 && at > 360 ? NaN : y));
    const [curved, straight] = [7, 0].map((observationCentres) => {
      const { model } = fit(radialBasisModel({ states: 1, outputs: 3, observationCentres }), data, {
        maxIterations: 30,
      });
      return rms(
        impute(model, data)
          .mean.map((y, at) => y - both.values[at])
          .filter((_, at) => Number.isNaN(data[at])),
      );
    });
    expect(curved).toBeLessThan(Math.min(0.15, straight / 2));
  });

  test.each(["em", "ecg"])("%s does not depend on units", (method) => {
    const sunspots = exampleColumn("sunspots_yearly", "sunspots").slice(0, 100);
    const inputs = noise(103, 1);
    const [plain, ...others] = [1, 1e-6, 1e6].map((unit) => {
      const u = inputs.map(([entry]) => [entry / unit]);
      const data = { values: sunspots.map((y) => y * unit), inputs: u.slice(0, 100) };
      const fitted = fit(radialBasisModel({ states: 2, inputs: 1 }), data, { method, maxIterations: 5 });
      const { mean } = forecast(fitted.model, data, { horizon: 3, inputs: u.slice(100) });
      return [...mean.map((y) => y / unit), fitted.logLikelihood + 100 * Math.log(unit)];
    });
    for (const other of others) expectAllNear(other, plain, 1e-6);
  });

  test("a large level changes nothing, and too many parameters are warned of", () => {
    const [plain, raised] = [0, 1e7].map((level) =>
      fit(
        radialBasisModel({ states: 2 }),
        values.slice(0, 40).map((y) => y + level),
        { maxIterations: 3 },
      ),
    );
    expectNear(raised.logLikelihood, plain.logLikelihood, 1e-5);
    expect(plain.warnings[0]).toMatch(/37 parameters rest on 40 observed values/);
  });

  test.each(["em", "ecg"])("%s survives constant and identical columns", (method) => {
    const rows = range(40).map((t) => [values[t], values[t], 7]);
    const { model, trace, warnings } = fit(radialBasisModel({ states: 2, outputs: 3 }), rows, {
      method,
      maxIterations: 40,
    });
    expectRising(trace);
    expect(warnings.join()).toMatch(/floors.*observationCov\[2\]/);
    expectNear(forecast(model, rows, { horizon: 1 }).mean[2], 7, 1e-9);
    for (const level of [0, 7]) {
      const flat = range(30).fill(level);
      const { mean } = forecast(fit(radialBasisModel({ states: 2 }), flat, { method }).model, flat, {
        horizon: 2,
      });
      expectAllNear(mean, [level, level], 1e-9);
    }
  });
});

describe("a model with all its values", () => {
  const options = {
    states: ["x"],
    outputs: 2,
    inputs: ["u"],
    transitionCentres: [[0.5]],
    transitionWidths: 0.8,
    transitionWeights: [[1.5]],
    transition: [[0.6]],
    control: [[0.3]],
    transitionOffset: [-0.4],
    transitionCov: [[0.09]],
    observationCentres: [[0]],
    observationWidths: 1,
    observationWeights: [[0.5], [0]],
    observation: [[1], [2]],
    feedthrough: [[0], [0.2]],
    observationOffset: [0, 1],
    observationCov: [0.25, 1],
    initialMean: [0],
    initialCov: [[1]],
  };
  const model = radialBasisModel(options);
  const formula = defineModel(`
    input u
    initial x ~ normal(0, 1)
    state x ~ normal(1.5 * exp(-((prev(x) - 0.5) / 0.8)^2 / 2) + 0.6 * prev(x) + 0.3 * u - 0.4, 0.3)
    observe y ~ normal(0.5 * exp(-(x^2) / 2) + x, 0.5)
    observe z ~ normal(2 * x + 0.2 * u + 1, 1)
  `);
  const inputs = noise(25, 1);
  const data = {
    inputs,
    values: simulate(model, { length: 25, inputs }).values.map((y, at) => (at % 7 === 3 ? NaN : y)),
  };

  test.each(["unscented", "extended", "unscentedEp", "laplaceEp"])(
    "%s treats it as the same formula",
    (method) => {
      for (const verb of [smooth, impute]) {
        const [ours, theirs] = [model, formula].map((each) => verb(each, data, { method }));
        expectAllNear([...ours.mean, ...ours.variance], [...theirs.mean, ...theirs.variance], 1e-8);
      }
    },
  );

  test.each(["bootstrap", "auxiliary"])("%s agrees with the formula's", (method) => {
    const [ours, theirs] = [model, formula].map((each) => smooth(each, data, { method, particles: 1000 }));
    expect(Math.abs(ours.logLikelihood - theirs.logLikelihood)).toBeLessThan(0.6);
    expect(rms(ours.mean.map((x, t) => x - theirs.mean[t]))).toBeLessThan(0.03);
  });

  test("predict reads the transition, and a tracker follows the filter", () => {
    const result = predict(model, data, {
      at: [
        [0.5, 2],
        [100, 0],
      ],
    });
    expect(result).toMatchObject({ length: 2, width: 1 });
    expectAllNear(result.mean, [2, 59.6], 1e-12);
    const tracker = track(model);
    const means = inputs.map(
      (u, t) => tracker.update(data.values.subarray(2 * t, 2 * t + 2), { inputs: u }).mean[0],
    );
    expectAllNear(means, filter(model, data).mean, 1e-10);
  });

  test("it saves and loads: whole, fitted or unset", () => {
    const fitted = fit(radialBasisModel({ states: 2, outputs: 2, inputs: 1, correlated: true }), data, {
      maxIterations: 2,
    });
    for (const each of [model, fitted.model, radialBasisModel({ states: 2 })])
      expect(loadModel(JSON.stringify(each)).toJSON()).toEqual(each.toJSON());
    expectNear(logLikelihood(loadModel(JSON.stringify(fitted.model)), data), fitted.logLikelihood, 1e-12);
    expect(fitted.warnings.join()).toMatch(/did not converge/);
  });

  test("bad input is refused by name", () => {
    const unset = radialBasisModel({ states: 2, outputs: 2 });
    const cases: [() => unknown, string, RegExp][] = [
      [() => radialBasisModel({ states: 0 }), "INVALID_ARGUMENT", /states/],
      [() => radialBasisModel({ states: 1, transitionCentres: 1e9 }), "LIMIT_EXCEEDED", /transitionCentres/],
      [() => radialBasisModel({ states: 2000 }), "LIMIT_EXCEEDED", /coefficients/],
      [() => radialBasisModel({ states: 1, transitionWidths: 0 }), "INVALID_ARGUMENT", /transitionWidths/],
      [() => radialBasisModel({ ...options, transitionCentres: 1 }), "INVALID_ARGUMENT", /transitionWeights/],
      [() => radialBasisModel({ ...options, control: [[1, 2]] }), "SHAPE_MISMATCH", /control/],
      [() => filter(unset, noise(9, 2)), "UNSET_PARAMETER", /transitionWeights/],
      [
        () => filter(radialBasisModel({ ...options, initialCov: undefined }), data),
        "UNSET_PARAMETER",
        /initialCov/,
      ],
      [() => fit(unset, noise(3, 2)), "TOO_FEW_POINTS", /at least 5 rows/],
      [
        () =>
          fit(
            unset,
            noise(9, 1).map(([y]) => [y, null]),
          ),
        "TOO_FEW_POINTS",
        /column 1/,
      ],
      [() => fit(model, data, { filter: { method: "bootstrap" } }), "INVALID_ARGUMENT", /filter.method/],
      [() => fit(model, data, { ridge: -1 }), "INVALID_ARGUMENT", /ridge/],
      [
        () => fit(radialBasisModel({ ...options, observationCov: [0, 1] }), data),
        "NOT_POSITIVE_DEFINITE",
        /observationCov/,
      ],
      [() => predict(model, data, { at: [[1, null]] }), "INVALID_DATA", /at/],
    ];
    for (const [run, code, message] of cases) expectRefusal(run, code, message);
  });
});
