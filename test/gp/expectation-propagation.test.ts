import { describe, expect, test } from "vitest";
import { gaussianProcess, matern12, matern32, matern52, sum } from "../../src/gp/index.js";
import { filter, logLikelihood, predict, simulate, smooth } from "../../src/index.js";
import { covarianceOf } from "../oracles/gaussian-process.js";
import { build, range } from "../oracles/matrices.js";
import {
  denseFixedPoint,
  expectation,
  poissonDensity,
  poissonUpdates,
  tilted,
} from "../oracles/site-updates.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { sample } from "./against-oracle.js";

const kernel = matern32({ variance: 0.5, lengthscale: 3 });
const counts = gaussianProcess({ kernel, likelihood: "poisson" });
const time = range(100).map((i) => i + 0.4 * Math.sin(i));
const values = Array.from(simulate(counts, { time, seed: 1 }).values, (y, i) => (i % 9 === 4 ? null : y));
const tight = { tolerance: 1e-11, maxIterations: 200 };

function expectMoments(actual, wanted, tolerance: number) {
  expectAllNear(actual.mean, wanted.mean, tolerance);
  expectAllNear(actual.variance, wanted.variance, tolerance);
}

describe("with a Gaussian likelihood", () => {
  const data = sample(30);
  const options = {
    kernel: sum(kernel, matern52({ variance: 0.3, lengthscale: 1 })),
    noiseVariance: 1,
    mean: 2,
    slope: -0.3,
  };
  const [exact, latent] = [gaussianProcess(options), gaussianProcess({ ...options, likelihood: "gaussian" })];
  const rules = [
    ...[1, 0.5, 0].map((power) => ({ method: "extendedEp", power })),
    ...(["gaussHermite", "fifthOrder"] as const).flatMap((cubature) => [
      ...[1, 0.5, 0.01].map((power) => ({ method: "ep", power, cubature })),
      ...[1, 0.5, 0].map((power) => ({ method: "statisticalEp", power, cubature })),
      { method: "variational", cubature },
    ]),
  ];
  test.each(rules)("%j is exact after one pass", (rule) => {
    const once = { ...rule, maxIterations: 1 };
    expectMoments(smooth(latent, data, once), smooth(exact, data), 1e-8);
    expectMoments(filter(latent, data, rule), filter(exact, data), 1e-8);
    const at = [9, -1, 2.5, data.time[0]];
    expectMoments(predict(latent, data, { ...once, at }), predict(exact, data, { at }), 1e-8);
    expectNear(logLikelihood(latent, data, once), logLikelihood(exact, data), 1e-8);
  });
});

describe("the first pass", () => {
  /** A filter of counts under a Matern 1/2 prior. `moments` gives y's mean, variance and covariance with f. */
  function textbookFilter(moments: (mean: number, variance: number) => number[]) {
    const out = { mean: [] as number[], variance: [] as number[] };
    let [m, P] = [0, 0.5];
    for (const [i, y] of values.entries()) {
      const A = i > 0 ? Math.exp((time[i - 1] - time[i]) / 3) : 1;
      [m, P] = [A * m, A * P * A + 0.5 * (1 - A * A)];
      const [predicted, S, C] = moments(m, P);
      if (y !== null) [m, P] = [m + (C / S) * (y - predicted), P - (C * C) / S];
      out.mean.push(m);
      out.variance.push(P);
    }
    return out;
  }
  const model = gaussianProcess({
    kernel: matern12({ variance: 0.5, lengthscale: 3 }),
    likelihood: "poisson",
  });

  test("of extended EP is the extended Kalman filter", () => {
    const wanted = textbookFilter((m, P) => [
      Math.exp(m),
      Math.exp(2 * m) * P + Math.exp(m),
      P * Math.exp(m),
    ]);
    expectMoments(filter(model, { time, values }, { method: "extendedEp" }), wanted, 1e-10);
  });

  const threePoints = (m: number, P: number, of: (f: number) => number) =>
    (4 * of(m) + of(m + Math.sqrt(3 * P)) + of(m - Math.sqrt(3 * P))) / 6;
  test.each([
    ["gaussHermite", expectation],
    ["fifthOrder", threePoints],
  ] as const)("of statistical EP is the %s filter", (cubature, average) => {
    const wanted = textbookFilter((m, P) => {
      const rate = average(m, P, Math.exp);
      const spread = average(m, P, (f) => (Math.exp(f) - rate) ** 2);
      return [rate, spread + rate, average(m, P, (f) => (f - m) * Math.exp(f))];
    });
    expectMoments(filter(model, { time, values }, { method: "statisticalEp", cubature }), wanted, 1e-10);
  });
});

describe("the fixed point", () => {
  const covariance = build(100, 100, (i, j) => covarianceOf(kernel, time[i], time[j]));
  test.each([
    ["dense EP", { method: "ep" }, poissonUpdates.ep(1), 1e-6],
    ["dense power EP", { method: "ep", power: 0.5, damping: 0.7 }, poissonUpdates.ep(0.5), 1e-6],
    ["dense variational inference", { method: "variational" }, poissonUpdates.variational(), 1e-6],
    ["Laplace's approximation", { method: "extendedEp", power: 0 }, poissonUpdates.laplace(), 1e-8],
  ])("is that of %s", (_, rule, update, tolerance) => {
    const result = smooth(counts, { time, values }, { ...rule, ...tight });
    expect(result.warnings).toEqual([]);
    expectMoments(result, denseFixedPoint(covariance, values, update), tolerance);
  });

  test("of one point has the tilted moments, without iterating", () => {
    const { mass, mean, variance } = tilted(0, 0.5, (f) => poissonDensity(2, f));
    const result = smooth(counts, [2], { method: "ep", maxIterations: 1 });
    expectMoments(result, { mean: [mean], variance: [variance] }, 1e-10);
    expectNear(result.logLikelihood, Math.log(mass), 1e-10);
  });

  test("of power EP nears the variational one in proportion to the power", () => {
    const { variance } = smooth(counts, { time, values }, { method: "variational", ...tight });
    const [far, near] = [0.1, 0.01].map((power) => {
      const own = smooth(counts, { time, values }, { method: "ep", power, ...tight }).variance;
      return Math.hypot(...own.map((entry, i) => entry - variance[i]));
    });
    expect(far / near).toBeGreaterThan(9);
    expect(far / near).toBeLessThan(11);
  });
});
