// Checks that hold for any particle method on a model whose answer the Kalman filter knows.
import { expect } from "vitest";
import {
  type Data,
  defineModel,
  filter,
  linearGaussian,
  logLikelihood,
  type Model,
  simulate,
} from "../../src/index.js";

export const repeat = (count: number, run: (seed: number) => number): number[] =>
  Array.from({ length: count }, (_, seed) => run(seed));
export const meanOf = (values: number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

export function varianceOf(values: number[]): number {
  const mean = meanOf(values);
  return values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1);
}

/** Within four standard errors, which must be no more than `sharpness`, so that a wrong answer would show. */
export function expectMean(values: number[], wanted: number, sharpness: number): void {
  const error = Math.sqrt(varianceOf(values) / values.length);
  expect(error).toBeLessThan(sharpness);
  expect(Math.abs(meanOf(values) - wanted)).toBeLessThan(4 * error);
}

export interface Run {
  method: string;
  particles: number;
  resampleThreshold?: number;
}

export function expectUnbiased(model: Model, data: Data, truth: number, run: Run, runs = 300): void {
  expectMean(
    repeat(runs, (seed) => Math.exp(logLikelihood(model, data, { ...run, seed }) - truth)),
    1,
    0.04,
  );
}

/** Two estimates of one likelihood, each the mean of independent runs, agree within four standard errors. */
export function expectSameLikelihood(model: Model, data: Data, run: Run, reference: Run, runs = 24): void {
  const centre = logLikelihood(model, data, { ...reference, seed: 2 * runs });
  const [a, b] = [run, reference].map((options, which) =>
    repeat(runs, (seed) =>
      Math.exp(logLikelihood(model, data, { ...options, seed: which * runs + seed }) - centre),
    ),
  );
  const error = Math.sqrt((varianceOf(a) + varianceOf(b)) / runs);
  expect(error).toBeLessThan(0.05);
  expect(Math.abs(meanOf(a) - meanOf(b))).toBeLessThan(4 * error);
}

export function likelihoodVariance(model: Model, data: Data, run: Run, runs = 40): number {
  return varianceOf(repeat(runs, (seed) => logLikelihood(model, data, { ...run, seed })));
}

/** A hundred times the particles should give a tenth of the error. Over 20 runs the ratio is good to about 10%. */
export function expectMonteCarloRate(model: Model, truth: Model, data: Data, method: string): void {
  const exact = filter(truth, data);
  const [coarse, fine] = [50, 5000].map((particles) => {
    const squares = repeat(20, (seed) => {
      const { mean, variance } = filter(model, data, { method, particles, seed });
      return meanOf(
        Array.from(
          exact.variance,
          (v, i) => (mean[i] - exact.mean[i]) ** 2 / v + (variance[i] / v - 1) ** 2 / 2,
        ),
      );
    });
    return Math.sqrt(meanOf(squares));
  });
  expect(coarse / fine).toBeGreaterThan(7);
  expect(coarse / fine).toBeLessThan(14);
}

/** A track with correlated noises and a control, in units of `c`. `seen` is how the first output reads p. */
export const trackFormula = (seen = "p", c = 1): Model =>
  defineModel(`
    input u
    parameter c = ${c}
    initial [p, v] ~ multi_normal([0, c], [[c^2, 0.3 * c^2], [0.3 * c^2, 0.5 * c^2]])
    state [p, v] ~ multi_normal([prev(p) + prev(v), 0.8 * prev(v) + c * u], [[0.3 * c^2, 0.1 * c^2], [0.1 * c^2, 0.2 * c^2]])
    observe [a, b] ~ multi_normal([${seen}, v + 2 * c], [[c^2, 0.4 * c^2], [0.4 * c^2, 0.8 * c^2]])
  `);

export const track: Model = linearGaussian({
  transition: [
    [1, 1],
    [0, 0.8],
  ],
  control: [[0], [1]],
  transitionCov: [
    [0.3, 0.1],
    [0.1, 0.2],
  ],
  observation: [
    [1, 0],
    [0, 1],
  ],
  observationOffset: [0, 2],
  observationCov: [
    [1, 0.4],
    [0.4, 0.8],
  ],
  initialMean: [0, 1],
  initialCov: [
    [1, 0.3],
    [0.3, 0.5],
  ],
});

/** With a whole gap, and each output missing once. */
export function trackData(length: number, c = 1): { values: Float64Array; inputs: number[][] } {
  const inputs = Array.from({ length }, (_, t) => [Math.sin(t)]);
  const values = simulate(track, { length, inputs, seed: 1 }).values.map((value) => c * value);
  for (const at of [2, 4, 5, 9]) values[at] = NaN;
  return { values, inputs };
}
