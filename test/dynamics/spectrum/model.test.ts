import {
  filter,
  fit,
  forecast,
  impute,
  linearGaussian,
  loadModel,
  loadTracker,
  logLikelihood,
  predict,
  simulate,
  smooth,
  track,
} from "latentia";
import { sparseSpectrumModel, updateModel } from "latentia/dynamics";
import { matern12, periodic, product, squaredExponential } from "latentia/gp";
import { randomStream } from "latentia/numerics";
import { createPool } from "latentia/parallel";
import { expect, test } from "vitest";
import { latentia, write } from "../../cli/shell.js";
import { adfStep, denseMoments } from "../../oracles/gp-adf.js";
import { expectAllNear, expectNear } from "../../support/compare.js";
import { expectRefusal } from "../../support/dense.js";
import { exampleColumn } from "../../support/example-data.js";

const methods = ["momentMatching", "extended"];
const sunspots = Array.from(exampleColumn("sunspots_yearly", "sunspots").slice(0, 80));
const gappy = sunspots.map((value, row) => ([0, 20, 21, 50].includes(row) ? NaN : value));
const start = sparseSpectrumModel({ frequencies: 8 });
const fitted = fit(start, gappy);
const { model } = fitted;

test("learned from 5,000 rows of a linear system, both filters and smoothers follow Kalman's", () => {
  const law = {
    initialMean: [0, 0],
    initialCov: [
      [1, 0],
      [0, 1],
    ],
  };
  const truth = linearGaussian({
    transition: [
      [0.8, 0.3],
      [-0.3, 0.7],
    ],
    transitionCov: [
      [0.3, 0],
      [0, 0.2],
    ],
    observation: [
      [1, 0.5],
      [0, 1],
    ],
    observationCov: [
      [0.2, 0],
      [0, 0.4],
    ],
    ...law,
  });
  const learner = sparseSpectrumModel({ states: 2, outputs: 2, frequencies: 4, ...law });
  const learned = fit(learner, simulate(truth, { length: 5000, seed: 1 }), { fitFrequencies: false }).model;
  const values = simulate(truth, { length: 100, seed: 2 }).values.map((y, at) => (at % 7 === 3 ? NaN : y));
  for (const verb of [filter, smooth]) {
    const exact = verb(truth, values);
    for (const method of methods) {
      const { mean, variance, logLikelihood } = verb(learned, values, { method });
      const squares = mean.reduce((sum, x, at) => sum + (x - exact.mean[at]) ** 2 / exact.variance[at], 0);
      expect(Math.sqrt(squares / mean.length)).toBeLessThan(0.1);
      expectAllNear(
        variance.map((v, at) => v / exact.variance[at]),
        variance.map(() => 1),
        0.1,
      );
      expectNear(logLikelihood, exact.logLikelihood, 0.01);
    }
  }
});

test("with a fine rule over the spectrum for frequencies, the filter is dense GP-ADF", () => {
  // Equal weights, so the nodes are the normal's quantiles: found here by sorting draws.
  const draws = randomStream({ seed: 1 }).normal(60_000).map(Math.abs).sort();
  const frequencies = Array.from({ length: 60 }, (_, i) => [draws[1000 * i + 500]]);
  const x = Array.from({ length: 30 }, (_, i) => -3 + i / 5);
  const [moved, seen] = [x.map((a) => 1.5 * Math.sin(a)), x.map((a) => Math.tanh(a))];
  const part = { variance: 1, noiseVariance: 0.1, offset: 0, frequencies };
  const options = { states: 1, increments: false, initialMean: [0.5], initialCov: [[0.4]] };
  const sequences = x.map((a, i) => ({ states: [a, moved[i]], values: [seen[i], null] }));
  const learned = fit(
    sparseSpectrumModel({ ...options, transition: part, observation: part }),
    { sequences },
    { fixed: ["transition", "observation"] },
  ).model;
  const wanted = adfStep(denseMoments(x, moved, 1, 1, 0.1), denseMoments(x, seen, 1, 1, 0.1), 0.5, 0.4, -0.3);
  const [exact, linear] = methods.map((method) => filter(learned, [null, -0.3], { method }));
  expectAllNear([exact.mean[1], exact.variance[1]], wanted, 0.005);
  expect(Math.abs(linear.mean[1] - wanted[0])).toBeGreaterThan(0.05);
});

test.each(methods)("a forecast with controls is predict, step after step: %s", (method) => {
  const inputs = sunspots.map((_, row) => Math.cos(row));
  const data = { values: sunspots, inputs };
  const own = fit(sparseSpectrumModel({ inputs: 1, frequencies: 6, increments: true }), data);
  const noise = own.parameters["transition.noiseVariance[0]"];
  const ahead = forecast(own.model, data, { horizon: 4, inputs: [1, -1, 0, 0.5], method });
  let [mean, S] = [
    [sunspots[79], sunspots[78]],
    [0, 0, 0, 0],
  ];
  for (const [step, u] of [1, -1, 0, 0.5].entries()) {
    const atCov = [
      [S[0], S[1], 0],
      [S[2], S[3], 0],
      [0, 0, 0],
    ];
    const next = predict(own.model, data, { at: [[...mean, u]], atCov, method });
    // The second state is the last value of the first.
    expectAllNear([next.mean[1], next.variance[1]], [mean[0], S[0]], 1e-12);
    expectNear(next.crossCovariance?.[0] as number, next.covariance?.[1] as number, 1e-12);
    [mean, S] = [[...next.mean], [...(next.covariance as Float64Array)]];
    S[0] += noise;
    expectAllNear([ahead.mean[step], ahead.variance[step]], [mean[0], S[0]], 1e-9);
  }
});

test("given weights are the function that they spell, and simulate follows it", () => {
  const given = sparseSpectrumModel({
    states: 1,
    increments: true,
    transition: {
      frequencies: [[2]],
      weights: [0.5, -1],
      weightCov: [
        [0.1, 0],
        [0, 0.1],
      ],
      noiseVariance: 0.2,
    },
    initialMean: [0.3],
    initialCov: [[0.25]],
  });
  const wave = 0.5 * Math.cos(0.6) - Math.sin(0.6);
  const known = predict(loadModel(JSON.stringify(given)), [], { at: [[0.3]] });
  expectAllNear([known.mean[0], known.variance[0]], [0.3 + wave, 0.1], 1e-14);
  const { mean, variance } = filter(given, [null, null]);
  expectNear(mean[1], 0.3 + wave * Math.exp(-0.5), 1e-14);
  const drawn = simulate(given, { length: 2, draws: 4000 }).values.filter((_, at) => at % 2 === 1);
  expectNear(drawn.reduce((sum, x) => sum + x) / 4000, mean[1], 0.04);
  expectNear(drawn.reduce((sum, x) => sum + (x - mean[1]) ** 2, 0) / 4000, variance[1], 0.04);
});

test.each([1e-6, 1e6])("units of %d change nothing", (unit) => {
  const scaled = gappy.map((value) => (value + 1000) * unit);
  const ahead = forecast(fit(start, scaled).model, scaled, { horizon: 5 });
  const wanted = forecast(model, gappy, { horizon: 5 });
  expectAllNear(
    ahead.upper.map((y) => y / unit - 1000),
    wanted.upper,
    1e-6,
  );
});

test("gaps are filled, and a tracker agrees with the filter across saving", () => {
  expect(fitted.converged).toBe(true);
  const filled = impute(model, gappy);
  for (const row of [20, 21, 50]) {
    expect(Math.abs(filled.mean[row] - sunspots[row])).toBeLessThan(3 * Math.sqrt(filled.variance[row]));
    expect(filled.variance[row]).toBeLessThan(filter(model, gappy).variance[2 * row]);
  }
  for (const method of methods) {
    let tracker = track(model, { method });
    for (const y of gappy.slice(0, 21)) tracker.update(y);
    tracker = loadTracker(JSON.stringify(tracker));
    for (const y of gappy.slice(21)) tracker.update(y);
    expectAllNear(
      tracker.forecast({ horizon: 3 }).upper,
      forecast(model, gappy, { horizon: 3, method }).upper,
      1e-10,
    );
  }
});

test("updates are the batch regression, leave the old model alone, and survive saving", () => {
  const before = JSON.stringify(model);
  const batch = fit(model, { sequences: [gappy, sunspots] }, { fixed: ["transition"] }).model;
  const online = updateModel(updateModel(model, sunspots.slice(0, 30)), sunspots.slice(28));
  expectNear(logLikelihood(online, sunspots), logLikelihood(batch, sunspots), 1e-10);
  expect(JSON.stringify(model)).toBe(before);
  const onwards = (from: typeof model) => updateModel(from, sunspots, { forgetting: 0.9 });
  expect(onwards(loadModel(JSON.stringify(onwards(model)))).toJSON()).toEqual(
    onwards(onwards(model)).toJSON(),
  );
  expect(loadModel(JSON.stringify(start)).toJSON()).toEqual(start.toJSON());
});

test("a fit holds what is fixed, ignores a coordinate that the kernel leaves out, and says if it stops short", () => {
  const kernel = product(
    matern12({ coordinates: [0], lengthscale: 90 }),
    squaredExponential({ coordinates: [2] }),
  );
  const options = { fixed: ["transition.lengthscale[0][0]"], fitFrequencies: true, maxIterations: 5 };
  const result = fit(sparseSpectrumModel({ states: 3, kernel, frequencies: 4 }), sunspots, options);
  expect(result.parameters["transition.lengthscale[0][0]"]).toBe(90);
  const { mean } = predict(loadModel(JSON.stringify(result.model)), [], {
    at: [
      [50, 0, 30],
      [50, 99, 30],
    ],
  });
  expect(mean[0]).toBe(mean[3]);
  expect(fit(start, sunspots, { maxIterations: 1 }).warnings.join()).toMatch(/did not converge/);
  expect(fit(start, Array(20).fill(5)).warnings.join()).toMatch(/floor/);
});

test("bad input is refused with its cause", () => {
  const part = { frequencies: [[1]], weights: [1, 0], noiseVariance: 1 };
  const given = sparseSpectrumModel({ states: 1, transition: part });
  const labelled = sparseSpectrumModel({ states: 1, transition: part, observation: part });
  const refusals: [() => unknown, string, RegExp][] = [
    [() => sparseSpectrumModel({ kernel: periodic() }), "UNSUITABLE_METHOD", /got periodic/],
    [
      () => sparseSpectrumModel({ kernel: product(matern12(), matern12()) }),
      "INVALID_ARGUMENT",
      /one factor only/,
    ],
    [() => sparseSpectrumModel({ frequencies: 1e6 }), "LIMIT_EXCEEDED", /frequencies/],
    [
      () => sparseSpectrumModel({ states: 1, transition: [part, part] }),
      "SHAPE_MISMATCH",
      /each of 1 outputs/,
    ],
    [() => forecast(start, sunspots, { horizon: 1 }), "UNSET_PARAMETER", /fit\(\)/],
    [() => filter(given, [1]), "UNSET_PARAMETER", /initialMean/],
    [() => fit(start, [1, 2, 3]), "TOO_FEW_POINTS", /pairs/],
    [() => fit(start, { values: [1, 2], states: [[1, 2]] }), "SHAPE_MISMATCH", /states/],
    [
      () =>
        predict(model, [], {
          at: [[1, 2]],
          atCov: [
            [1, 2],
            [2, 1],
          ],
        }),
      "NOT_POSITIVE_DEFINITE",
      /atCov/,
    ],
    [() => updateModel(model, [1, 2]), "TOO_FEW_POINTS", /3 rows/],
    [() => updateModel(model, sunspots, { forgetting: 0 }), "INVALID_ARGUMENT", /forgetting/],
    [() => updateModel(given, [1, 2]), "NOT_POSITIVE_DEFINITE", /update/],
    [() => updateModel(labelled, [1, 2]), "INVALID_DATA", /states/],
    [() => simulate(model, { given: sunspots }), "UNSUITABLE_METHOD", /smooth/],
  ];
  for (const refusal of refusals) expectRefusal(...refusal);
});

test("a pool fits it, from states too", async () => {
  const data = {
    values: sunspots.slice(1),
    states: sunspots.slice(1).map((y, row) => [y + Math.sin(row), sunspots[row]]),
  };
  const pool = createPool({ threads: 1 });
  const result = await pool.fit(start, data, { maxIterations: 3 }).finally(() => pool.close());
  expect(loadModel(result.model).toJSON()).toEqual(fit(start, data, { maxIterations: 3 }).model.toJSON());
  expect(result.parameters).toHaveProperty(["observation.noiseVariance[0]"]);
});

test("the shell names it", () => {
  const file = write("spectrum.csv", `spots\n${sunspots.join("\n")}\n`);
  const { header, rows } = latentia(["forecast", file, "--model", "spectrum(3)", "--horizon", "3"]);
  const wanted = forecast(fit(sparseSpectrumModel({ states: 3 }), sunspots).model, sunspots, { horizon: 3 });
  expectAllNear(
    rows.map((row) => Number(row[header.split(",").indexOf("mean")])),
    wanted.mean,
    1e-5,
  );
});
