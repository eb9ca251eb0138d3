import {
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
} from "latentia";
import { type LookupTableOptions, lookupTableModel } from "latentia/dynamics";
import { expect, test } from "vitest";
import { latentia, write } from "../cli/shell.js";
import { range } from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const wave = range(16).map((t) => (t === 6 ? NaN : 5 + Math.sin(t / 2) + 0.1 * Math.cos(7 * t)));
const quick = { iterations: 20, warmup: 10, chains: 2 };
const known = lookupTableModel({ observation: "identity", gridPoints: 15 });
const fitted = fit(known, wave, { ...quick, iterations: 60 });
const codeOf = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

test("a fit smooths and fills gaps, and says that short chains have not mixed", () => {
  expect(fitted.converged).toBe(false);
  expect(fitted.warnings.join()).toMatch(/have not mixed/);
  expect(fitted.tableShare).toBeGreaterThan(0.9);
  const { mean, lower, upper, variance, covariance } = smooth(fitted.model, wave, {
    level: 0.9,
    covariance: true,
  });
  expectAllNear(mean, wave.with(6, 5 + Math.sin(3)), 0.06);
  expectAllNear(covariance ?? [], variance, 1e-10);
  expect(range(16).every((t) => lower && upper && lower[t] < mean[t] && mean[t] < upper[t])).toBe(true);
  const filled = impute(fitted.model, wave);
  expect([...filled.mean].with(6, NaN)).toEqual(wave);
  expectNear(filled.mean[6], mean[6], 1e-10);
  expect([...filled.variance].map(Boolean)).toEqual(wave.map(Number.isNaN));
  const { values } = simulate(fitted.model, { given: wave, draws: 2 });
  expect([values[0], values[16], values[6] === values[22]]).toEqual([wave[0], wave[0], false]);
});

test("units do not matter", () => {
  const rows = wave.map((value, t) => [value, t === 3 ? NaN : Math.cos(t)]);
  const [plain, scaled] = [1, 1e-6].map((unit) => {
    const data = rows.map(([a, b]) => [a * unit, b / unit]);
    const { model } = fit(lookupTableModel({ states: 1, outputs: 2, gridPoints: 10 }), data, quick);
    const { mean } = impute(model, data);
    return mean.map((value, i) => (i % 2 ? value * unit : value / unit));
  });
  expectAllNear(scaled, plain, 1e-6);
});

test("a saved model forecasts the same in the shell", () => {
  const file = write("wave.csv", `t,y\n${wave.map((value, t) => `${t + 1},${value || ""}`).join("\n")}\n`);
  const { rows } = latentia([
    "forecast",
    file,
    "--model",
    write("table.json", fitted.model),
    "--horizon",
    "1",
  ]);
  expectNear(Number(rows[0][1]), forecast(fitted.model, wave, { horizon: 1 }).mean[0], 1e-5);
});

test("predict composes g, and f after it", () => {
  const read = (options: object) => predict(fitted.model, wave, { at: [[5.5, 4]], ...options });
  const once = read({});
  expect([...read({ observe: true }).mean, ...read({ observe: true }).variance]).toEqual([5.5, 0]);
  expectNear(read({ observe: true, steps: 1 }).mean[0], once.mean[0], 2e-3);
  const again = predict(fitted.model, wave, { at: [[once.mean[0], 5]] });
  expectNear(read({ steps: 2 }).mean[0], again.mean[0], 0.02);
  const far = predict(fitted.model, wave, { at: [[12, 4]], level: 0.9 });
  expect(far.variance[0]).toBeGreaterThan(10 * once.variance[0]);
  expect(far.upper?.[0]).toBeGreaterThan(far.mean[0]);
});

const given = { transitionCov: 0.1, transitionKernelCov: 0, transitionRoughness: [1], observationCov: 0.2 };
const still: LookupTableOptions = {
  ...given,
  observation: "identity",
  timeVarying: false,
  standardise: false,
  gridPoints: 2,
};

test("the prior's paths, and the filter's first row, have the moments that the priors imply", () => {
  // x[1] = b0 + b1 x[0] + noise, with three standard normals.
  const { values } = simulate(lookupTableModel({ ...still, transitionKernelCov: 1 }), {
    length: 1,
    draws: 1500,
  });
  expectNear(values.reduce((sum, value) => sum + value ** 2, 0) / 1500, 3.3, 0.15);
  const { mean, logLikelihood: evidence } = filter(lookupTableModel(still), [1], { iterations: 500 });
  const parts = range(801)
    .map((i) => (i - 400) / 50)
    .map((start) => {
      const variance = 1.3 + start ** 2;
      const weight =
        Math.exp(-(start ** 2) / 2 - 1 / (2 * variance)) / (2 * Math.PI * Math.sqrt(variance)) / 50;
      return [weight, weight * (1 - 0.2 / variance)];
    });
  const [mass, moment] = [0, 1].map((k) => parts.reduce((sum, part) => sum + part[k], 0));
  expectNear(evidence, Math.log(mass), 0.12);
  expectNear(mean[0], moment / mass, 0.15);
});

test("the filter does not look ahead", () => {
  const model = lookupTableModel({ ...still, gridBounds: [[-3, 3]] });
  const [a, b] = [0.4, -2].map((last) =>
    filter(model, [0.1, NaN, 0.5, last], { iterations: 8, residuals: true }),
  );
  expect(a.mean.slice(0, 3)).toEqual(b.mean.slice(0, 3));
  expect(a.predicted).toEqual(b.predicted);
  expect(a.mean[3]).toBeGreaterThan(b.mean[3]);
  expect(logLikelihood(model, [0.1, NaN, 0.5, 0.4], { iterations: 8 })).toBe(a.logLikelihood);
});

test("f may be a formula, and parameters may be fixed", () => {
  const model = lookupTableModel({
    states: ["x"],
    observation: ["2 * x + t"],
    observationCov: 1e-3,
    gridPoints: 30,
  });
  const data = range(10).map((row) => 2 * Math.sin(row) + row + 1);
  const result = fit(loadModel(JSON.stringify(model)), data, {
    ...quick,
    warmup: 60,
    fixed: ["observationCov"],
  });
  expect(result.parameters["observationCov[0][0]"]).toBe(1e-3);
  expectAllNear(smooth(result.model, data).mean, range(10).map(Math.sin), 0.05);
});

test.each([0, 7])("the forecast of a constant, %i, is that constant", (value) => {
  const data = Array(5).fill(value);
  const { model } = fit(lookupTableModel({ gridPoints: 5 }), data, { iterations: 4, chains: 1 });
  expectNear(forecast(model, data, { horizon: 1 }).mean[0], value, 1e-6);
});

test("other data get a run of their own", () => {
  const shifted = wave.map((value) => value + 100);
  expectNear(smooth(fitted.model, shifted, quick).mean[15], shifted[15], 0.005);
});

test("what it cannot do is refused with the reason", () => {
  expect(() => fit(known, range(501))).toThrow(codeOf("LIMIT_EXCEEDED", /reducedRankModel/));
  expect(() => fit(known, [1, NaN, 2])).toThrow(codeOf("TOO_FEW_POINTS", /at least 3/));
  expect(() => forecast(known, wave, { horizon: 1 })).toThrow(codeOf("UNSET_PARAMETER", /fit/));
  expect(() => track(fitted.model)).toThrow(codeOf("UNSUITABLE_METHOD", /lookupTableModel/));
  const bad: [LookupTableOptions, RegExp][] = [
    [{ states: 11 }, /states/],
    [{ states: 2, outputs: 1, observation: "identity" }, /outputs/],
    [{ observation: "identity", observationKernelCov: 1 }, /known/],
    [{ states: ["x"], observation: ["z"] }, /observation/],
    [{ transitionCov: 0 }, /positive definite/],
    [{ timeVarying: false, gridBounds: [[1, 0]] }, /above 1/],
  ];
  for (const [options, message] of bad) expect(() => lookupTableModel(options)).toThrow(message);
  const saved = fitted.model.toJSON();
  expect(() => loadModel({ ...saved, posterior: { ...(saved.posterior as object), data: [[1]] } })).toThrow(
    codeOf("INVALID_MODEL_FILE", /shape/),
  );
});
