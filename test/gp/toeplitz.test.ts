import { expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import * as gp from "../../src/gp/index.js";
import { problemsOf } from "../../src/gp/problem.js";
import { DenseFactor, dense } from "../../src/gp/solvers/dense.js";
import { toeplitz } from "../../src/gp/solvers/toeplitz.js";
import { systemOf } from "../../src/gp/solvers/toeplitz-system.js";
import { filter, fit, forecast, logLikelihood, predict, simulate, smooth } from "../../src/index.js";
import { Random } from "../../src/numerics/random.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectDerivative, expectDraws, expectGradient, expectRegression, sample } from "./against-oracle.js";

const method = "toeplitz";
const radial = { variance: 1.3, lengthscale: 0.9 };
const kernels = [
  gp.rationalQuadratic({ ...radial, shape: 2.5 }),
  gp.sum(
    gp.matern32(radial),
    gp.product(gp.squaredExponential(radial), gp.periodic({ lengthscale: 1.1, period: 2.3 })),
  ),
];
const gapped = sample(24, { even: true });
const whole = { time: gapped.time, values: gapped.values.map((value) => value ?? 0.4) };
const routes = [
  ["levinson", whole],
  ["schur", whole],
  ["schur", gapped],
  ["fillIn", gapped],
  // Missing points are filled in two at a time, so both an odd and an even number are tried.
  ["fillIn", { ...whole, values: whole.values.with(9, null) }],
  ["fillIn", { ...whole, values: whole.values.with(9, null).with(15, null) }],
];
const smoothModel = (lengthscale, noiseVariance, variance = 1) =>
  gp.gaussianProcess({ kernel: gp.squaredExponential({ variance, lengthscale }), noiseVariance });

/** `length` points with `gaps` evenly spread gaps of `width`. */
function series(length, gaps, width = 20, noise = 0.1) {
  const [random, period] = [new Random(3), Math.ceil((length + width) / (gaps + 1))];
  return Array.from({ length }, (_, i) =>
    i % period >= period - width ? null : Math.sin(i / 25) + noise * random.normal(),
  );
}

function open(model, data, options = {}) {
  const { family, values } = BoundModel.open(model);
  const problems = problemsOf({ family, values, series: readSeries(data, family), options, warnings: [] });
  return { family, values, problems, problem: problems(values) };
}

function expectMoments(ours, wanted, tolerance) {
  expectAllNear(ours.mean, wanted.mean, tolerance, "mean");
  expectAllNear(ours.variance, wanted.variance, tolerance, "variance");
}

describeEachBackend("the Toeplitz solver", () => {
  test.each(routes)("%s equals the textbook regression (%#)", (algorithm, data) => {
    const options = { method, algorithm };
    for (const kernel of kernels) {
      const model = gp.gaussianProcess({ kernel, noiseVariance: 0.1, mean: 0.2, slope: 0.1 });
      expectRegression(kernel, data, options, 1e-10);
      expectGradient(model, data, options);
      expectDerivative(kernel, data, options, [-0.4, 0.1, 0.35, 1.13, 1.25, 2.5]);
      for (const verb of [smooth, filter])
        expectMoments(verb(model, data, options), verb(model, data, { method: "dense" }), 1e-10);
      expect(smooth(model, data, options).algorithm).toBe(algorithm);
    }
  });
});

test.each(
  [0, 1, 4].flatMap((gaps) => [
    [gaps, 1e-2, 1e-10],
    [gaps, 1e-5, 1e-7],
  ]),
)("400 points, %i gaps, noise %f: every algorithm equals dense Cholesky", (gaps, noise, tolerance) => {
  const [model, data] = [smoothModel(10, noise), series(400, gaps, 20, Math.sqrt(noise))];
  const at = [...Array.from({ length: 150 }, (_, i) => 3 * i - 20), 7.5, 90.5, 91.5, 33.3];
  const { problem } = open(model, data);
  const exact = new DenseFactor(problem);
  const slopes = (solver, problem) => {
    const gradient = {
      free: [0, 1],
      values: new Float64Array(3),
      noise: new Float64Array(1),
      mean: new Float64Array(400),
    };
    return [solver.logLikelihood(problem, gradient), ...gradient.values, gradient.noise[0] * noise];
  };
  const wanted = slopes(dense, problem);
  const moments = [false, true].map((derivative) =>
    predict(model, data, { method: "dense", at, derivative }),
  );
  for (const algorithm of ["schur", gaps ? "fillIn" : "levinson"]) {
    const own = open(model, data, { algorithm }).problem;
    const ours = slopes(toeplitz, own);
    expectNear(ours[0], wanted[0], tolerance, algorithm);
    // At small noise, the inverse from Levinson's recursion costs the gradient up to 2e-7, by the build's rounding.
    expectAllNear(
      ours,
      wanted,
      algorithm !== "schur" && noise < 1e-2 ? 10 * tolerance : tolerance,
      algorithm,
    );
    const alpha = toeplitz
      .inverse(own)(own.y)
      .filter((_, i) => data[i] !== null);
    expectAllNear(alpha, exact.weights(), tolerance, "weights");
    expect(toeplitz.algorithm(own)).toBe(algorithm);
    for (const derivative of [false, true])
      expectMoments(
        predict(model, data, { method, algorithm, at, derivative }),
        moments[+derivative],
        tolerance,
      );
  }
});

test.each(routes)("the second derivatives by %s equal central differences (%#)", (algorithm, data) => {
  const model = gp.gaussianProcess({ kernel: kernels[0], noiseVariance: 0.1 });
  const { family, values, problems, problem } = open(model, data, { algorithm });
  const indices = [...Object.values(problem.kernel.slots).flat(), family.slots.noiseVariance[0]];
  const x = Float64Array.from(data.time, Math.cos);
  const moved = (k, by) => {
    const own =
      k < 4
        ? problems(values.with(indices[k], values[indices[k]] + by))
        : { ...problem, y: problem.y.map((y, i) => y - by * x[i]) };
    return toeplitz.curvature(own, indices.slice(0, 3), [x]);
  };
  const centre = moved(0, 0);
  const total =
    centre.logDeterminant.value + centre.quadraticForm.value + centre.observations * Math.log(2 * Math.PI);
  expectNear(-total / 2, dense.logLikelihood(problem), 1e-12);
  for (let k = 0; k < 5; k++) {
    const [up, down] = [moved(k, 1e-5), moved(k, -1e-5)];
    for (const part of ["logDeterminant", "quadraticForm"]) {
      expectNear(centre[part].gradient[k], (up[part].value - down[part].value) / 2e-5, 1e-6, part);
      const differences = up[part].gradient.map((slope, j) => (slope - down[part].gradient[j]) / 2e-5);
      expectAllNear(centre[part].hessian.subarray(5 * k, 5 * k + 5), differences, 1e-6, part);
    }
  }
});

test("runs of one point, gaps at the ends, absent rows, one row and none", () => {
  const model = smoothModel(2, 0.1);
  const cases = [
    [null, 1, null, 2, null, null, 0.5, 1, null],
    [1],
    [null, 2],
    [null, null],
    [],
    { time: [0, 1, 4, 5, 7], values: [1, 2, 0, null, 1] },
  ];
  for (const data of cases) {
    for (const algorithm of ["schur", "fillIn"]) {
      const both = (run) => [run({ method, algorithm }), run({ method: "dense" })];
      expectNear(...both((options) => logLikelihood(model, data, options)), 1e-12);
      for (const verb of [smooth, filter])
        expectMoments(...both((options) => verb(model, data, options)), 1e-12);
      expectMoments(
        ...both((options) => predict(model, data, { ...options, at: [-1, 0.5, 30, 1e200] })),
        1e-12,
      );
      expectGradient(model, data, { method, algorithm });
    }
  }
});

test("the algorithm follows the operation count and the conditioning", () => {
  const chosen = (data, noise = 0.1) => forecast(smoothModel(10, noise), data, { horizon: 1 });
  expect(chosen(series(1000, 0))).toMatchObject({ method, algorithm: "levinson" });
  expect(chosen(series(1000, 0), 1e-9).algorithm).toBe("schur");
  expect(chosen(series(1000, 2, 100)).algorithm).toBe("schur");
  expect(chosen(series(1000, 60, 1))).toMatchObject({ method, algorithm: "fillIn" });
});

test("Levinson gives way to Schur when its residual stays large", () => {
  expect(
    toeplitz.algorithm(open(smoothModel(300, 1e-13), series(480, 0), { algorithm: "levinson" }).problem),
  ).toBe("schur");
});

test("four gaps at a noise of 1e-11: Schur's factor gives back the matrix", () => {
  const { factor } = systemOf(open(smoothModel(30, 1e-11), series(400, 4)).problem, false);
  const { kept, column } = factor;
  const picked = [0, 70, 150, 250, 319].map((i) => kept[i]);
  // L^-1 takes a column of the matrix to a row of L.
  const tableau = factor.eliminate(
    picked.map((own) => (point) => column[Math.abs(point - own)]),
    false,
  );
  for (const [a, first] of picked.entries())
    for (const [b, second] of picked.entries())
      expectNear(
        tableau.side(a).reduce((sum, l, i) => sum + l * tableau.side(b)[i], 0),
        column[Math.abs(first - second)],
        1e-11,
      );
});

test("times out of order, in epoch milliseconds, and data in any unit", () => {
  expectRegression(kernels[0], { time: [3, 1, 2], values: [1, 0, 2] }, { method });
  const base = smooth(smoothModel(0.9, 0.1), gapped, { method });
  for (const unit of [1e-100, 1e100]) {
    const data = {
      time: gapped.time.map((t) => 1.7e12 + 4000 * t),
      values: gapped.values.map((y) => y && y * unit),
    };
    const { mean, variance } = smooth(smoothModel(3600, 0.1 * unit ** 2, unit ** 2), data, { method });
    expectMoments(
      { mean: mean.map((m) => m / unit), variance: variance.map((v) => v / unit ** 2) },
      base,
      1e-11,
    );
  }
});

test("tiny noise leaves variances small and not negative", () => {
  for (const gaps of [0, 2]) {
    const [model, data] = [smoothModel(50, 1e-12), series(50, gaps, 2, 0)];
    for (const { variance } of [
      smooth(model, data, { method }),
      predict(model, data, { method, at: [3.3, 20.1] }),
    ])
      for (const own of variance) expect(own >= 0 && own < 1e-11).toBe(true);
  }
});

test("extreme length scales neither crash a fit nor give NaN", () => {
  for (const lengthscale of [1e-300, 1e300]) {
    const model = smoothModel(lengthscale, 0.1);
    expectNear(
      logLikelihood(model, gapped, { method }),
      logLikelihood(model, gapped, { method: "dense" }),
      1e-10,
    );
  }
  const unknown = gp.gaussianProcess({ kernel: gp.squaredExponential() });
  expectNear(
    fit(unknown, gapped, { method }).logLikelihood,
    fit(unknown, gapped, { method: "dense" }).logLikelihood,
    1e-6,
  );
  expect(() => logLikelihood(smoothModel(1e300, 0), gapped, { method })).toThrow(
    /row 1 .*not positive definite/,
  );
});

test("what does not suit is refused by name", () => {
  const refused = (data, options = {}, model = smoothModel(1, 0.1)) =>
    expect(() => logLikelihood(model, data, { method, ...options }));
  refused({ time: [0, 1e-4, 1, 1e6], values: [1, 2, 3, 4] }).toThrow(/regular grid.*dense/);
  refused({ values: [1, 2], noiseVariance: [1, 2] }).toThrow(/same noise/);
  refused(gapped, { algorithm: "levinson" }).toThrow(/cannot cross a gap/);
  refused(gapped, { algorithm: "fast" }).toThrow(/algorithm: expected/);
  refused(gapped, {}, gp.gaussianProcess({ kernel: gp.linear({ variance: 1 }), noiseVariance: 1 })).toThrow(
    /stationary/,
  );
  expectRegression(kernels[0], { ...gapped, noiseVariance: gapped.time.map(() => 0.2) }, { method });
});

test("draws, with a circulant embedding and without one", () => {
  expectDraws(gp.matern12(radial), { method }, undefined, 500);
  const kernel = gp.cosine({ variance: 2, period: 2.3 });
  expectDraws(kernel, { method }, undefined, 500);
  const { states } = simulate(gp.gaussianProcess({ kernel, noiseVariance: 0.1 }), {
    method,
    time: gapped.time,
  });
  for (let i = 2; i < states.length; i++)
    expectNear(states[i] + states[i - 2], 2 * Math.cos(Math.PI / 4.6) * states[i - 1], 1e-5);
});

test("gaps cost the log-determinant no digits at tiny noise", () => {
  // Rounding the matrix's entries alone moves it by about N eps / noise.
  const [noise, length] = [1e-8, 480];
  for (const lengthscale of [30, 200, 1000]) {
    for (const gaps of [1, 4]) {
      const [model, data] = [smoothModel(lengthscale, noise), series(length, gaps).map((y) => y && 0)];
      const [ours, wanted] = [method, "dense"].map(
        (name) => 2 * logLikelihood(model, data, { method: name }),
      );
      expectNear(ours, wanted, 1, "log-determinant", (length * Number.EPSILON) / noise);
    }
  }
});

test.each([
  [0, "levinson"],
  [4, "schur"],
  [4, "fillIn"],
])("%i gaps by %s: the Hessian's traces at a noise of 1e-5", (gaps, algorithm) => {
  const { problem } = open(smoothModel(10, 1e-5), series(200, gaps, 8), { algorithm });
  const exact = new DenseFactor(problem);
  const [W, n] = [exact.inverse(), exact.size];
  // The kernel's variance is 1, so W times the slope in it is I - noise W.
  const wanted = W.reduce((sum, w, at) => sum - (Number(at % (n + 1) === 0) - 1e-5 * w) ** 2, 0);
  // Rounding alone moves these by 1e-7 to 2e-5 from build to build.
  const { hessian } = toeplitz.curvature(problem, problem.kernel.slots.variance, []).logDeterminant;
  expectAllNear([hessian[0], hessian[3]], [wanted, W.reduce((sum, w) => sum - w * w, 0)], 1e-4);
});

test("a result does not depend on where its arrays lie in memory", () => {
  const [model, data, kept] = [smoothModel(10, 1e-5), series(200, 4, 8), []];
  const results = Array.from({ length: 30 }, (_, turn) => {
    kept.push(new Float64Array(1 + 37 * turn));
    return logLikelihood(model, data, { algorithm: "schur" });
  });
  expect(new Set(results).size).toBe(1);
});
