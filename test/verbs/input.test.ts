import { describe, expect, it } from "vitest";
import {
  arima,
  filter,
  fit,
  forecast,
  impute,
  LatentiaError,
  linearGaussian,
  loadModel,
  logLikelihood,
  simulate,
  smooth,
  structural,
} from "../../src/index.js";

const level = structural({ parameters: { observationVariance: 2, levelVariance: 1 } });
const priced = structural({
  regressors: ["price"],
  parameters: { observationVariance: 2, levelVariance: 1, coefficients: [3] },
});
const plain = { transition: [[1]], observation: [[1]], transitionCov: [[1]], observationCov: [[1]] };
const pair = {
  ...plain,
  observation: [[1], [1]],
  observationCov: [
    [1, 0],
    [0, 1],
  ],
};
const saved = JSON.parse(JSON.stringify(level));

describe("bad input gets a code and names its cause", () => {
  it.each([
    ["INVALID_DATA", /row 1.*Infinity/, () => filter(level, [1, Infinity])],
    [
      "INVALID_DATA",
      /row 70000.*Infinity/,
      () => logLikelihood(level, new Float64Array(80_000).fill(-Infinity, 70_000)),
    ],
    [
      "INVALID_DATA",
      /row 70000.*"x"/,
      () => logLikelihood(level, new Array(80_000).fill(1).fill("x", 70_000)),
    ],
    ["INVALID_DATA", /row 1.*"2"/, () => filter(level, [1, "2"])],
    ["INVALID_DATA", /data.*"123"/, () => filter(level, "123")],
    ["INVALID_DATA", /time, row 1/, () => filter(level, { values: [1, 2], time: [0, NaN] })],
    ["INVALID_DATA", /inputs, row 1.*price/, () => filter(priced, { values: [1, 2], inputs: [1, null] })],
    ["INVALID_DATA", /inputs, row 1.*price/, () => impute(priced, { values: [1, null], inputs: [1, null] })],
    [
      "INVALID_DATA",
      /future inputs, row 0/,
      () => forecast(priced, { values: [1], inputs: [1] }, { horizon: 1, inputs: [NaN] }),
    ],
    ["IRREGULAR_TIME", /row/, () => filter(level, { values: [1, 2, 3], time: [0, 1, 1] })],
    ["SHAPE_MISMATCH", /row 1.*2 numbers/, () => filter(linearGaussian(pair), [[1, 2], [3]])],
    ["SHAPE_MISMATCH", /time.*2 rows, got 1/, () => filter(level, { values: [1, 2], time: [0] })],
    ["SHAPE_MISMATCH", /inputs.*price/, () => filter(priced, [1, 2])],
    ["SHAPE_MISMATCH", /inputs.*no inputs/, () => filter(level, { values: [1], inputs: [1] })],
    ["SHAPE_MISMATCH", /future inputs/, () => forecast(priced, { values: [1], inputs: [1] }, { horizon: 2 })],
    [
      "SHAPE_MISMATCH",
      /observation.*1 x 1, got 1 x 2/,
      () => linearGaussian({ ...plain, observation: [[1, 0]] }),
    ],
    [
      "SHAPE_MISMATCH",
      /transition.*3 steps, got 2/,
      () => forecast(linearGaussian({ ...plain, transition: [[[1]], [[1]]] }), [1, 2], { horizon: 1 }),
    ],
    [
      "SHAPE_MISMATCH",
      /parameters.ar.*length 2/,
      () => arima({ order: [2, 0, 0], parameters: { ar: [0.5] } }),
    ],
    [
      "NOT_POSITIVE_DEFINITE",
      /transitionCov.*row 0/,
      () => linearGaussian({ ...plain, transitionCov: [[-1]] }),
    ],
    [
      "NOT_POSITIVE_DEFINITE",
      /observationCov.*row 1/,
      () =>
        linearGaussian({
          ...pair,
          observationCov: [
            [1, 2],
            [2, 1],
          ],
        }),
    ],
    [
      "NOT_POSITIVE_DEFINITE",
      /observationCov.*symmetric/,
      () =>
        linearGaussian({
          ...pair,
          observationCov: [
            [1, 0.5],
            [0, 1],
          ],
        }),
    ],
    [
      "NOT_STATIONARY",
      /unit circle/,
      () => filter(linearGaussian({ ...plain, initialCov: "stationary" }), [1]),
    ],
    [
      "INVALID_ARGUMENT",
      /transition\[0\]\[0\].*NaN/,
      () => linearGaussian({ ...plain, transition: [[NaN]] }),
    ],
    ["INVALID_ARGUMENT", /levelVariance.*-1/, () => structural({ parameters: { levelVariance: -1 } })],
    ["INVALID_ARGUMENT", /level.*95/, () => forecast(level, [1], { horizon: 1, level: 95 })],
    ["INVALID_ARGUMENT", /horizon/, () => forecast(level, [1])],
    ["INVALID_ARGUMENT", /model/, () => filter(saved, [1])],
    ["UNKNOWN_OPTION", /"horizn".*"horizon"/, () => forecast(level, [1], { horizn: 1 })],
    ["UNKNOWN_OPTION", /"times".*"time"/, () => filter(level, { values: [1], times: [1] })],
    ["UNKNOWN_OPTION", /"slopeVariance"/, () => structural({ parameters: { slopeVariance: 1 } })],
    [
      "UNKNOWN_OPTION",
      /fixed.*"levelVarience".*"levelVariance"/,
      () => fit(level, [1, 2, 4], { fixed: ["levelVarience"] }),
    ],
    ["UNSUITABLE_METHOD", /"magic".*kalman/, () => filter(level, [1], { method: "magic" })],
    ["UNSET_PARAMETER", /observationVariance, levelVariance/, () => smooth(structural(), [1])],
    ["UNSET_PARAMETER", /levelVariance/, () => fit(structural(), [1, 2, 4], { fixed: ["levelVariance"] })],
    [
      "TOO_FEW_POINTS",
      /at least 17.*got 3/,
      () => fit(structural({ trend: "linear", seasonal: 12 }), [1, 2, 3]),
    ],
    ["TOO_FEW_POINTS", /at least 1/, () => forecast(level, [], { horizon: 1 })],
    ["LIMIT_EXCEEDED", /states/, () => structural({ seasonal: 1e9 })],
    ["LIMIT_EXCEEDED", /horizon/, () => forecast(level, [1], { horizon: 1e12 })],
    ["LIMIT_EXCEEDED", /states/, () => simulate(level, { length: 1e6, draws: 1e6 })],
    [
      "NUMERICAL_FAILURE",
      /rows 0 to/,
      () => filter(linearGaussian({ ...plain, transition: 1e200, initialCov: 1 }), [1, null, null]),
    ],
    ["INVALID_MODEL_FILE", /not JSON/, () => loadModel('{"format":1,')],
    ["INVALID_MODEL_FILE", /newer/, () => loadModel({ ...saved, format: 2 })],
    ["INVALID_MODEL_FILE", /kind.*"constructor"/, () => loadModel({ ...saved, kind: "constructor" })],
    [
      "INVALID_MODEL_FILE",
      /levelVariance.*"1"/,
      () => loadModel({ ...saved, parameters: { levelVariance: "1" } }),
    ],
  ])("%s %s", (code, message, call) => {
    expect(call).toThrow(LatentiaError);
    expect(call).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
  });
});

describe("data", () => {
  it("mean the same in every form, also when too long to be copied", () => {
    const numbers = Array.from({ length: 70_000 }, (_, t) => (t % 9 === 4 ? NaN : (t * t) % 17));
    const wanted = logLikelihood(level, Float64Array.from(numbers));
    const withNulls = numbers.map((value) => (Number.isNaN(value) ? null : [value]));
    for (const data of [
      numbers,
      Float32Array.from(numbers),
      withNulls,
      { values: numbers, time: numbers.map((_, t) => t / 10) },
    ]) {
      expect(logLikelihood(level, data, { method: undefined, unknown: undefined })).toBe(wanted);
    }
  });

  it("take inputs by name, and a missing input beside a gap", () => {
    const rows = logLikelihood(priced, { values: [1, null, 2], inputs: [[1], [0], [4]] });
    expect(logLikelihood(priced, { values: [1, null, 2], inputs: { price: [1, null, 4] } })).toBe(rows);
  });

  it("gain a row for a skipped step", () => {
    const skipped = impute(level, { values: [1, 2, 5, 4], time: [10, 11, 13, 14] });
    expect(skipped.mean).toEqual(impute(level, [1, 2, null, 5, 4]).mean);
    expect([...skipped.time]).toEqual([10, 11, 12, 13, 14]);
  });

  it("out of order give the sorted problem's answer in the caller's order", () => {
    const sorted = smooth(level, [1, 2, 5], { components: true });
    const shuffled = smooth(level, { values: [5, 1, 2], time: [3, 1, 2] }, { components: true });
    expect([...shuffled.mean]).toEqual([2, 0, 1].map((row) => sorted.mean[row]));
    expect([...shuffled.components.trend.mean]).toEqual([...shuffled.mean]);
    expect([...shuffled.time]).toEqual([3, 1, 2]);
  });
});

describe("models and results", () => {
  const models = [
    priced,
    structural({
      trend: "damped",
      seasonal: [7, { period: 30.5, harmonics: 2 }],
      cycle: true,
      parameters: { "seasonalVariance[1]": 2 },
    }),
    structural({ seasonal: [7, { period: 30.5, harmonics: 2 }], parameters: { seasonalVariance: 2 } }),
    arima({
      order: [2, 1, 0],
      seasonal: { order: [0, 0, 1], period: 4 },
      constant: true,
      parameters: { ar: [0.1, null] },
    }),
    linearGaussian({
      ...pair,
      transitionCov: undefined,
      transitionOffset: [[1], [2]],
      observation: [
        [[1], [2]],
        [[3], [4]],
      ],
      control: [[1, 2]],
      initialMean: [1],
      initialCov: 3,
    }),
  ];
  it.each(models)("a $kind model survives saving, with its unset parameters", (model) => {
    const text = JSON.stringify(model);
    const loaded = loadModel(text);
    expect(JSON.parse(text)).toMatchObject({ format: 1, kind: model.kind });
    expect(JSON.stringify(loaded)).toBe(text);
    expect([loaded.parameters, loaded.stateNames]).toEqual([model.parameters, model.stateNames]);
  });

  it("a model does not follow later changes to what it was made from, or to what it gave out", () => {
    const transition = [[0.5]];
    const model = linearGaussian({ ...plain, transition });
    const before = JSON.stringify(model);
    transition[0][0] = 9;
    model.toJSON().stateNames[0] = "changed";
    expect(JSON.stringify(model)).toBe(before);
  });

  it("results turn into JSON with plain arrays", () => {
    const result = JSON.parse(JSON.stringify(smooth(level, [1, 1], { components: true })));
    expect(result.components.trend.mean).toEqual([expect.closeTo(1, 12), expect.closeTo(1, 12)]);
    expect(result).toMatchObject({ length: 2, width: 1, method: "kalman", warnings: [] });
  });

  it("a straight line, which drives an autoregression to its unit root, is still forecast", () => {
    const line = Array.from({ length: 60 }, (_, t) => 3 + 2 * t);
    for (const order of [
      [2, 1, 2],
      [3, 0, 1],
      [1, 1, 0],
    ]) {
      expect(forecast(fit(arima({ order }), line).model, line, { horizon: 2 }).mean[1]).toBeCloseTo(125, 2);
    }
  });

  it("components add up to the data", () => {
    const model = structural({ trend: "linear", seasonal: 4, regressors: ["x"] });
    const inputs = Array.from({ length: 40 }, (_, t) => Math.sin(t * t));
    const data = { values: inputs.map((x, t) => t + (t % 4) + 3 * x + Math.cos(t ** 3)), inputs };
    const { components } = smooth(fit(model, data).model, data, { components: true });
    expect(Object.keys(components)).toEqual(["trend", "seasonal", "regression", "remainder"]);
    for (const [t, value] of data.values.entries()) {
      expect(Object.values(components).reduce((sum, { mean }) => sum + mean[t], 0)).toBeCloseTo(value, 10);
    }
  });

  it("a fit learns any entries of a linear model that it is asked for, and holds the rest", () => {
    const truth = {
      transition: 0.8,
      observation: [[1], [2]],
      transitionCov: 1,
      observationCov: [
        [1, 0],
        [0, 0.5],
      ],
      initialCov: "stationary",
    };
    const { values } = simulate(linearGaussian(truth), { length: 4000, seed: 1 });
    const estimate = ["transition", "observation[1]", "observationCov[1][1]"];
    const start = linearGaussian({
      ...truth,
      transition: 0.1,
      observation: [[1], [1]],
      observationCov: [
        [1, 0],
        [0, 3],
      ],
    });
    const { parameters, standardErrors, converged } = fit(start, values, { estimate });
    expect(converged).toBe(true);
    expect(parameters["observationCov[0][0]"]).toBe(1);
    for (const [path, value] of [
      ["transition[0][0]", 0.8],
      ["observation[1][0]", 2],
      ["observationCov[1][1]", 0.5],
    ]) {
      expect(standardErrors[path]).toBeLessThan(0.15);
      expect(Math.abs(parameters[path] - value)).toBeLessThan(4 * standardErrors[path]);
    }
  });
});
