import {
  filter,
  fit,
  forecast,
  impute,
  linearGaussian,
  loadModel,
  logLikelihood,
  predict,
  simulate,
  smooth,
  track,
} from "latentia";
import { reducedRankModel } from "latentia/dynamics";
import { matern32, periodic, squaredExponential } from "latentia/gp";
import { describe, expect, test } from "vitest";
import { saveArray } from "../../src/core/saved-array.js";
import { latentia, write } from "../cli/shell.js";
import { featuresAt } from "../oracles/expansion.js";
import { dot, range } from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal, noise } from "../support/dense.js";
import { exampleColumn } from "../support/example-data.js";

const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);
const quick = { chains: 1, iterations: 12, keep: 2 };

/** `draws` has a list of rows for each array. */
function withDraws(options, draws: Record<string, number[][]>[]) {
  const arrays = Object.entries(draws[0]).map(([name, rows]) => [
    name,
    saveArray(Float64Array.from(draws.flatMap((draw) => draw[name].flat())), [
      draws.length,
      rows.length,
      rows[0].length,
    ]),
  ]);
  return reducedRankModel({
    ...options,
    kernel: matern32({ variance: 1, lengthscale: 1 }),
    transitionCov: draws[0].transitionCov,
    observationCov: draws[0].observationCov,
    draws: { count: draws.length, arrays: Object.fromEntries(arrays) },
  });
}

describe("two draws, against quadrature", () => {
  const parts = [
    { weights: [0.5, -3, 0.4], Q: 0.2, R: 0.1 },
    { weights: [-1, 2, 0], Q: 0.1, R: 0.3 },
  ];
  const model = withDraws(
    {
      states: 1,
      basisFunctions: 3,
      domain: [[-3, 5]],
      observationOffset: [0.5],
      initialMean: [1],
      initialCov: [[0.5]],
    },
    parts.map(({ weights, Q, R }) => ({
      transitionWeights: [weights],
      transitionCov: [[Q]],
      observationWeights: [[]],
      observationCov: [[R]],
    })),
  );
  const y = [1.9, 1.2, NaN, 1.6];
  const grid = range(90).map((i) => i / 10 - 3.5);
  const density = (error: number, variance: number) =>
    Math.exp(-(error ** 2) / (2 * variance)) / Math.sqrt(2 * Math.PI * variance);
  const fOf = (weights: number[], x: number) =>
    1 + dot(weights, featuresAt([[{ coordinate: 0, centre: 1, halfWidth: 4, count: 3 }]], [x]));

  /** The law on the grid of the state at `row`, given `rows`, and their density. */
  function exact({ weights, Q, R }, rows: number[], row: number) {
    const means = grid.map((x) => fOf(weights, x));
    const moves = grid.map((x) => means.map((mean) => density(x - mean, Q) / 10));
    const fits = (t: number) =>
      grid.map((x) => (Number.isFinite(rows[t]) ? density(rows[t] - 0.5 - x, R) : 1));
    const times = (a: number[], b: number[]) => a.map((value, i) => value * b[i]);
    let forward = times(
      grid.map((x) => density(x - 1, 0.5) / 10),
      fits(0),
    );
    for (let t = 1; t <= row; t++)
      forward = times(
        moves.map((move) => dot(move, forward)),
        fits(t),
      );
    let backward = grid.map(() => 1);
    for (let t = rows.length - 1; t > row; t--) {
      const later = times(backward, fits(t));
      backward = grid.map((_, j) => sum(later.map((value, i) => value * moves[i][j])));
    }
    const evidence = dot(forward, backward);
    return { law: times(forward, backward).map((value) => value / evidence), evidence };
  }
  function moments(rows: number[], row: number) {
    const laws = parts.map((part) => exact(part, rows, row).law);
    const [mean, square] = [1, 2].map(
      (power) =>
        sum(
          laws.map((law) =>
            dot(
              law,
              grid.map((x) => x ** power),
            ),
          ),
        ) / 2,
    );
    return [mean, square - mean ** 2];
  }
  const observed = ([mean, variance]: number[]) => [mean + 0.5, variance + 0.2];
  const at = ({ mean, variance }, row: number) => [mean[row], variance[row]];

  test.each(["guided", "bootstrap"])("%s filters, with equal weights for the draws", (method) => {
    const options = { method, particles: 10_000 };
    const result = filter(model, y, { ...options, residuals: true, covariance: true });
    const evidence = (part, t: number) => exact(part, y.slice(0, t), 0).evidence;
    const wanted = sum(
      range(4).map((t) => Math.log(sum(parts.map((part) => evidence(part, t + 1) / evidence(part, t))) / 2)),
    );
    expectNear(result.logLikelihood, wanted, 0.01);
    expect(logLikelihood(model, y, options)).toBe(result.logLikelihood);
    expectAllNear(result.covariance, result.variance, 1e-12);
    for (const t of [0, 2, 3]) expectAllNear(at(result, t), moments(y.slice(0, t + 1), t), 0.02);
    expectAllNear(
      [result.predicted[3], result.predictedVariance[3]],
      observed(moments(y.slice(0, 3), 3)),
      0.03,
    );
  });

  test("smooth, impute and paths given the data", () => {
    const options = { particles: 4000 };
    const wanted = moments(y, 2);
    expectAllNear(at(smooth(model, y, options), 2), wanted, 0.03);
    const filled = impute(model, y, options);
    expectAllNear(at(filled, 2), observed(wanted), 0.03);
    expect(at(filled, 1)).toEqual([1.2, 0]);
    const { states } = simulate(model, { given: y, draws: 4000, ...options });
    expectNear(sum(range(4000).map((i) => states[4 * i + 2])) / 4000, wanted[0], 0.04);
  });

  test("each path of a forecast or a simulation keeps one draw", () => {
    const ahead = forecast(model, y, { horizon: 3, level: 0.8, particles: 8000 });
    expectAllNear(at(ahead, 2), observed(moments(y, 6)), 0.04);
    const lawsAhead = parts.map((part) => exact(part, y, 6).law);
    const below = (bound: number) =>
      sum(
        parts.map(({ R }, d) =>
          dot(
            lawsAhead[d],
            grid.map((x) => sum(range(300).map((i) => density(bound - (i + 0.5) / 40 - 0.5 - x, R) / 40))),
          ),
        ),
      ) / 2;
    expectAllNear([below(ahead.lower[2]), below(ahead.upper[2])], [0.1, 0.9], 0.015);
    const { states } = simulate(model, { length: 4, draws: 8000 });
    const [mean, variance] = moments([], 3);
    expectNear(sum(range(8000).map((i) => states[4 * i + 3] ** 2)) / 8000, variance + mean ** 2, 0.05);
  });

  test("predict gives the draws' mean and variance, and warns at the edge", () => {
    const [a, b] = parts.map(({ weights }) => fOf(weights, 2));
    const result = predict(model, y, { at: [2] });
    expectAllNear(at(result, 0), [(a + b) / 2, ((a - b) / 2) ** 2], 1e-12);
    expect(result.warnings).toEqual([]);
    expect(predict(model, y, { at: [4.7] }).warnings[0]).toMatch(/x\[0\] comes within 10%/);
  });
});

test("with zero weights, correlated noises and part rows, it is the Kalman filter", () => {
  const shared = {
    transitionCov: [
      [1, 0.4],
      [0.4, 0.5],
    ],
    observationCov: [
      [0.5, 0.3],
      [0.3, 0.4],
    ],
    observation: [
      [1, 0.5],
      [-0.3, 1],
    ],
    observationOffset: [1, -1],
    initialMean: [0.2, 0],
    initialCov: [
      [2, 0.1],
      [0.1, 1],
    ],
  };
  const { transitionCov, observationCov } = shared;
  const model = withDraws(
    {
      ...shared,
      states: 2,
      outputs: 2,
      basisFunctions: 1,
      domain: [
        [-9, 9],
        [-9, 9],
      ],
    },
    [{ transitionWeights: [[0], [0]], transitionCov, observationWeights: [[], []], observationCov }],
  );
  const linear = linearGaussian({
    ...shared,
    transition: [
      [0, 0],
      [0, 0],
    ],
  });
  const y = [
    [1, 0],
    [2, null],
    [null, -2],
    [null, null],
    [0, 1],
  ];
  expectNear(logLikelihood(model, y), logLikelihood(linear, y), 1e-12);
  for (const verb of [filter, impute])
    for (const part of ["mean", "variance"])
      expectAllNear(verb(model, y, { particles: 4000 })[part], verb(linear, y)[part], 0.06);
});

describe("a fit", () => {
  const shocks = noise(200, 3);
  const inputs = shocks.map(([u]) => u);
  const states = [0];
  for (let t = 1; t < 200; t++)
    states.push(Math.sin(2 * states[t - 1]) + 0.5 * inputs[t] + 0.1 * shocks[t][1]);
  const values = states.map((x, t) => (t % 17 === 5 ? NaN : x + 0.1 * shocks[t][2]));

  test.each([false, true])("learns a driven transition through gaps, additive: %s", (additive) => {
    const { model } = fit(
      reducedRankModel({ states: 1, inputs: 1, additive }),
      { values, inputs },
      { ...quick, iterations: 40, keep: 8 },
    );
    const points = [
      [-0.8, 0],
      [0.8, 0],
      [0.8, -1],
      [0, 1],
    ];
    const { mean } = predict(model, { values, inputs }, { at: points });
    expectAllNear(
      mean,
      points.map(([x, u]) => Math.sin(2 * x) + 0.5 * u),
      0.15,
    );
  });

  test("learns an observation: one output is the square of the other", () => {
    const rows = states
      .slice(0, 120)
      .map((x, t) => [x + 0.05 * shocks[t][2], t % 10 === 5 ? NaN : x * x + 0.05 * shocks[t + 1][2]]);
    const { model } = fit(reducedRankModel({ states: 1, outputs: 2 }), rows, {
      ...quick,
      iterations: 150,
      keep: 4,
    });
    const { mean, method } = impute(model, rows);
    expect(method).toBe("bootstrap");
    const errors = range(12).map((i) => (mean[2 * (10 * i + 5) + 1] - states[10 * i + 5] ** 2) ** 2);
    // The squares' own deviation is about 0.9.
    expect(Math.sqrt(sum(errors) / 12)).toBeLessThan(0.35);
  });

  test("learns a hidden second state: a cycle's next value is foreseen to its noise", () => {
    const cycle = [0, 0];
    for (let t = 2; t < 140; t++) cycle.push(1.2 * cycle[t - 1] - 0.9 * cycle[t - 2] + shocks[t][1]);
    const { model } = fit(reducedRankModel({ states: 2, basisFunctions: 5 }), cycle.slice(0, 100), {
      ...quick,
      iterations: 30,
      keep: 5,
    });
    const { predicted } = filter(model, cycle, { residuals: true });
    const errors = range(40).map((i) => (predicted[100 + i] - cycle[100 + i]) ** 2);
    // The noise has variance 1. From the last value alone, the best is 1 / (1 - 0.9^2) = 5.3.
    expect(sum(errors) / 40).toBeLessThan(2.5);
    const shaken = cycle.map((value, t) => (t % 2 ? 5 : -5) + value);
    expect(filter(model, shaken).warnings.join()).toMatch(/filters collapsed at \d+%/);
  });

  test("holds what is fixed, and says that short chains have not mixed", () => {
    const start = reducedRankModel({
      states: 1,
      kernel: squaredExponential({ variance: 3, lengthscale: 1 }),
      transitionCov: [[0.3]],
    });
    const { parameters, draws, converged, warnings } = fit(start, values.slice(0, 30), {
      ...quick,
      fixed: ["kernel.variance", "transitionCov"],
    });
    expect(parameters).toMatchObject({ "kernel.variance": 3, "transitionCov[0][0]": 0.3 });
    expect(Object.keys(draws)).toEqual(["kernel.lengthscale", "observationCov[0][0]"]);
    expect([converged, warnings[0]]).toEqual([false, expect.stringMatching(/have not mixed/)]);
    const narrow = fit(
      reducedRankModel({ states: ["level"], domain: [[-1, 1]] }),
      values.slice(0, 30),
      quick,
    );
    expect(narrow.warnings.join()).toMatch(/level comes within 10%/);
  });

  const sunspots = exampleColumn("sunspots_yearly", "sunspots").slice(0, 40);
  const start = reducedRankModel({ states: 2 });
  const result = fit(start, sunspots, quick);
  const ahead = forecast(result.model, sunspots, { horizon: 2 });

  test.each([1e-6, 1e6])("does not depend on the unit %d", (unit) => {
    const data = sunspots.map((value) => value * unit);
    const scaled = fit(start, data, quick);
    expectAllNear(
      forecast(scaled.model, data, { horizon: 2 }).upper.map((value) => value / unit),
      ahead.upper,
      1e-6,
    );
    // A particle estimate, which jumps where rounding picks another ancestor.
    expectNear(scaled.logLikelihood + 40 * Math.log(unit), result.logLikelihood, 1e-2);
  });

  test.each([0, 7])("forecasts the constant %d", (level) => {
    const data = range(30).fill(level);
    expectAllNear(forecast(fit(start, data, quick).model, data, { horizon: 2 }).mean, [level, level], 0.01);
  });

  test("saves, resumes, and runs in the shell", () => {
    const loaded = loadModel(JSON.stringify(result.model));
    expect(forecast(loaded, sunspots, { horizon: 2 })).toEqual(ahead);
    const checkpoints: string[] = [];
    fit(start, sunspots, {
      ...quick,
      checkpointEvery: 3,
      onCheckpoint: (state) => void checkpoints.push(JSON.stringify(state)),
    });
    expect(fit(start, sunspots, { ...quick, resume: checkpoints[0] }).model.toJSON()).toEqual(
      loaded.toJSON(),
    );
    const file = write("spots.csv", `spots\n${sunspots.join("\n")}\n`);
    const settings = Object.entries(quick).flatMap(([name, value]) => ["--set", `${name}=${value}`]);
    const { stdout } = latentia(["fit", file, "--model", "reduced-rank(2)", "--json", ...settings]);
    expect(JSON.parse(stdout).parameters).toEqual(result.parameters);
  });

  test("refuses what it cannot do", () => {
    const driven = reducedRankModel({ states: 1, inputs: 1 });
    const saved = result.model.toJSON();
    const cases: [() => unknown, string, RegExp][] = [
      [() => reducedRankModel({ states: 7 }), "LIMIT_EXCEEDED", /basis functions/],
      [() => reducedRankModel({ states: 1, kernel: periodic() }), "INVALID_ARGUMENT", /Matérn/],
      [() => reducedRankModel({ states: 1, inputKernel: matern32() }), "INVALID_ARGUMENT", /has inputs/],
      [() => reducedRankModel({ states: 1, domain: [[1, 1]] }), "INVALID_ARGUMENT", /domain\[0\]/],
      [() => reducedRankModel({ states: 1, observationCov: [[0]] }), "NOT_POSITIVE_DEFINITE", /singular/],
      [() => fit(start, [1, 2, 3]), "TOO_FEW_POINTS", /at least 4/],
      [() => fit(start, sunspots, { particles: 1 }), "INVALID_ARGUMENT", /particles/],
      [() => fit(result.model, sunspots, { fixed: ["transitionCov[0][0]"] }), "INVALID_ARGUMENT", /whole/],
      [() => fit(driven, { values: [1, 2, 3, 4], inputs: [1, null, 2, 3] }), "INVALID_DATA", /row 1/],
      [() => filter(loadModel({ ...saved, draws: undefined }), sunspots), "UNSET_PARAMETER", /fit\(\)/],
      [() => loadModel({ ...saved, basisFunctions: 5 }), "INVALID_MODEL_FILE", /shape/],
      [() => track(result.model), "UNSUITABLE_METHOD", /track/],
    ];
    for (const [run, code, message] of cases) expectRefusal(run, code, message);
  });
});
