import { expect, it } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { KalmanLikelihood } from "../../src/gaussian/kalman-likelihood.js";
import { arima, linearGaussian, simulate, structural } from "../../src/index.js";
import { Random } from "../../src/numerics/random.js";
import { SearchSpace } from "../../src/numerics/transforms.js";
import { describeEachBackend } from "../support/backends.js";

const normals = (count, stream) => Array.from(new Random(7, stream).fillNormal(new Float64Array(count)));
const matrix = (rows, cols, stream, scale = 1) => ({
  rows,
  cols,
  data: normals(rows * cols, stream).map((x) => x * scale),
});
const covariance = (n, size) =>
  Array.from({ length: n }, (_, i) => Array.from({ length: n }, (_, j) => size * 0.4 ** Math.abs(i - j)));

function general(n, p, start) {
  return linearGaussian({
    transition: matrix(n, n, 1, 0.5 / Math.sqrt(n)),
    observation: matrix(p, n, 2),
    transitionCov: covariance(n, 0.7),
    observationCov: covariance(p, 0.5),
    transitionOffset: normals(n, 3),
    observationOffset: normals(p, 4),
    control: matrix(n, 2, 5),
    feedthrough: matrix(p, 2, 6),
    ...start,
  });
}

const variances = {
  observationVariance: 0.8,
  levelVariance: 0.3,
  slopeVariance: 0.05,
  seasonalVariance: 0.1,
};
const models = {
  "one state": general(1, 1, { initialMean: [1], initialCov: [[2]] }),
  "three states, stationary": general(3, 1, { initialCov: "stationary" }),
  "correlated outputs": general(4, 3, { initialMean: normals(4, 8), initialCov: covariance(4, 2) }),
  "a diffuse start": general(3, 2, { initialCov: "diffuse" }),
  "a very wide start": general(2, 1, { initialMean: [1, 2], initialCov: covariance(2, 1e7) }),
  "ten dense states": general(10, 2, {
    initialMean: normals(10, 8),
    initialCov: covariance(10, 2),
    diffuse: [1],
  }),
  "every structural part": structural({
    trend: "damped",
    seasonal: 4,
    cycle: true,
    autoregressive: 2,
    regressors: ["a", "b"],
    parameters: {
      ...variances,
      damping: 0.8,
      cyclePeriod: 9,
      cycleDamping: 0.9,
      cycleVariance: 0.2,
      ar: [0.4, -0.2],
      arVariance: 0.3,
      coefficients: [1, -2],
    },
  }),
  "a slow season, whose start stays open": structural({
    trend: "linear",
    seasonal: [{ period: 365.25, harmonics: 1 }],
    parameters: variances,
  }),
  "a season given twice": structural({
    trend: "linear",
    seasonal: [4, { period: 4, harmonics: 2 }],
    parameters: variances,
  }),
  "seasonal ARMA": arima({
    order: [2, 0, 1],
    seasonal: { order: [1, 0, 1], period: 4 },
    parameters: { ar: [0.5, -0.2], ma: [0.3], seasonalAr: [0.4], seasonalMa: [-0.2], mean: 3, variance: 1.3 },
  }),
  "ARIMA with drift": arima({
    order: [1, 0, 1],
    seasonal: { order: [0, 1, 1], period: 4 },
    constant: true,
    regressors: ["a", "b"],
    parameters: { ar: [0.5], ma: [0.3], seasonalMa: [-0.6], mean: 0.2, coefficients: [1, 2], variance: 0.7 },
  }),
};

/** Compares the gradient that a fit uses with central differences, in the coordinates of its search. */
function checkGradient(model, length, gaps) {
  const { family, values } = BoundModel.open(model);
  const inputs = family.inputNames.length > 0 ? Float64Array.from(normals(length * 2, 9)) : undefined;
  const data = simulate(model, { length, inputs, seed: 3 }).values.map((value, i) =>
    gaps && i % 7 === 2 ? NaN : value,
  );
  const free = family.layout.indices(() => true);
  const likelihood = new KalmanLikelihood(family, readSeries({ values: data, inputs }, family), free);
  const space = new SearchSpace(
    family.layout,
    values,
    free,
    values.map(() => 1),
  );
  const slopes = values.map(() => 0);
  const exact = slopes.slice();
  likelihood.evaluate(space.decode(space.start), slopes);
  space.pullBack(space.start, slopes, exact);
  const size = Math.max(...exact.map(Math.abs));
  for (const i of free) {
    const at = (step) =>
      likelihood.evaluate(space.decode(space.start.map((z, j) => (j === i ? z + step : z)))).logLikelihood;
    const difference = (8 * (at(1e-4) - at(-1e-4)) - (at(2e-4) - at(-2e-4))) / 12e-4;
    expect(Math.abs(exact[i] - difference), family.layout.path(i)).toBeLessThan(1e-7 * size);
  }
}

describeEachBackend("the likelihood's gradient", () => {
  for (const [name, model] of Object.entries(models)) {
    it(`matches differences for ${name}`, () => {
      checkGradient(model, 60, true);
      checkGradient(model, 40, false);
    });
  }
  it("matches differences across blocks and in the steady state", () => {
    checkGradient(models["three states, stationary"], 5000, false);
    checkGradient(models["every structural part"], 1500, true);
  });
});
