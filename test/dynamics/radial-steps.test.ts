import { describe, expect, test } from "vitest";
import { BoundModel, type Model } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { radialBasisModel } from "../../src/dynamics/index.js";
import { slopeAt, systemAt } from "../../src/dynamics/radial/conjugate.js";
import { type RadialSystem, smoothMapOf } from "../../src/dynamics/radial/expansion.js";
import type { RadialFamily } from "../../src/dynamics/radial/family.js";
import { type Lesson, score } from "../../src/dynamics/radial/learner.js";
import { tableOf, transitionBlock } from "../../src/dynamics/radial/sums.js";
import { fit, linearGaussian, logLikelihood } from "../../src/index.js";
import { noRow } from "../../src/models/timeline.js";
import { cholesky } from "../../src/numerics/cholesky.js";
import { addVectors, apply, build, dot, range, sandwich, scaled } from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { noise, rowsOf } from "../support/dense.js";

const covariance = (n: number, stream: number) =>
  sandwich(
    noise(n, n + 3, stream),
    build(n + 3, n + 3, (i, j) => (i === j ? 0.1 : 0)),
  );
const arrays = {
  transition: scaled(noise(2, 2), 0.4),
  control: noise(2, 1),
  transitionOffset: [0.3, -0.2],
  transitionCov: covariance(2, 1),
  observation: noise(3, 2),
  feedthrough: noise(3, 1),
  observationOffset: [1, 2, 3],
  observationCov: covariance(3, 2),
};
const initial = { initialMean: [0.5, -1], initialCov: covariance(2, 3) };
const shape = { states: 2, outputs: 3, inputs: 1, ...initial };
const whole = { values: noise(30, 3), inputs: noise(30, 1) };
const gappy = {
  ...whole,
  values: whole.values.map((row, t) => row.map((y, k) => (t === 7 || (t + k) % 5 === 0 ? NaN : y))),
};
const open = (model: Model) => BoundModel.open(model as BoundModel<RadialFamily>);

describe("with no bumps", () => {
  const model = radialBasisModel({ ...shape, ...arrays, transitionCentres: 0 });

  test.each([
    ["unscentedEp", [], whole],
    ["unscentedEp", ["transition[0][1]", "observationOffset"], gappy],
    ["laplaceEp", [], gappy],
  ])("one EM step on %s is linear-Gaussian EM, holding %j", (method, fixed, data) => {
    const ours = fit(model, data, { maxIterations: 1, fixed, filter: { method } });
    const estimate = Object.keys(arrays);
    const linear = fit(linearGaussian({ ...arrays, ...initial }), data, {
      method: "em",
      maxIterations: 1,
      estimate,
      fixed,
    });
    expect(Object.keys(linear.parameters).length).toBeGreaterThan(24);
    for (const [path, value] of Object.entries(linear.parameters))
      expectNear(ours.parameters[path], value, 1e-9, path);
    expectAllNear(ours.trace ?? [], linear.trace ?? [], 1e-9);
    expectNear(ours.aic, linear.aic, 1e-9);
  });

  test.each([true, false])("the ECG gradient is the Kalman likelihood's (correlated: %s)", (correlated) => {
    const observationCov = correlated ? arrays.observationCov : [0.5, 1, 2];
    const { family, values } = open(
      radialBasisModel({ ...shape, ...arrays, observationCov, transitionCentres: 0 }),
    );
    const lesson: Lesson = {
      table: tableOf(readSeries(gappy, family)),
      observations: 1,
      correlated,
      ridge: 0,
      smoother: { method: "unscentedEp" },
      freedoms: family.slots.map((slots) => ({
        coefficients: slots.coefficients.map(() => true),
        noise: slots.noise.map((slot) => slot >= 0),
        floors: [1e-9, 1e-9, 1e-9],
      })),
    };
    const here = score(lesson, family.system(values));
    const { x, gradient } = slopeAt(lesson, here);
    const kalman = (i: number, step: number) => {
      const moved = systemAt(
        lesson,
        here,
        x,
        x.map((entry, j) => entry + (i === j ? step : 0)),
      ) as RadialSystem;
      const saved = family.save(family.valuesOf(moved));
      const R = moved.expansions[1].noise;
      const matrices = Object.fromEntries(
        Object.keys(arrays).map((name) => [name, saved[name]]),
      ) as typeof arrays;
      return logLikelihood(
        linearGaussian({ ...matrices, ...initial, observationCov: { rows: 3, cols: 3, data: R } }),
        gappy,
      );
    };
    // All but the entries above the factors' diagonals.
    const unknowns = range(x.length).filter((i) => x[i] !== 0);
    expect(unknowns.length).toBe(correlated ? 29 : 26);
    for (const i of unknowns)
      expectNear(gradient[i], (kalman(i, 1e-6) - kalman(i, -1e-6)) / 2e-6, 1e-5, `entry ${i}`);
  });

  test("ECG reaches the maximum that EM approaches, in fewer iterations", () => {
    const options = { estimate: ["transition", "transitionCov", "control"], tolerance: 1e-11 };
    const [em, ecg] = ["em", "ecg"].map((method) => fit(model, gappy, { ...options, method }));
    expect(ecg.logLikelihood).toBeGreaterThan(em.logLikelihood - 1e-6);
    expect(ecg.diagnostics.iterations).toBeLessThan(em.diagnostics.iterations / 2);
  });
});

describe("with bumps", () => {
  const [centres, widths, weights] = [noise(3, 2, 5), [0.9, 1.4], noise(2, 3, 6)];
  const bumps = { transitionCentres: centres, transitionWidths: widths, transitionWeights: weights };
  const { family, values } = open(radialBasisModel({ ...shape, ...arrays, ...bumps }));
  const [transition] = family.system(values).expansions;
  const theta = range(2).map((k) => [
    ...weights[k],
    ...arrays.transition[k],
    ...arrays.control[k],
    arrays.transitionOffset[k],
  ]);
  const features = (x: number[], u: number) => [
    ...centres.map((c) =>
      Math.exp(-(((x[0] - c[0]) / widths[0]) ** 2 + ((x[1] - c[1]) / widths[1]) ** 2) / 2),
    ),
    ...x,
    u,
    1,
  ];

  test("the expected sums equal quadrature over a two-slice belief", () => {
    const [mean, joint] = [[0.2, -0.4, 1, 0.5], covariance(4, 7)];
    const block = (i: number, j: number) => build(2, 2, (a, b) => joint[i + a][j + b]).flat();
    const slices = {
      mean: Float64Array.from(mean),
      covariance: Float64Array.from([...block(0, 0), ...block(2, 2)]),
      lagCovariance: Float64Array.from(block(2, 0)),
    };
    const table = tableOf(readSeries({ values: noise(2, 3), inputs: [[9], [0.7]] }, family));
    const { sums } = transitionBlock(transition, slices, table);
    // The trapezium rule for the first state; the second enters as a quadratic, for which two points are exact.
    const lower = rowsOf(cholesky(joint));
    const grid = range(57).map((i) => (i - 28) * 0.3);
    const moments = build(9, 9, () => 0);
    for (const a of grid)
      for (const b of grid)
        for (const rest of [
          [1, 1],
          [1, -1],
          [-1, 1],
          [-1, -1],
        ]) {
          const point = addVectors(mean, apply(lower, [a, b, ...rest]));
          const phi = features(point.slice(0, 2), 0.7);
          const z = [...phi, ...addVectors(point.slice(2), apply(theta, phi), -1)];
          const weight = (0.09 * Math.exp(-(a * a + b * b) / 2)) / (8 * Math.PI);
          for (let i = 0; i < 9; i++) for (let j = 0; j < 9; j++) moments[i][j] += weight * z[i] * z[j];
        }
    expectAllNear(sums.regressors, build(7, 7, (i, j) => moments[i][j]).flat(), 1e-11);
    expectAllNear(sums.cross, build(2, 7, (i, j) => moments[7 + i][j]).flat(), 1e-11);
    expectAllNear(sums.squares, build(2, 2, (i, j) => moments[7 + i][7 + j]).flat(), 1e-11);
  });

  test("the map's derivatives equal differences", () => {
    const [map, step, x, mix, h] = [
      smoothMapOf(transition),
      { ...noRow, inputs: Float64Array.of(0.7) },
      [0.3, -0.6],
      [0.8, -1.1],
      1e-4,
    ];
    const f = (j: number, a: number, l = 0, b = 0) =>
      apply(
        theta,
        features(
          x.map((entry, i) => entry + (i === j ? a : 0) + (i === l ? b : 0)),
          0.7,
        ),
      );
    const out = new Float64Array(4);
    map.jacobian(Float64Array.from(x), step, out);
    expectAllNear(out, build(2, 2, (k, j) => (f(j, h)[k] - f(j, -h)[k]) / (2 * h)).flat(), 1e-7);
    map.curvature?.(Float64Array.from(x), step, Float64Array.from(mix), out);
    const second = (j: number, l: number) =>
      (dot(mix, f(j, h, l, h)) -
        dot(mix, f(j, h, l, -h)) -
        dot(mix, f(j, -h, l, h)) +
        dot(mix, f(j, -h, l, -h))) /
      (4 * h * h);
    expectAllNear(out, build(2, 2, second).flat(), 1e-6);
  });
});
