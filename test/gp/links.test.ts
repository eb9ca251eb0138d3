import { describe, expect, test } from "vitest";
import { gaussianProcess, matern32, matern52, squaredExponential, sum } from "../../src/gp/index.js";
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
} from "../../src/index.js";
import { Random } from "../../src/numerics/random.js";
import { covarianceOf } from "../oracles/gaussian-process.js";
import { add, apply, build, diagonalMatrix, diagonalOf, dot, invert } from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";
import { sample } from "./against-oracle.js";

const kernel = matern52({ variance: 0.64, lengthscale: 0.6 });
const linked = (link, more = {}) =>
  gaussianProcess({ kernel, likelihood: { type: "link", link }, noiseVariance: 0.04, ...more });

function through(link, length = 24) {
  const random = new Random(3);
  const time = Array.from({ length }, (_, i) => i / 4);
  const f = time.map((t) => Math.sin(1.5 * t));
  return { f, data: { time, values: f.map((value) => link(value) + 0.2 * random.normal()) } };
}

const priorAt = (time) =>
  build(time.length, time.length, (i, j) => covarianceOf(kernel, [time[i]], [time[j]]));
const posteriorOf = (K, slopes) =>
  invert(add(invert(K).inverse, diagonalMatrix(slopes.map((a) => (a * a) / 0.04)))).inverse;

describe.each(["extended", "unscented"])("%s", (method) => {
  test.each(["dense", "kalman"] as const)(
    "an affine link is exact regression in one step, by %s",
    (algorithm) => {
      const parts = sum(kernel, matern32({ variance: 0.2, lengthscale: 3 }));
      const model = linked("3 - 2 * f", { kernel: parts, mean: 0.4, slope: 0.1 });
      const plain = gaussianProcess({ kernel: parts, mean: 0.4, slope: 0.1, noiseVariance: 0.01 });
      const exact = sample(20);
      const data = { ...exact, values: exact.values.map((value) => (value === null ? null : 3 - 2 * value)) };
      const options = { method, algorithm, maxIterations: 1 };
      const expectSame = (found, wanted, scale = 1, offset = 0) => {
        expectAllNear(
          found.mean,
          wanted.mean.map((value) => offset + scale * value),
          1e-9,
        );
        expectAllNear(
          found.variance,
          wanted.variance.map((value) => scale ** 2 * value),
          1e-9,
        );
      };
      expectNear(logLikelihood(model, data, options), logLikelihood(plain, exact) - 17 * Math.log(2), 1e-9);
      expectSame(smooth(model, data, options), smooth(plain, exact));
      const [own, wanted] = [
        filter(model, data, { ...options, residuals: true }),
        filter(plain, exact, { residuals: true }),
      ];
      expectSame(own, wanted);
      expectAllNear(
        own.residuals.map((z) => z || 0),
        wanted.residuals.map((z) => -z || 0),
        1e-9,
      );
      for (const query of [{}, { term: 1 }, { derivative: true }]) {
        const at = { at: [7, -1, 2.2], ...query };
        expectSame(predict(model, data, { ...options, ...at }), predict(plain, exact, at));
      }
      for (const expectation of ["quadrature", "unscented"] as const) {
        expectSame(impute(model, data, { ...options, expectation }), impute(plain, exact), -2, 3);
        expectSame(
          forecast(model, data, { ...options, expectation, at: [6] }),
          forecast(plain, exact, { at: [6] }),
          -2,
          3,
        );
      }
    },
  );

  test.each([0.04, 1e-14])(
    "the two algorithms agree at a noise of %s, and the objective only falls",
    (noiseVariance) => {
      const { data } = through((f) => f ** 3 + f);
      const model = linked("f^3 + f", { noiseVariance });
      const [dense, kalman] = (["dense", "kalman"] as const).map((algorithm) =>
        smooth(model, data, { method, algorithm, maxIterations: 3 }),
      );
      expectAllNear(kalman.mean, dense.mean, 1e-7);
      expectAllNear(kalman.variance, dense.variance, 1e-7);
      expectNear(kalman.logLikelihood, dense.logLikelihood, 1e-7);
      const { objective } = smooth(model, data, { method }).search;
      expect(objective.length).toBeGreaterThan(3);
      expect(objective).toEqual(objective.toSorted((a, b) => b - a));
    },
  );

  test("a start picks the sign under an even link", () => {
    const data = { time: [2, 0, 1], values: [4, 4, 4] };
    expect([...smooth(linked("f^2"), data, { method }).mean]).toEqual([0, 0, 0]);
    expectAllNear(smooth(linked("f^2"), data, { method, initial: [-1, 1, 1] }).mean, [-2, 2, 2], 0.02);
  });

  test("no data give the prior, and one row its own update", () => {
    for (const algorithm of ["dense", "kalman"] as const) {
      for (const values of [[], [null, null]]) {
        const { mean, variance } = predict(linked("exp(f)"), values, { method, algorithm, at: [1] });
        expectAllNear(
          [...mean, ...variance, logLikelihood(linked("exp(f)"), values, { method })],
          [0, 0.64, 0],
          1e-12,
        );
      }
      expectNear(smooth(linked("f"), [1], { method, algorithm }).mean[0], 0.64 / 0.68, 1e-9);
    }
  });
});

test("the extended method ends at the mode, with the Gauss-Newton covariance and equation 41", () => {
  const { data } = through(Math.exp);
  const found = smooth(linked("exp(f)"), data, { method: "extended", tolerance: 1e-15 });
  const [K, m] = [priorAt(data.time), [...found.mean]];
  const [z, slopes, errors] = [
    apply(invert(K).inverse, m),
    m.map(Math.exp),
    m.map((f, i) => data.values[i] - Math.exp(f)),
  ];
  expect(found.search.exit).toBe("converged");
  expectAllNear(
    z,
    slopes.map((a, i) => (a * errors[i]) / 0.04),
    1e-5,
  );
  const C = posteriorOf(K, slopes);
  expectAllNear(found.variance, diagonalOf(C), 1e-6);
  const logRatio = invert(K).logDeterminant - invert(C).logDeterminant;
  expectNear(
    found.logLikelihood,
    -(24 * Math.log(2 * Math.PI * 0.04) + logRatio + dot(m, z) + dot(errors, errors) / 0.04) / 2,
    1e-6,
  );
});

test.each([0, 0.5, 2])(
  "under a quadratic link, sigma points of kappa %s give the tangent and the posterior's bend",
  (kappa) => {
    const link = (f) => f + 0.2 * f * f;
    const { data } = through(link);
    const K = priorAt(data.time);
    let [m, C] = [data.time.map(() => 0), K];
    for (let maxIterations = 1; maxIterations <= 2; maxIterations++) {
      const slopes = m.map((f) => 1 + 0.4 * f);
      const pulls = m.map(
        (f, i) => (slopes[i] * (data.values[i] - link(f) - 0.2 * C[i][i] + slopes[i] * f)) / 0.04,
      );
      const found = smooth(linked(link), data, { kappa, maxIterations });
      C = posteriorOf(K, slopes);
      m = apply(C, pulls).map((f, i) => m[i] + found.search.steps[maxIterations - 1] * (f - m[i]));
      expectAllNear(found.mean, m, 1e-8);
      expectAllNear(found.variance, diagonalOf(C), 1e-8);
    }
  },
);

test("only sigma points see through a jump, and a diverged search keeps its last good state", () => {
  const link = (f) => 2 * Math.sign(f) + f ** 3;
  const { f, data } = through(link);
  const found = smooth(linked(link), data);
  expect([found.method, found.search.exit, found.warnings]).toEqual(["unscented", "diverged", []]);
  expect(Math.min(...found.search.steps)).toBeLessThan(1);
  expect(f.reduce((total, value, i) => total + (value - found.mean[i]) ** 2, 0)).toBeLessThan(
    0.2 * dot(f, f),
  );
  const stopped = smooth(linked("2 * sign(f) + f^3"), data, { maxIterations: found.search.steps.length });
  expectAllNear([...stopped.mean, ...stopped.variance], [...found.mean, ...found.variance], 1e-9);
  expect(stopped.warnings[0]).toMatch(/did not converge/);
  expect(
    smooth(linked("2 * sign(f) + f^3"), data, { method: "extended" }).mean.every((value) => value === 0),
  ).toBe(true);
  // Equation 38 after shortened steps.
  const weights = apply(invert(priorAt(data.time)).inverse, [...found.mean]);
  expectNear(
    predict(linked(link), data, { at: [1.1] }).mean[0],
    dot(
      weights,
      data.time.map((t) => covarianceOf(kernel, [t], [1.1])),
    ),
    1e-8,
  );
});

test("a held-out value has its predictive density", () => {
  const { mean, variance, logDensity } = predict(linked("f"), [1, 0], { at: [0.5], observed: [0.3] });
  const total = variance[0] + 0.04;
  expectNear(logDensity[0], -(Math.log(2 * Math.PI * total) + (0.3 - mean[0]) ** 2 / total) / 2, 1e-3);
});

test("a function needs its derivative for the extended method", () => {
  const { data } = through(Math.exp);
  const options = { method: "extended" };
  expectRefusal(() => smooth(linked(Math.exp), data, options), "UNSUITABLE_METHOD", /derivative/);
  const given = linked(null, { likelihood: { type: "link", link: Math.exp, derivative: Math.exp } });
  expectAllNear(smooth(given, data, options).mean, smooth(linked("exp(f)"), data, options).mean, 1e-9);
});

test("observations under exp are log-normal by quadrature, follow equation 40 by sigma points, and match draws", () => {
  const [{ data }, model, at] = [through(Math.exp), linked("exp(f)", { noiseVariance: 1e-8 }), [6.2]];
  const {
    mean: [m],
    variance: [v],
  } = predict(model, data, { at });
  const found = forecast(model, data, { at });
  expectAllNear(
    [...found.mean, ...found.variance],
    [Math.exp(m + v / 2), Math.expm1(v) * Math.exp(2 * m + v) + 1e-8],
    1e-10,
  );
  // The quantiles come from a grid of 4,096 points over 12 deviations.
  expectAllNear(
    [...found.lower, ...found.upper].map(Math.log),
    [-1.96, 1.96].map((z) => m + z * Math.sqrt(v)),
    3e-3,
  );
  const points = [0, 1, -1].map((side) => Math.exp(m + side * Math.sqrt(1.5 * v)));
  const centre = points.reduce((a, b) => a + b) / 3;
  const sigma = forecast(model, data, { at, expectation: "unscented" });
  expectAllNear(
    [...sigma.mean, ...sigma.variance],
    [centre, dot(points, points) / 3 - centre ** 2 + 1e-8],
    1e-10,
  );

  const [draws, given] = [400, { time: [0, 0.3], values: [2, null] }];
  const { states } = simulate(linked("exp(f)"), { given, draws });
  const wanted = smooth(linked("exp(f)"), given);
  for (const row of [0, 1]) {
    const z = [...states.filter((_, i) => i % 2 === row)].map(
      (f) => (f - wanted.mean[row]) / Math.sqrt(wanted.variance[row]),
    );
    expect(Math.abs(z.reduce((a, b) => a + b)) / Math.sqrt(draws)).toBeLessThan(4);
    expect(Math.abs(dot(z, z) - draws) / Math.sqrt(2 * draws)).toBeLessThan(4);
  }
});

test("labels in the plane are classified through the logistic link", () => {
  const random = new Random(5);
  const inputs = Array.from({ length: 70 }, () => [random.normal(), random.normal()]);
  const data = {
    inputs: [...inputs, [1, 1], [1, -1]],
    values: [...inputs.map(([a, b]) => Number(a * b > 0)), null, null],
  };
  const smoothKernel = squaredExponential({ variance: 9, lengthscale: 1 });
  for (const method of ["extended", "unscented"]) {
    const labels = impute(gaussianProcess({ kernel: smoothKernel, likelihood: "bernoulli" }), data, {
      method,
      noiseVariance: 0.04,
    });
    expectAllNear(
      labels.mean,
      impute(linked("1 / (1 + exp(-f))", { kernel: smoothKernel }), data, { method }).mean,
      1e-8,
    );
    expect([labels.algorithm, labels.mean[70] > 0.8, labels.mean[71] < 0.2]).toEqual(["dense", true, true]);
  }
});

describe("fit", () => {
  const { data } = through((f) => f, 40);
  const unset = (link) => gaussianProcess({ kernel: matern52(), likelihood: { type: "link", link } });

  test("an identity link reaches the exact maximum, with its standard errors, and the model saves", () => {
    const [found, exact] = [fit(unset("f"), data), fit(gaussianProcess({ kernel: matern52() }), data)];
    expect(found.converged).toBe(true);
    expect(exact.logLikelihood - found.logLikelihood).toBeLessThan(0.01);
    for (const [path, error] of Object.entries(exact.standardErrors))
      expectNear(found.standardErrors[path] / error, 1, 0.15);
    expect(logLikelihood(loadModel(JSON.stringify(found.model)), data)).toBe(found.logLikelihood);
  });

  test("the units of time, of f and of the observations do not matter", () => {
    const plain = fit(unset("sinh(f)"), data, { method: "extended" });
    const other = { time: data.time.map((t) => 1e9 * t), values: data.values.map((y) => 1e-6 * y) };
    const found = fit(unset("1e-6 * sinh(f / 1000)"), other, { method: "extended" });
    expect(Math.abs(found.logLikelihood + 40 * Math.log(1e-6) - plain.logLikelihood)).toBeLessThan(0.01);
  });

  test("a jump at zero does not shrink the starting variance to nothing", () => {
    const jumpy = through((f) => 2 * Math.sign(f) + f ** 3, 40).data;
    const { parameters } = fit(unset("2 * sign(f) + f^3"), jumpy, { maxIterations: 0 });
    expect(Math.abs(Math.log10(parameters["kernel.variance"]))).toBeLessThan(1.5);
  });

  test("bounds hold, even from an absurd start", () => {
    const model = linked("f", { kernel: matern52({ variance: 1, lengthscale: 1e300 }) });
    const found = fit(model, data, {
      start: "given",
      bounds: { "kernel.lengthscale": [null, 0.5], noiseVariance: [0.1, 1] },
    });
    expectAllNear([found.parameters["kernel.lengthscale"], found.parameters.noiseVariance], [0.5, 0.1], 1e-2);
    expect(found.standardErrors.noiseVariance).toBeNull();
    expectRefusal(
      () => fit(model, data, { bounds: { noiseVariance: [0, 1] } }),
      "INVALID_ARGUMENT",
      /above 0/,
    );
    expectRefusal(() => fit(model, data, { bounds: { noise: [1, 2] } }), "UNKNOWN_OPTION", /noise/);
    expectRefusal(() => fit(model, [null, 1]), "TOO_FEW_POINTS", /at least 3/);
  });
});

test("what cannot work is refused with its cause", () => {
  expectRefusal(() => smooth(linked("log(f)"), [1, 2]), "NUMERICAL_FAILURE", /initial/);
  expectRefusal(() => smooth(linked("log(f)", { mean: 0.1 }), [1, 2]), "NUMERICAL_FAILURE", /row 0/);
  expectRefusal(() => smooth(linked("f", { noiseVariance: 0 }), [1]), "INVALID_ARGUMENT", /noiseVariance/);
  expectRefusal(() => smooth(linked("f"), [1], { initial: [1, 2] }), "SHAPE_MISMATCH", /initial/);
  expectRefusal(
    () => smooth(linked("f"), { values: [1], inputs: [[1, 2]] }, { algorithm: "kalman" }),
    "UNSUITABLE_METHOD",
    /needs times/,
  );
  const labels = gaussianProcess({ kernel, likelihood: "bernoulli" });
  expectRefusal(
    () => smooth(labels, { time: [1, 0], values: [2, 0] }, { method: "unscented" }),
    "INVALID_DATA",
    /row 0/,
  );
});
