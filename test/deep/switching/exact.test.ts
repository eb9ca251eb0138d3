// The cases in which a switching model has a known answer.
import { describe, test } from "vitest";
import { leak } from "../../../src/backend/network.js";
import { readForm } from "../../../src/deep/switching/form.js";
import { SwitchingNetwork } from "../../../src/deep/switching/network.js";
import { switchingLoss } from "../../../src/deep/switching/objective.js";
import { unitScaling } from "../../../src/deep/training/scaling.js";
import {
  filter,
  forecast,
  impute,
  linearGaussian,
  logLikelihood,
  simulate,
  smooth,
} from "../../../src/index.js";
import { range } from "../../../src/numerics/dense.js";
import { Random } from "../../../src/numerics/random.js";
import { expectAllNear, expectNear } from "../../support/compare.js";
import { expectWeightGradients } from "../../support/gradient-check.js";
import { ofVariance, ofVariances, withWeights } from "./given-weights.js";

const small = { switches: 2, hidden: 3, bases: 1 };
const diagonal = (entries: number[]) =>
  entries.map((entry, i) => entries.map((_, j) => (i === j ? entry : 0)));
const meanOf = (terms: number[]) => terms.reduce((a, b) => a + b) / terms.length;

function expectMean(terms: number[], wanted: number, what: string) {
  const mean = meanOf(terms);
  const error = Math.sqrt(meanOf(terms.map((term) => (term - mean) ** 2)) / terms.length);
  expectNear(mean, wanted, 3, what, error);
}

// biome-ignore format: matrices
const [A, C] = [[[0.9, 0.3], [-0.2, 0.7]], [[1, 0.5], [0.2, -1]]];
const oneBase = {
  transition: A.flat(),
  emission: C.flat(),
  stateNoise: ofVariances(0.2, 0.1),
  emissionNoise: ofVariances(0.3, 0.4),
  "firstState.mean": [1, 0],
};
/** The first state is a step on from N((1, 0), I). */
// biome-ignore format: matrices
const linearParts = { transition: A, transitionCov: diagonal([0.2, 0.1]), initialMean: [0.9, -0.2], initialCov: [[1.1, 0.03], [0.03, 0.63]] };
const linear = linearGaussian({ ...linearParts, observation: C, observationCov: diagonal([0.3, 0.4]) });
// biome-ignore format: rows
const pairs = [[NaN, NaN], [1.2, -0.3], [0.4, NaN], [NaN, NaN], [-0.8, 0.9], [0.1, 1.4]];

function expectSameVerbs(model, twin, data, options) {
  expectNear(logLikelihood(model, data, options), logLikelihood(twin, data), 1e-9);
  for (const verb of [filter, smooth]) {
    const asked = { covariance: true, residuals: true };
    const [actual, wanted] = [verb(model, data, { ...asked, ...options }), verb(twin, data, asked)];
    for (const part of ["mean", "variance", "covariance", "predicted", "predictedVariance", "residuals"])
      expectAllNear(actual[part], wanted[part], 1e-9, `${verb.name}'s ${part}`);
  }
  const [actual, wanted] = [impute(model, data, options), impute(twin, data)];
  for (const part of ["mean", "variance"])
    expectAllNear(actual[part], wanted[part], 1e-9, `impute's ${part}`);
}

describe("with one base, the model is linear", () => {
  const form = { ...small, states: 2, outputs: 2, proposal: "bootstrap" } as const;

  test.each(["sgls", "rsgls"] as const)("%s is the Kalman filter and smoother", (variant) => {
    const model = withWeights({ ...form, variant }, oneBase);
    expectSameVerbs(model, linear, pairs, { particles: 1 });
    expectSameVerbs(model, linear, pairs, { particles: 7, seed: 4, resampleThreshold: 1 });
  });

  test.each(["level", "linear"] as const)(
    "a structure with trend %s and two cycles has masked noise",
    (trend) => {
      const data = [0.3, 1.1, NaN, -0.4, 0.9, 1.6, NaN, 0.2];
      const lead = trend === "linear" ? [1, 1] : [1];
      const marks = data.map((_, t) => [
        ...lead,
        ...range(0, 3).map((j) => Number(t % 3 === j)),
        ...range(0, 2).map((j) => Number(Math.floor(t / 3) % 2 === j)),
      ]);
      const noise = marks[0].map((_, i) => 0.1 + 0.05 * i);
      const transition = diagonal(noise.map(() => 1));
      const initialCov = diagonal(noise.map((variance, i) => 1 + variance * marks[0][i]));
      if (trend === "linear") {
        transition[0][1] = initialCov[0][1] = initialCov[1][0] = 1;
        initialCov[0][0] += 1;
      }
      const twin = linearGaussian({
        ...{ transition, initialCov, initialMean: noise.map(() => 0), observationCov: [[0.3]] },
        transitionCov: marks.map((mark) => diagonal(noise.map((variance, i) => variance * mark[i]))),
        observation: marks.map((mark) => [mark]),
      });
      const model = withWeights(
        { ...small, trend, seasonal: [3, { period: 6, seasons: 2 }], proposal: "bootstrap" },
        { stateNoise: ofVariances(...noise), emissionNoise: ofVariances(0.3) },
      );
      expectSameVerbs(model, twin, data, { particles: 3 });
    },
  );

  const model = withWeights({ ...form, variant: "rsgls" }, oneBase);
  const draws = 3000;

  test("forecast paths have the Kalman forecast's means, and its covariance across horizons", () => {
    const { paths, mean, lower } = forecast(model, pairs, { horizon: 3, draws, paths: true, particles: 5 });
    const wanted = forecast(linear, pairs, { horizon: 3 });
    const away = (at: number) => range(0, draws).map((i) => paths[i * 6 + at] - wanted.mean[at]);
    const covariance = (a: number, b: number, second = away(b)) => away(a).map((x, i) => x * second[i]);
    for (const at of [0, 5]) {
      expectMean(away(at), 0, `mean ${at}`);
      expectMean(covariance(at, at), wanted.variance[at], `variance ${at}`);
    }
    // Seeing y at the first step ahead moves the later forecast by Cov / Var of the surprise.
    const moved = forecast(linear, [...pairs, [wanted.mean[0] + 1, NaN]], { horizon: 2 }).mean[2];
    expectMean(covariance(0, 4), (moved - wanted.mean[4]) * wanted.variance[0], "the covariance");
    expectAllNear(mean, wanted.mean, 0.06);
    expectAllNear(lower, wanted.lower, 0.12);
  });

  test.each([true, false])("simulated states and values have their joint law; given data: %s", (isGiven) => {
    const data = isGiven ? pairs : pairs.map(() => [NaN, NaN]);
    const count = 300;
    const { states, values } = simulate(model, {
      draws: count,
      ...(isGiven ? { given: data } : { length: 6 }),
    });
    const [smoothed, filled] = [smooth(linear, data), impute(linear, data)];
    for (const [drawn, law] of [[states, smoothed] as const, [values, filled] as const]) {
      const away = range(0, count).map((i) => drawn[i * 12 + 6] - law.mean[6]);
      expectMean(away, 0, "the mean");
      expectMean(
        away.map((x) => x * x),
        law.variance[6],
        "the variance",
      );
    }
    const errors = range(0, count).map(
      (i) => values[i * 12 + 6] - states[i * 12 + 6] - 0.5 * states[i * 12 + 7],
    );
    expectMean(
      errors.map((x) => x * x),
      0.3,
      "the emission's noise",
    );
  });

  test("arsgls with a linear decoder estimates the Kalman likelihood without bias, and fills gaps alike", () => {
    const decoder = {
      "decoder.mean.weights": 0,
      "decoder.scale.weights": 0,
      "decoder.scale.bias": ofVariance(0.5),
    };
    const encoder = { "encoder.auxiliary.scale.bias": 1.5, "encoder.auxiliary.mean.bias": 0.4 };
    const auxiliary = withWeights(
      { ...small, variant: "arsgls", states: 2, auxiliarySize: 2 },
      { ...oneBase, ...decoder, ...encoder },
    );
    const twin = linearGaussian({ ...linearParts, observation: [C[0]], observationCov: [[0.3 + 0.5]] });
    const data = [1.2, 0.4, NaN, -0.8];
    const exact = logLikelihood(twin, data);
    const ratios = range(0, 40).map((seed) =>
      Math.exp(logLikelihood(auxiliary, data, { seed, particles: 50 }) - exact),
    );
    expectMean(ratios, 1, "the likelihood's ratio");
    const [actual, wanted] = [impute(auxiliary, data, { particles: 400 }), impute(twin, data)];
    for (const part of ["mean", "variance"]) expectAllNear(actual[part], wanted[part], 0.15, part);
  });
});

describe("a scalar switch that sees the state", () => {
  // Two leaky units, of x and -x, make a linear map.
  const linearBy = (slope: number) => [slope / (1 + leak), -slope / (1 + leak)];
  const [up, down] = linearBy(2);
  const weights = {
    ...{ "switch.hidden.weights": [1, -1], "switch.mean.weights": linearBy(0.5), "switch.scale.weights": 0 },
    ...{ "switch.scale.bias": ofVariance(0.15), "link.noise": ofVariances(0.1, 0.1), "link.matrices": 2 },
    ...{
      "mixer.0.weights": [1, -1],
      "mixer.1.weights": [up, 0, down, 0],
      transition: [0.95, -0.6],
      emission: 1,
    },
    ...{ stateNoise: ofVariances(0.1, 0.1), emissionNoise: ofVariances(0.5, 0.5) },
  };
  const encoder = {
    ...{ "encoder.0.weights": [1, -1], "encoder.switch.mean.weights": linearBy(0.5) },
    ...{ "encoder.switch.scale.weights": 0, "encoder.switch.scale.bias": ofVariance(4) },
  };
  const form = { variant: "rsgls", states: 1, switches: 1, bases: 2, hidden: 2 } as const;
  const data = [1.0, 1.6, -0.4, -1.5, 0.3, 1.2];

  // A plain particle filter on state and switch together gives -10.280.
  test.each([
    ["bootstrap", true, -10.28],
    ["bootstrap", false, -10.344],
    ["encoder", true, -10.28],
  ] as const)("proposal %s, conditionOnSwitch %s: %f", (proposal, conditionOnSwitch, wanted) => {
    const model = withWeights(
      { ...form, proposal, conditionOnSwitch },
      { ...weights, ...(proposal === "encoder" && encoder) },
    );
    expectNear(logLikelihood(model, data, { particles: 40_000 }), wanted, 0.025, "the log-likelihood", 1);
  });

  test("smoothing along the ancestry agrees with weighted draws of state and switch together", () => {
    const random = new Random(2);
    const sums = { weight: 0, first: 0, second: 0 };
    for (let draw = 0; draw < 60_000; draw++) {
      let [x, s, weight, kept] = [random.normal(), random.normal(), 1, 0];
      for (let t = 0; t < 3; t++) {
        if (t > 0) s = 2 * x + 0.5 * s + 0.5 * random.normal();
        x = (1.55 / (1 + Math.exp(-2 * s)) - 0.6) * x + Math.sqrt(0.1) * random.normal();
        if (t === 0) kept = x;
        else weight *= Math.exp(-((data[t] - x) ** 2));
      }
      sums.weight += weight;
      sums.first += weight * kept;
      sums.second += weight * kept * kept;
    }
    const model = withWeights({ ...form, proposal: "bootstrap", conditionOnSwitch: true }, weights);
    const { mean, variance } = smooth(model, [NaN, data[1], data[2]], { particles: 3000 });
    const wanted = sums.first / sums.weight;
    expectAllNear([mean[0], variance[0]], [wanted, sums.second / sums.weight - wanted ** 2], 0.05);
  });
});

test.each([
  { variant: "sgls", states: 2, outputs: 2, proposal: "bootstrap" },
  { variant: "rsgls", states: 2, outputs: 2, conditionOnSwitch: true },
  { variant: "rsgls-issm", trend: "linear", seasonal: 2, inputs: 1, embedding: 2, controlled: true },
  { variant: "arsgls", states: 2, outputs: 2, auxiliarySize: 4 },
  { variant: "arsgls", states: 2, outputs: 2, auxiliarySize: 1, likelihood: "bernoulli" },
])("the objective's gradient in every weight: %o", (options) => {
  const form = readForm({ ...small, bases: 2, ...options });
  const panel = form.embedding > 0 ? [0, 1].map(() => unitScaling(1, 0).values) : [];
  const network = new SwitchingNetwork(form, { pace: 0.8, clock: null, panel }, []);
  const random = new Random(7);
  const normals = (size: number) => random.fillNormal(new Float64Array(size));
  const weights = network.weights.initial(random).map((weight) => weight + 0.2 * random.normal());
  const mask = normals(6 * form.outputs).map((_, i) => Number(i !== 2 && i !== 3 && i !== 5));
  const values = normals(mask.length).map((y) => (form.likelihood === "bernoulli" ? Number(y > 0) : y));
  const [sequences, starts, lengths] = [Int32Array.of(1, 0), Int32Array.of(0, 1), Int32Array.of(3, 3)];
  const batch = {
    size: 2,
    length: 3,
    values,
    mask,
    scored: mask,
    count: 3,
    inputs: normals(6),
    sequences,
    starts,
    lengths,
  };
  const lossAt = (threshold: number) => (scope) =>
    switchingLoss(
      network,
      scope,
      batch,
      [0, 0],
      { particles: 3, threshold, scheme: "systematic" },
      new Random(1),
    );
  expectWeightGradients(network.weights, weights, lossAt(0.9), { tolerance: 1e-5, step: 1e-6, entries: 2 });
});
