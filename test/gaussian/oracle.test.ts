import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { filter, forecast, impute, linearGaussian, logLikelihood, smooth } from "../../src/index.js";
import { jointGaussian } from "../oracles/joint-gaussian.js";
import { textbookKalman } from "../oracles/textbook-kalman.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectLaws, expectNear, flatten } from "../support/compare.js";
import { type Recipe, randomProblem, varyingParts } from "../support/random-models.js";

const tolerance = 1e-9;

/** Each reference is worked out once and shared by all back ends. */
function once<T>(compute: () => T) {
  let value: T;
  return () => {
    value ??= compute();
    return value;
  };
}

function expectStates(model, data, wanted) {
  expectNear(logLikelihood(model, data), wanted.logLikelihood, tolerance, "logLikelihood");
  for (const [verb, laws] of [
    [filter, wanted.filtered],
    [smooth, wanted.smoothed],
  ]) {
    for (const covariance of [false, true]) {
      const result = verb(model, data, { covariance });
      expectNear(result.logLikelihood, wanted.logLikelihood, tolerance, `${verb.name} logLikelihood`);
      expectLaws(result, laws, tolerance, verb.name);
    }
  }
}

function expectPredictions(result, values, laws) {
  expectLaws({ mean: result.predicted, variance: result.predictedVariance }, laws, tolerance, "predicted");
  const residuals = laws.flatMap(({ mean, variance }, t) =>
    variance.map((size, i) =>
      size > 0 && size < Infinity ? (values[t][i] - mean[i]) / Math.sqrt(size) : NaN,
    ),
  );
  expectAllNear(result.residuals, residuals, tolerance, "residuals");
}

function jointCase(recipe: Recipe) {
  const prepare = once(() => {
    const problem = randomProblem(recipe);
    return {
      ...problem,
      wanted: jointGaussian(problem.system, problem.values, problem.inputs, problem.horizon),
    };
  });
  const check = () => {
    const { system, values, inputs, horizon, wanted } = prepare();
    const model = linearGaussian(system);
    const data = { values, inputs: inputs?.slice(0, values.length) };
    expectStates(model, data, wanted);
    for (const verb of [filter, smooth])
      expectPredictions(verb(model, data, { residuals: true }), values, wanted.predicted);
    expectLaws(impute(model, data), wanted.imputed, tolerance, "impute");
    const ahead = () => forecast(model, data, { horizon, inputs: inputs?.slice(values.length) });
    if (wanted.forecast.some(({ variance }) => variance.includes(Infinity))) {
      expect(ahead).toThrow(expect.objectContaining({ code: "TOO_FEW_POINTS" }));
    } else {
      expectLaws(ahead(), wanted.forecast, tolerance, "forecast");
    }
  };
  return { title: JSON.stringify(recipe).replaceAll('"', ""), check };
}

function longCase(title: string, recipe: Recipe, isGap: (t: number, output: number) => boolean) {
  const prepare = once(() => {
    const { system, values: complete, inputs } = randomProblem({ length: 100_000, horizon: 0, ...recipe });
    const values = complete.map((row, t) => row.map((value, i) => (isGap(t, i) ? NaN : value)));
    const { filtered, smoothed, ...rest } = textbookKalman(system, values, inputs);
    return {
      system,
      data: { values, inputs },
      wanted: { ...rest, filtered: flatten(filtered), smoothed: flatten(smoothed) },
    };
  });
  const check = () => {
    const { system, data, wanted } = prepare();
    expectStates(linearGaussian(system), data, wanted);
  };
  return { title, check };
}

/** Both sides of every size at which the kernels change their code. */
const sizes = [1, 2, 3, 4, 5, 7, 8, 9, 13, 16, 17, 24, 25, 32, 33, 40];
const transitions = ["dense", "sparse", "companion"] as const;
const gapKinds = ["none", "whole", "partial", "leading"] as const;
const starts = [
  "known",
  "singular",
  "exact",
  "stationary",
  "diffuse",
  "partlyDiffuse",
  "diffuseAndStationary",
] as const;
const shapes = [
  [1, 1],
  [1, 3],
  [2, 1],
  [3, 2],
  [4, 4],
  [6, 1],
  [10, 3],
].map(([states, outputs]) => ({ states, outputs }));

const mixtures = fc.record({
  states: fc.integer({ min: 1, max: 10 }),
  outputs: fc.integer({ min: 1, max: 5 }),
  transition: fc.constantFrom(...transitions),
  transitionNoise: fc.constantFrom("full", "diagonal", "singular", "someZero", "zero"),
  observationNoise: fc.constantFrom("full", "diagonal"),
  start: fc.constantFrom("known", "singular", "exact", "diffuse", "partlyDiffuse"),
  gaps: fc.constantFrom(...gapKinds),
  inputs: fc.integer({ min: 0, max: 2 }),
  offsets: fc.boolean(),
  varying: fc.subarray([...varyingParts]),
});

const families: Record<string, Partial<Recipe>[]> = {
  "every size": sizes.flatMap((states) =>
    transitions.flatMap((transition) => [
      {
        states,
        transition,
        length: 10,
        gaps: "whole",
        transitionNoise: transition === "dense" ? "full" : "someZero",
      },
      { states, transition, outputs: 2 + (states >> 2), length: 11, gaps: "partial", start: "diffuse" },
    ]),
  ),
  "every start": starts.flatMap((start) =>
    shapes.flatMap((shape) => gapKinds.map((gaps) => ({ ...shape, start, gaps }))),
  ),
  "very wide starts": [1e4, 1e8].flatMap((width) =>
    shapes.map((shape) => ({ ...shape, start: "wide", width, gaps: "whole" })),
  ),
  "one or two rows": [1, 2].flatMap((length) => shapes.map((shape) => ({ ...shape, length }))),
  "too few rows to end a diffuse start": [3, 6, 10].map((states) => ({
    states,
    length: 2,
    start: "diffuse",
  })),
  "time-varying parts": [...varyingParts.map((part) => [part]), varyingParts].flatMap((varying) =>
    [2, 6].map((states) => ({
      states,
      outputs: 2,
      length: 40,
      inputs: 2,
      offsets: true,
      gaps: "partial",
      varying,
    })),
  ),
  "singular observation noise": (["singular", "someZero", "zero"] as const).flatMap((observationNoise) =>
    shapes.flatMap((shape) =>
      (["known", "diffuse"] as const).map((start) => ({
        ...shape,
        observationNoise,
        start,
        gaps: "partial",
        offsets: true,
      })),
    ),
  ),
  "no noise at all": (["known", "diffuse"] as const).flatMap((start) =>
    shapes.map((shape) => ({ ...shape, start, transitionNoise: "zero", observationNoise: "zero" })),
  ),
  "exact observations of states that are partly free of noise": (["known", "diffuse"] as const).flatMap(
    (start) =>
      shapes.map((shape) => ({
        ...shape,
        start,
        transition: "companion",
        transitionNoise: "someZero",
        observationNoise: "zero",
        gaps: "whole",
      })),
  ),
  "no state noise and one exact output": (["wide", "diffuse"] as const).flatMap((start) =>
    [1, 2, 4].map((states) => ({
      states,
      outputs: 2,
      start,
      transitionNoise: "zero",
      observationNoise: "someZero",
    })),
  ),
  "a very wide start and exact observations": [1, 2, 3, 4, 6].flatMap((states) =>
    transitions.map((transition) => ({ states, transition, start: "wide", observationNoise: "zero" })),
  ),
  "a very wide start that the first exact observation hardly sees": [
    {
      seed: 1247,
      states: 4,
      transition: "sparse",
      observationNoise: "someZero",
      start: "wide",
      gaps: "partial",
      length: 8,
      horizon: 3,
    },
  ],
  "random mixtures": fc.sample(mixtures, { seed: 1, numRuns: 150, unbiased: true }),
};

const jointCases = Object.entries(families).map(([family, recipes]) => ({
  family,
  cases: recipes.map((recipe, seed) => jointCase({ seed, ...recipe })),
}));

const lateGaps = (t: number) => t === 65_536 || (t >= 90_000 && t < 90_040) || t === 99_998;
const longCases = [
  longCase("one state and no gap", { seed: 1, states: 1 }, () => false),
  longCase("two states, inputs and late gaps", { seed: 2, states: 2, inputs: 1, offsets: true }, lateGaps),
  longCase(
    "13 states and every 50th value missing",
    { seed: 3, states: 13, transition: "companion", length: 1500 },
    (t) => t % 50 === 49,
  ),
  longCase(
    "two outputs, one of which stops for a long while",
    { seed: 4, states: 3, outputs: 2, length: 20_000 },
    (t, output) => t === 19_000 || (output === 0 && t > 6000 && t < 14_000),
  ),
  longCase(
    "five sparse states and late gaps",
    { seed: 5, states: 5, transition: "sparse", length: 12_000 },
    (t) => t === 8192 || t === 11_990,
  ),
  longCase(
    "a time-varying model",
    { seed: 6, states: 2, length: 10_000, varying: ["transition", "observationCov"] },
    () => false,
  ),
];

describeEachBackend("the Kalman verbs", () => {
  for (const { family, cases } of jointCases) {
    describe(`equal the joint Gaussian with ${family}`, () => {
      for (const { title, check } of cases) it(title, check);
    });
  }

  describe("equal the textbook filter and smoother on a long series", () => {
    for (const { title, check } of longCases) it(title, check);
  });
});
