// Tiny fits, through the public verbs.
import { expect, test } from "vitest";
import { regularGrid } from "../../../src/core/calendar.js";
import { switchingModel } from "../../../src/deep/index.js";
import { clockOf, firstPosition } from "../../../src/deep/switching/seasons.js";
import {
  filter,
  fit,
  forecast,
  impute,
  loadModel,
  logLikelihood,
  simulate,
  smooth,
} from "../../../src/index.js";
import { range } from "../../../src/numerics/dense.js";
import { Random } from "../../../src/numerics/random.js";
import { expectAllNear, expectNear } from "../../support/compare.js";

const small = { switches: 2, bases: 2, hidden: 4 };
const brief = { iterations: 2, batchSize: 2, window: 6, particles: 3, validation: 0 };
const few = { particles: 4 };
const random = new Random(1);
const wave = range(0, 12).map((t) => (t === 0 || t === 7 ? NaN : [3, 5, 4][t % 3] + 0.2 * random.normal()));
const codeOf = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

test.each(["sgls", "rsgls", "rsgls-issm", "arsgls"] as const)(
  "%s: units do not matter, and it saves",
  (variant) => {
    const start = switchingModel({
      ...small,
      variant,
      seasonal: 3,
      ...(variant === "arsgls" && { states: 2, auxiliarySize: 2 }),
    });
    const [one, large] = [1, 1e6].map((c) => {
      const data = wave.map((y) => c * y);
      const { model, logLikelihood } = fit(start, data, brief);
      const results = (own) => [
        ...forecast(own, data, { horizon: 2, draws: 10, ...few }).upper,
        ...simulate(own, { given: data, ...few }).values,
      ];
      expect(results(loadModel(JSON.stringify(model)))).toEqual(results(model));
      return [logLikelihood + 10 * Math.log(c), ...results(model).map((y) => y / c)];
    });
    expect(one.every(Number.isFinite)).toBe(true);
    expectAllNear(large, one, 1e-6);
  },
);

test("training raises the likelihood", () => {
  const start = switchingModel({ ...small, states: 2, proposal: "bootstrap" });
  const [before, after] = [1, 25].map((iterations) =>
    fit(start, wave, { ...brief, iterations, learningRate: 0.1, decay: 0.5 }),
  );
  expect(after.logLikelihood).toBeGreaterThan(before.logLikelihood + 3);
});

test("each series of a panel has its own scale and embedding", () => {
  const sequences = [wave, wave.slice(3).map((y) => 1000 * y)];
  const { model } = fit(switchingModel({ ...small, seasonal: 3, embedding: 2 }), { sequences }, brief);
  const each = sequences.map((data, series) => logLikelihood(model, data, { series, ...few }));
  expect(logLikelihood(loadModel(model.toJSON()), { sequences }, few)).toBe(each[0] + each[1]);
  expectNear(impute(model, sequences[1], { series: 1, ...few }).mean[4], 5000, 0.2);
  const [first, second] = [0, 1].map((series) => filter(model, [NaN, NaN], { series, ...few }).variance);
  expect(first).not.toEqual(second);
  for (const series of [undefined, 2, -1, 0.5])
    expect(() => filter(model, wave, { series })).toThrow(codeOf("INVALID_ARGUMENT", /^series/));
  expect(() => fit(model, wave, brief)).toThrow(codeOf("SHAPE_MISMATCH", /2 series/));
});

test("times place a later stretch of the data in its seasons", () => {
  const time = wave.map((_, t) => 100 + 5 * t);
  const { model } = fit(switchingModel({ ...small, seasonal: 3 }), { values: wave, time }, brief);
  const { variance } = filter(model, { values: wave.slice(4), time: time.slice(4) }, few);
  // Only the season that the first row meets has left its prior.
  expect([1, 2, 3].map((state) => variance[state] < 0.9)).toEqual([false, true, false]);
});

test.each([
  ["months", (t: number) => Date.UTC(2001, 1 + t, 1)],
  ["weekdays", (t: number) => Date.UTC(2024, 0, 3 + t + 2 * Math.floor((t + 2) / 5))],
])("a clock counts %s", (_, timeAt) => {
  const gridFrom = (first: number) => regularGrid(Float64Array.from(range(first, first + 12), timeAt), true);
  const clock = clockOf(gridFrom(0));
  for (const first of [-9, -1, 0, 2, 3, 4, 601])
    expect(firstPosition(clock, { grid: () => gridFrom(first), length: 12 })).toBe(first);
});

test("binary outputs get chances, and binary paths", () => {
  const data = wave.map((y) => (Number.isNaN(y) ? [y, 1] : [Number(y > 4), Number(y < 4)]));
  const start = switchingModel({
    ...small,
    variant: "arsgls",
    likelihood: "bernoulli",
    outputs: 2,
    states: 2,
    auxiliarySize: 1,
  });
  const { model } = fit(start, data, brief);
  expect(new Set(forecast(model, data, { horizon: 2, draws: 20, paths: true, ...few }).paths)).toEqual(
    new Set([0, 1]),
  );
  const { mean, variance } = impute(model, data, few);
  expectNear(variance[0], mean[0] * (1 - mean[0]), 1e-12);
  expect(() => logLikelihood(model, [[0, 2]])).toThrow(codeOf("INVALID_DATA", /0 or 1/));
});

test("a constant series is forecast as that constant, and no data give the prior", () => {
  const sevens = new Array(12).fill(7);
  const { model } = fit(switchingModel(small), sevens, brief);
  const { lower, upper } = forecast(model, sevens, { horizon: 1, draws: 20, ...few });
  expectAllNear([...lower, ...upper], [7, 7], 1e-6);
  expectNear(logLikelihood(model, [NaN, NaN], few), 0, 1e-12);
  expect(smooth(model, [], few).length).toBe(0);
});

test("what makes no sense is refused", () => {
  const refused = [
    [{ variant: "rsgls-issm", states: 3 }, /^states/],
    [{ variant: "rsgls-issm", outputs: 2 }, /^outputs/],
    [{ variant: "sgls", conditionOnSwitch: true }, /^conditionOnSwitch/],
    [{ likelihood: "bernoulli" }, /^likelihood/],
    [{ seasonal: { period: 5, seasons: 7 } }, /^seasonal.seasons/],
  ] as const;
  for (const [options, message] of refused)
    expect(() => switchingModel(options)).toThrow(codeOf("INVALID_ARGUMENT", message));
  expect(() => switchingModel({ seasonal: 1e9 })).toThrow(codeOf("LIMIT_EXCEEDED", /seasons/));
  expect(() => filter(switchingModel(small), wave)).toThrow(codeOf("UNSET_PARAMETER", /fit/));
  expect(() => fit(switchingModel(small), [NaN, 1])).toThrow(codeOf("TOO_FEW_POINTS", /at least 2/));
  const { model } = fit(switchingModel(small), wave, brief);
  expect(() => filter(model, wave, { particles: 1e8 })).toThrow(codeOf("LIMIT_EXCEEDED", /particles/));
  expect(() => filter(model, [1, 1e300])).toThrow(codeOf("NUMERICAL_FAILURE", /row 1/));
  expect(() => loadModel({ ...model.toJSON(), bases: 3 })).toThrow(/shape/);
});
