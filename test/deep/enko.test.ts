import { beforeAll, describe, expect, test } from "vitest";
import {
  gradientVariance,
  type NeuralArchitecture,
  type NeuralKit,
  type NeuralStateSpaceOptions,
  neuralStateSpace,
  predictionErrors,
} from "../../src/deep/index.js";
import {
  type FitResult,
  filter,
  fit,
  forecast,
  impute,
  linearGaussian,
  loadModel,
  logLikelihood,
  simulate,
  smooth,
  track,
} from "../../src/index.js";
import { Random } from "../../src/numerics/random.js";
import { momentsOfPaths } from "../../src/sampling/path-summaries.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";

const random = new Random(1);
const wave = (t: number) => Math.sin(0.7 * t);
const values = Array.from({ length: 200 }, (_, t) => wave(t) + 0.05 * random.normal());
const short = values.slice(0, 20);
const quick = { iterations: 3, window: 8, batchSize: 2, particles: 4, validation: 0 };

describe("a small network on a noisy wave", () => {
  let fitted: FitResult;
  beforeAll(() => {
    const options = {
      iterations: 200,
      window: 12,
      batchSize: 4,
      particles: 4,
      learningRate: 0.03,
      validation: 0,
    };
    fitted = fit(neuralStateSpace({ states: 2, hidden: 12 }), values, options);
  });

  test("forecasts and imputes it", () => {
    const { mean, lower, upper } = forecast(fitted.model, values, { horizon: 5, particles: 200 });
    // The mean of the data would score 0.5.
    expect(mean.reduce((sum, value, k) => sum + (value - wave(200 + k)) ** 2, 0) / 5).toBeLessThan(0.1);
    expect(mean.every((_, k) => lower[k] < wave(200 + k) && wave(200 + k) < upper[k])).toBe(true);
    const filled = impute(fitted.model, short.with(11, NaN));
    expectNear(filled.mean[11], wave(11), 0.3);
    expect([filled.mean[10], filled.variance[10]]).toEqual([short[10], 0]);
  });

  test("only `smooth` and the paper's protocol read later rows", () => {
    const [changed, options] = [short.with(15, 1.5), { particles: 4 }];
    const early = (verb: typeof filter, data: number[]) =>
      verb(fitted.model, data, options).mean.slice(0, 2 * 15);
    expect(early(filter, changed)).toEqual(early(filter, short));
    expect(early(smooth, changed)).not.toEqual(early(smooth, short));
    // Row 15 is after the one origin, and is no target of one step.
    const errorOn = (data: number[], encoded: "past" | "whole") =>
      predictionErrors(fitted.model, data, { horizon: 1, from: 13, step: 50, encoded }).meanSquaredError;
    expect(errorOn(changed, "past")).toEqual(errorOn(short, "past"));
    expect(errorOn(changed, "whole")).not.toEqual(errorOn(short, "whole"));
  });

  test("a free run reads the first window alone", () => {
    const run = (given: number[]) => simulate(fitted.model, { given, freeRun: true }).values;
    expect(run(short.with(15, 1.5))).toEqual(run(short));
    const paths = simulate(fitted.model, { given: short.slice(0, 12), freeRun: true, draws: 64 }).values;
    expectAllNear(momentsOfPaths(paths, 64).mean.subarray(0, 3), short.slice(0, 3), 0.4);
  });
});

describe("a user's own linear model", () => {
  const architecture = (kit: NeuralKit): NeuralArchitecture => {
    const [gain, mean, noise] = [
      kit.weights("gain", [1], 0.8),
      kit.weights("mean", [1]),
      kit.scale("noise", 1),
    ];
    return {
      initial: () => ({ mean: mean(), scale: noise() }),
      transition: ({ states }) => ({ mean: kit.multiply(states, gain()), scale: noise() }),
      emission: ({ states }) => ({ mean: states, scale: noise() }),
      proposal: () => (_row, _before, prior) => prior(),
    };
  };
  const blank = neuralStateSpace({ states: 1, architecture, standardise: false });
  const one = [[1]];
  const exact = linearGaussian({
    transition: [[0.8]],
    observation: one,
    transitionCov: one,
    observationCov: one,
    initialMean: [0],
    initialCov: one,
  });
  const data = [1, 2, NaN, 0.5, -1, 0.3, 1.2, NaN];

  test("forecasts Student-t noise alone with that law's variance", () => {
    const noiseAlone = (kit: NeuralKit): NeuralArchitecture => {
      const [mean, scale] = [kit.weights("level", [1]), kit.scale("spread", 1, 2)];
      return {
        ...architecture(kit),
        emission: () => ({ mean: mean(), scale: scale(), degreesOfFreedom: 5 }),
      };
    };
    const heavy = neuralStateSpace({ states: 1, architecture: noiseAlone, standardise: false });
    const { model } = fit(heavy, short, { ...quick, learningRate: 1e-12, objective: "fivo" });
    expectNear(forecast(model, data, { horizon: 1 }).variance[0], (2 ** 2 * 5) / (5 - 2), 1e-9);
  });

  test.each(["enko", "fivo"] as const)("gives the Kalman filter's answers by %s", (objective) => {
    const { model } = fit(blank, short, {
      ...quick,
      window: 6,
      learningRate: 1e-12,
      objective,
      inflation: "none",
    });
    const many = { particles: 2000 };
    expectNear(logLikelihood(model, data, many), logLikelihood(exact, data), 0.01);
    const [ours, wanted] = [
      filter(model, data, { ...many, residuals: true }),
      filter(exact, data, { residuals: true }),
    ];
    for (const part of ["mean", "variance", "predicted", "predictedVariance"] as const)
      expectAllNear(ours[part] ?? [], wanted[part] ?? [], 0.12, part);
    const [ahead, truth] = [
      forecast(model, data, { ...many, horizon: 2 }),
      forecast(exact, data, { horizon: 2 }),
    ];
    for (const part of ["mean", "variance", "upper"] as const)
      expectAllNear(ahead[part], truth[part], 0.12, part);
    const { mean } = filter(exact, data);
    const errors = [0, 1, 2].map((k) => (0.64 * mean[2 * k + 1] - data[2 * k + 3]) ** 2);
    const curve = predictionErrors(model, data, { ...many, horizon: 2, from: 1, step: 2 });
    expectNear(curve.meanSquaredError[1], (errors[0] + errors[1]) / 2, 0.08);

    const saved = JSON.parse(JSON.stringify(model));
    expectRefusal(() => loadModel(saved), "INVALID_MODEL_FILE", /give it again/);
    expect(logLikelihood(neuralStateSpace({ ...saved, architecture }), data)).toBe(
      logLikelihood(model, data),
    );
  });

  test("has the gradient's variance that theory gives", () => {
    // One row, and q = f: the ELBO's slope in the mean is x less the mean of 4 standard normals.
    const { mean, variance } = gradientVariance(blank, [2], { objective: "elbo", particles: 4, runs: 1000 });
    expectAllNear([...mean.mean, ...variance.mean], [2, 0.25], 0.04);
  });

  test("is told what it got wrong", () => {
    const broken = (change: (kit: NeuralKit) => object) => () =>
      fit(
        neuralStateSpace({ states: 1, architecture: (kit) => ({ ...architecture(kit), ...change(kit) }) }),
        short,
        quick,
      );
    expectRefusal(
      broken(() => ({ proposal: undefined })),
      "INVALID_ARGUMENT",
      /proposal: expected a function/,
    );
    expectRefusal(
      broken(() => ({ memory: 2 })),
      "INVALID_ARGUMENT",
      /remember/,
    );
    expectRefusal(
      broken(() => ({ emission: () => ({ mean: 1 }) })),
      "INVALID_ARGUMENT",
      /mean of emission: expected a tensor/,
    );
    expectRefusal(
      broken((kit) => ({ initial: () => kit.weights("late", [1]) })),
      "INVALID_ARGUMENT",
      /declare weights/,
    );
    const wide = (kit: NeuralKit) => {
      const pair = kit.scale("pair", 2);
      return { initial: () => ({ mean: pair(), scale: pair() }) };
    };
    expectRefusal(broken(wide), "SHAPE_MISMATCH", /mean of initial/);
  });
});

const forms: Partial<NeuralStateSpaceOptions>[] = [
  { published: true },
  { architecture: "vrnn", degreesOfFreedom: 5 },
  { architecture: "srnn" },
  { outer: { size: 1, staticSize: 1, hidden: 3 } },
];
test.each(forms)("every verb runs with gaps and inputs, in any units, and after saving: %j", (form) => {
  const inputs = short.slice(0, 9).map((_, t) => [t % 3]);
  const results = [1, 1e6].map((unit) => {
    const rows = inputs.map((_, t) => [
      t === 4 ? NaN : unit * values[t],
      t % 4 === 0 ? NaN : unit * values[t + 2],
    ]);
    const data = { values: rows, inputs };
    const sequences = [data, { values: rows.slice(0, 4), inputs: inputs.slice(0, 4) }];
    const first = fit(
      neuralStateSpace({ states: 2, outputs: 2, inputs: 1, hidden: 3, ...form }),
      { sequences },
      { ...quick, window: 5 },
    );
    const model = loadModel(JSON.stringify(first.model));
    expect(logLikelihood(model, { sequences })).toBe(first.logLikelihood);
    const few = { particles: 4 };
    const scaled = [
      forecast(model, data, { ...few, horizon: 2, inputs: [0, 1] }).upper,
      impute(model, data, few).mean,
      smooth(model, data, { ...few, residuals: true }).predicted ?? [],
      simulate(model, { length: 9, inputs, draws: 2 }).values,
      simulate(model, { given: data }).values,
      predictionErrors(model, data, { horizon: 2, encoded: "whole" }).meanSquaredError.map(Math.sqrt),
    ];
    return [
      first.logLikelihood + first.diagnostics.observations * Math.log(unit),
      ...scaled.flatMap((part) => Array.from(part, (x) => x / unit)),
    ];
  });
  expect(results[0].every(Number.isFinite)).toBe(true);
  expectAllNear(results[1], results[0], 1e-6);
});

test("an inflation factor is chosen by the forecasts of held-out rows", () => {
  const [blank, options] = [neuralStateSpace({ states: 1, hidden: 3 }), { ...quick, validation: 0.3 }];
  const factors = [0.9, 0.1, 0.5];
  const { model, inflation } = fit(blank, short, { ...options, inflationFactor: factors });
  const errors = inflation?.errors ?? [];
  expect(new Set(errors).size).toBe(3);
  expect(inflation?.factor).toBe(factors[errors.indexOf(Math.min(...errors))]);
  expect(model.toJSON()).toEqual(
    fit(blank, short, { ...options, inflationFactor: inflation?.factor }).model.toJSON(),
  );
  expectRefusal(
    () => fit(blank, short, { ...quick, inflationFactor: factors }),
    "INVALID_ARGUMENT",
    /needs `validation`/,
  );
});

test("bad requests are refused with their cause", () => {
  const blank = neuralStateSpace({ states: 1, hidden: 3 });
  const { model } = fit(blank, short, quick);
  const refusals: [() => unknown, string, RegExp][] = [
    [() => fit(blank, short, { particles: 1 }), "INVALID_ARGUMENT", /particles/],
    [
      () => fit(blank, short, { objective: "fivo", inflation: "rtps" }),
      "INVALID_ARGUMENT",
      /no ensemble update/,
    ],
    [() => forecast(blank, short, { horizon: 1 }), "UNSET_PARAMETER", /fit\(\) it first/],
    [() => predictionErrors(model, short, { horizon: 20 }), "TOO_FEW_POINTS", /20 rows after/],
    [
      () =>
        predictionErrors(linearGaussian({ transition: [[1]], observation: [[1]] } as never), short, {
          horizon: 1,
        }),
      "INVALID_ARGUMENT",
      /neuralStateSpace/,
    ],
    [() => simulate(model, { length: 3, freeRun: true }), "INVALID_ARGUMENT", /given/],
    [() => track(model), "UNSUITABLE_METHOD", /track/],
    [() => neuralStateSpace({ states: 1, hidden: 1e6 }), "LIMIT_EXCEEDED", /weights/],
    [() => neuralStateSpace({ states: 1, degreesOfFreedom: 2 }), "INVALID_ARGUMENT", /above 2/],
    [() => forecast(model, short, { horizon: 1, particles: 1e9 }), "LIMIT_EXCEEDED", /particles/],
  ];
  for (const [run, code, message] of refusals) expectRefusal(run, code, message);
});
