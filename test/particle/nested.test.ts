import { describe, expect, test } from "vitest";
import {
  customModel,
  defineModel,
  type FitOptions,
  filter,
  fit,
  linearGaussian,
  logLikelihood,
  type Model,
  simulate,
} from "../../src/index.js";

const range = (length: number): number[] => Array.from({ length }, (_, i) => i);
const meanOf = (values: ArrayLike<number>): number =>
  Array.from(values).reduce((a, b) => a + b, 0) / values.length;

/** The mean of independent estimates lies within 4.5 standard errors of the exact value, and those are small. */
function expectMean(estimates: ArrayLike<number>, exact: number, largestError: number): void {
  const mean = meanOf(estimates);
  const error = Math.sqrt(
    meanOf(Array.from(estimates, (value) => (value - mean) ** 2)) / (estimates.length - 1),
  );
  expect(error).toBeLessThan(largestError);
  expect(Math.abs(mean - exact)).toBeLessThan(4.5 * error);
}

const drifting = (c: number): Model =>
  defineModel(`
    parameter drift
    prior drift ~ normal(0, ${c})
    initial x ~ normal(0, ${c})
    state x ~ normal(prev(x) + drift, ${0.5 * c})
    observe y ~ normal(x, ${c})`);
const y = [0.3, 1.1, null, 1.9, 3.4, 3.2];
const small = { method: "nested", particles: 40, filter: { particles: 20 } };

/** With the drift as a second state the model is linear, and the Kalman filter gives the exact answers. */
const joint = linearGaussian({
  transition: [
    [1, 1],
    [0, 1],
  ],
  transitionCov: [
    [0.25, 0],
    [0, 0],
  ],
  observation: [[1, 0]],
  observationCov: [[1]],
  initialMean: [0, 0],
  initialCov: [
    [1, 0],
    [0, 1],
  ],
});

/** The data say nothing of the parameters, so that the draws are the prior's. */
const uninformed = (lines: string): Model =>
  defineModel(`${lines}\nstate x ~ normal(0, 1)\nobserve y ~ normal(0, 1)`);
const priorDraws = (model: Model, options: FitOptions = {}, rows: number = 1): Record<string, Float64Array> =>
  fit(model, range(rows), { method: "nested", particles: 2000, filter: { particles: 1 }, ...options })
    .draws ?? {};

describe("the nested filter", () => {
  test.each<FitOptions>([
    { filter: { method: "bootstrap", particles: 20 } },
    { filter: { method: "auxiliary", particles: 20 }, resampleThreshold: 0.5 },
    { filter: { method: "guided", particles: 20 } },
    { filter: { method: "raoBlackwellised", particles: 2 } },
  ])("without jitter its evidence and posterior are those of the Kalman filter: %o", (options) => {
    const exact = filter(joint, y, { method: "kalman" });
    const fits = range(80).map((seed) =>
      fit(drifting(1), y, { ...small, ...options, jitterScale: { drift: 0 }, seed }),
    );
    const ratios = fits.map(({ logEvidence = NaN }) => Math.exp(logEvidence - exact.logLikelihood));
    expectMean(ratios, 1, 0.05);
    // Weighted by the evidence, the posterior's moments are unbiased at any size.
    const errors = fits.map(({ parameters }) => parameters.drift - exact.mean[11]);
    expectMean(
      errors.map((error, i) => ratios[i] * error),
      0,
      0.02,
    );
    expectMean(
      fits.map(
        ({ standardErrors }, i) =>
          ratios[i] * ((standardErrors.drift ?? NaN) ** 2 + errors[i] ** 2 - exact.variance[11]),
      ),
      0,
      0.01,
    );
  });

  test("with nudged filters the evidence is taken before the nudge, and the weights after it", () => {
    const model = defineModel("parameter a in (0, 1)\nstate x = 0\nobserve y ~ normal(x, 1)");
    const result = fit(model, [3], { ...small, filter: { method: "nudged", particles: 4, nudgeStep: 1 } });
    expect(result.logEvidence).toBeCloseTo(-4.5 - Math.log(2 * Math.PI) / 2, 12);
    expect(result.warnings.filter((warning) => warning.includes("biases")).length).toBe(1);

    // Every particle is nudged onto the observation, which then says nothing of where it came from.
    const shifted = defineModel("parameter a in (0, 1)\nstate x = 10 * a\nobserve y ~ normal(x, 1)");
    expectMean(
      priorDraws(shifted, { filter: { method: "nudged", particles: 1, nudgeStep: 1 } }).a,
      0.5,
      0.01,
    );
  });

  test("each inner filter nudges by draws of its own", () => {
    const seen: number[] = [];
    const nudge: FitOptions["afterNudge"] = (_, __, { random }) => void seen.push(random.uniform(1)[0]);
    fit(drifting(1), y, { ...small, filter: { method: "nudged", particles: 4, nudge } });
    expect(new Set(seen.slice(0, 5 * 40)).size).toBe(5 * 40);
  });

  test("priors are drawn in the order in which they read each other, and cut to the domain and the ranges", () => {
    const { child, parent, half, flat } = priorDraws(
      uninformed(`
        parameter child in (0, inf)
        parameter parent
        parameter half
        parameter flat in (2, 4)
        prior child ~ normal(parent, 1)
        prior parent ~ normal(0, 1)
        prior half ~ normal(0, 1)`),
      { bounds: { half: [0, 100] } },
    );
    expectMean(child, 2 / Math.sqrt(Math.PI), 0.03);
    expectMean(parent, 1 / Math.sqrt(Math.PI), 0.03);
    expectMean(half, Math.sqrt(2 / Math.PI), 0.03);
    expectMean(flat, 3, 0.03);
  });

  test("a custom model's prior weighs the draws", () => {
    const model = customModel({
      states: 1,
      parameters: { a: { low: 0, high: 1 } },
      logPrior: ({ a }) => Math.log(a),
      initial: ([x]) => x.fill(0),
      transition: (_, [x]) => x.fill(0),
      logObservation: (_, out) => out.fill(-1),
    });
    const { draws, logEvidence } = fit(model, [0, 0], {
      method: "nested",
      particles: 2000,
      filter: { particles: 1 },
    });
    expectMean(draws?.a ?? [], 2 / 3, 0.01);
    expect(logEvidence).toBeCloseTo(-2, 10);
  });

  test("the jitter has the given size, and stays within the domain and the prior's support", () => {
    const { wide, bounded, supported } = priorDraws(
      uninformed(`
        parameter wide
        parameter bounded in (0, 1)
        parameter supported
        prior wide ~ normal(0, 1)
        prior supported ~ uniform(0, 1000)`),
      { jitterScale: { wide: 2, bounded: 5, supported: 1 } },
      3,
    );
    expectMean(
      wide.map((value) => value * value),
      1 + 2 * 4,
      0.4,
    );
    expect(
      bounded.every((value) => value > 0 && value < 1) &&
        supported.every((value) => value > 0 && value < 1000),
    ).toBe(true);
    const narrow = priorDraws(
      uninformed("parameter a\nprior a ~ uniform(0, 1)"),
      { jitterScale: { a: 1 } },
      3,
    ).a;
    expect(narrow.every((value) => value > 0 && value < 1)).toBe(true);
  });

  test("the default jitter does not depend on the units, and the seed fixes the result", () => {
    const run = (c: number, seed: number = 0) =>
      fit(
        drifting(c),
        y.map((value) => value && c * value),
        { ...small, seed },
      );
    expect(run(1).draws).toEqual(run(1).draws);
    expect(run(1).draws).not.toEqual(run(1, 1).draws);
    expect(new Set(run(1).draws?.drift).size).toBeGreaterThan(20);
    for (const c of [1e-6, 1e6]) {
      expect(run(c).parameters.drift / c).toBeCloseTo(run(1).parameters.drift, 6);
      expect((run(c).logEvidence ?? NaN) + 5 * Math.log(c)).toBeCloseTo(run(1).logEvidence ?? NaN, 6);
    }
  });

  test("a bad point gets no weight, and the run goes on", () => {
    const model = linearGaussian({
      transition: [[0.5]],
      transitionCov: [[1]],
      observation: [[1]],
      observationCov: [[1]],
      initialCov: "stationary",
    });
    const { values } = simulate(model, { length: 10, seed: 1 });
    const path = "transition[0][0]";
    const result = fit(model, values, { ...small, estimate: [path], bounds: { [path]: [0, 2] } });
    expect(Math.max(...(result.draws?.[path] ?? [NaN]))).toBeLessThan(1);
    expect(result.logLikelihood).toBe(
      logLikelihood(result.model, values, { method: "bootstrap", particles: 20 }),
    );
  });

  const free = uninformed("parameter a");
  test.each<[string, Model, (number | null)[], object, string]>([
    ["bounds.a", free, y, {}, "INVALID_ARGUMENT"],
    ["bounds.a", uninformed("parameter a in (0, 1)"), y, { bounds: { a: [0, 2] } }, "INVALID_ARGUMENT"],
    ["bounds", free, y, { bounds: { b: [0, 1] } }, "UNKNOWN_OPTION"],
    ["jitterScale.drift", drifting(1), y, { jitterScale: { drift: -1 } }, "INVALID_ARGUMENT"],
    ["fell outside", drifting(1), y, { bounds: { drift: [50, 60] } }, "INVALID_ARGUMENT"],
    ["depends on itself", uninformed("parameter a\nprior a ~ normal(a, 1)"), y, {}, "UNSUITABLE_METHOD"],
    ["bootstrap", drifting(1), y, { filter: { method: "kalman" } }, "UNSUITABLE_METHOD"],
    ["particles", drifting(1), y, { particles: 1e6, filter: { particles: 1e6 } }, "LIMIT_EXCEEDED"],
    ["at least 1", drifting(1), [], {}, "TOO_FEW_POINTS"],
    ["at least 1", drifting(1), [null, null], {}, "TOO_FEW_POINTS"],
    [
      "row 1",
      defineModel("parameter a in (1, 2)\nstate x = a\nobserve y ~ uniform(0, x)"),
      [1, 3],
      {},
      "NUMERICAL_FAILURE",
    ],
  ])("a refusal names %s", (words, model, data, options, code) => {
    const run = () => fit(model, data, { ...small, ...options });
    expect(run).toThrow(expect.objectContaining({ code, message: expect.stringContaining(words) }));
  });
});
