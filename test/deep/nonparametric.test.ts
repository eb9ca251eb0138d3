import { describe, expect, test } from "vitest";
import { quantileLoss } from "../../bench/papers/001-nonparametric/scores.mjs";
import { BoundModel } from "../../src/core/model.js";
import { nonparametricModel } from "../../src/deep/index.js";
import { paperWeights } from "../../src/deep/nonparametric/fit.js";
import { GapFiller } from "../../src/deep/nonparametric/gaps.js";
import type { NonparametricFamily } from "../../src/deep/nonparametric/network.js";
import { Pass } from "../../src/deep/nonparametric/objective.js";
import type { Sampler } from "../../src/deep/nonparametric/sampler.js";
import type { Batch } from "../../src/deep/training/windows.js";
import {
  filter,
  fit,
  forecast,
  impute,
  loadModel,
  logLikelihood,
  simulate,
  smooth,
} from "../../src/index.js";
import { Scope, Tape } from "../../src/numerics/autodiff/index.js";
import { Random } from "../../src/numerics/random.js";
import { expectWeightGradients } from "../support/gradient-check.js";

const normals = (seed: number, count: number) => new Random(seed).fillNormal(new Float64Array(count));
const familyOf = (model) => BoundModel.open(model).family as NonparametricFamily;
const tiny = { encoder: [4], decoder: [4], prior: [4, 3], change: [3], predictor: 3 };
const small = { encoder: [8], decoder: [8], prior: [8], change: [4], predictor: 8 };
const code = (name: string) => expect.objectContaining({ code: name });

/** x[t] = 0.9 x[t-1] + 0.4 e, seen in two columns. */
function autoregression(length: number) {
  const [e, noise] = [normals(1, length), normals(2, length)];
  let x = 0;
  return Array.from(e, (shock, t) => {
    x = 0.9 * x + 0.4 * shock;
    return [x, 10 - 2 * x + 0.05 * noise[t]];
  });
}

describe("the objective", () => {
  const [length, size] = [5, 2];
  function batchWith(gaps: number[]): Batch {
    const mask = new Float64Array(length * size * 2).map((_, at) => (gaps.includes(at) ? 0 : 1));
    const values = normals(3, mask.length).map((value, at) => value * mask[at]);
    return { length, size, values, mask, scored: mask, inputs: normals(4, length * size) } as Batch;
  }
  const networkOf = (form) =>
    familyOf(nonparametricModel({ outputs: 2, inputs: 1, hidden: tiny, ...form })).network;

  test.each([
    {},
    { changeFactors: 2 },
    { prior: "monotone", changeFactors: 1, lags: 1 },
    { prior: "standard" },
  ])("has the right gradient, with gaps: %j", (form) => {
    const network = networkOf(form);
    const batch = batchWith([0, 1, 10]);
    const weights = { firstFactors: 0.3, factors: 0.5, firstChange: 0.7, change: 0.4, predictor: 0.6 };
    const values = network.weights.initial(new Random(1));
    const loss = (scope: Scope) => new Pass(network, scope, batch, new Random(2)).loss(weights);
    expectWeightGradients(network.weights, values, loss, { tolerance: 1e-5, step: 1e-6, entries: 2 });
  });

  test("is the weighted sum of its terms, each a mean over its own rows", () => {
    // With all weights 0: q = N(0, 1), r = z, and the decoder and predictor give 0. So both divergences vanish.
    const network = networkOf({ changeFactors: 1 });
    const batch = batchWith([]);
    const values = new Float64Array(network.weights.size);
    const lossAt = () =>
      new Pass(network, new Scope(new Tape(), values), batch, new Random(2)).loss(paperWeights).value[0];
    const meanSquare = (all: Float64Array) => (2 * all.reduce((sum, x) => sum + x * x, 0)) / all.length;
    const later = meanSquare(normals(2, batch.values.length).subarray(2 * size * 2));
    const plain = meanSquare(batch.values) + 0.5 * later;
    expect(lossAt()).toBeCloseTo(plain, 8);
    // With r = 2 z, log q - log p is 1.5 z^2 - log 2 for each factor.
    values.fill(Math.LN2, network.prior.logGain.start, network.prior.logGain.end);
    expect(lossAt()).toBeCloseTo(plain + 0.01 * (1.5 * later - 2 * Math.LN2), 8);
  });
});

test("on a linear Gaussian chain, a gap is filled as by the exact smoother", () => {
  const [count, random] = [20_000, new Random(1)];
  const sampler = {
    ...{ count, random, noise: Float64Array.of(1e-9) },
    network: { form: { outputs: 1, lags: 1 }, inputNames: [] },
    drawFactors: (rows: Float64Array) => new Float64Array(count).map((_, i) => rows[i % rows.length]),
    advance: ([last]: Float64Array[]) =>
      random.fillNormal(new Float64Array(count)).map((e, i) => 0.5 * last[i] + e),
    decode: (cloud: Float64Array) => cloud,
    addNoise: (cloud: Float64Array) => cloud,
  } as unknown as Sampler;
  const data = {
    length: 3,
    values: Float64Array.of(2, 0, 3),
    mask: Float64Array.of(1, 0, 1),
    inputs: new Float64Array(0),
  };
  const found: number[] = [];
  const record = (_: number, cloud: Float64Array) => {
    const mean = cloud.reduce((a, b) => a + b) / count;
    found.push(mean, cloud.reduce((sum, x) => sum + (x - mean) ** 2, 0) / count);
  };
  new GapFiller(sampler, data).run({ filtered: record, smoothed: record });
  expect(found).toEqual([1, 1, 2, 0.8].map((exact) => expect.closeTo(exact, 1)));
});

describe("a fitted model", () => {
  const rows = autoregression(400);
  const form = { states: 1, outputs: 2, hidden: small };
  const result = fit(nonparametricModel(form), rows, { iterations: 400, learningRate: 0.02, batchSize: 8 });
  const { model } = result;
  const gappy = rows
    .slice(0, 40)
    .map((row, t) => (t % 10 === 0 ? [null, null] : t % 10 === 5 ? [null, row[1]] : row));

  test("forecasts as the true process does", () => {
    const start = [1.2, 1.5].map((x) => [x, 10 - 2 * x]);
    const { mean, median, variance, lower, upper } = forecast(model, start, { horizon: 6 });
    expect(Math.abs(mean[0] - 1.35)).toBeLessThan(0.15);
    expect(Math.abs(median[1] - 7.3)).toBeLessThan(0.3);
    expect(Math.abs(upper[0] - lower[0] - 3.92 * 0.4)).toBeLessThan(0.35);
    expect(mean[10]).toBeLessThan(mean[0] - 0.2);
    expect(variance[10]).toBeGreaterThan(2 * variance[0]);
  });

  test("finds that the last row drives the next", () => {
    expect(result.edges.map(({ from, to, lag }) => [from, to, lag])).toEqual(
      [1, 2].map((lag) => ["z[0]", "z[0]", lag]),
    );
    expect(result.edges[0].strength).toBeGreaterThan(3 * result.edges[1].strength);
    expect(result.minorityShare).toBe(0);
  });

  test("gives noise that is near standard, and predictions that later rows do not change", () => {
    const noise = smooth(model, rows, { components: true }).components["z[0].noise"].mean;
    expect([...noise.subarray(0, 2)]).toEqual([NaN, NaN]);
    expect(Math.abs(noise.subarray(2).reduce((sum, e) => sum + e * e, 0) / 398 - 1)).toBeLessThan(0.25);
    const run = (data) => filter(model, data, { residuals: true, particles: 20 });
    const [before, after] = [run(gappy), run(gappy.map((row, t) => (t > 20 ? [5, 5] : row)))];
    expect(after.predicted.subarray(0, 44)).toEqual(before.predicted.subarray(0, 44));
    expect(after.mean.subarray(0, 21)).toEqual(before.mean.subarray(0, 21));
    expect(before.residuals.filter(Number.isNaN)).toHaveLength(12);
  });

  test("fills gaps from the other column and from both sides", () => {
    const { mean, variance } = impute(model, gappy);
    expect([mean[2], variance[2]]).toEqual([rows[1][0], 0]);
    for (const t of [5, 15, 25, 35]) expect(Math.abs(mean[2 * t] - rows[t][0])).toBeLessThan(0.15);
    for (const t of [10, 20, 30])
      expect(Math.abs(mean[2 * t] - (rows[t - 1][0] + rows[t + 1][0]) / 2)).toBeLessThan(0.25);
    expect(smooth(model, gappy).variance[20]).toBeLessThan(0.8 * filter(model, gappy).variance[20]);
  });

  test("forecasts after gaps, and from no data", () => {
    const ahead = forecast(model, rows, { horizon: 3 });
    const skipped = forecast(model, [...rows, null, null], { horizon: 1 });
    expect(Math.abs(skipped.mean[0] - ahead.mean[4])).toBeLessThan(0.15);
    expect(forecast(model, [], { horizon: 3, particles: 10 }).mean.every(Number.isFinite)).toBe(true);
  });

  test("draws paths, alone or through the data", () => {
    const { values } = simulate(model, { length: 300, seed: 1 });
    const lagged = (lag: number) =>
      values.reduce((sum, x, at) => (at % 2 || at < 2 ? sum : sum + x * values[at - 2 * lag]), 0);
    expect(lagged(1) / lagged(0)).toBeGreaterThan(0.7);
    const paths = simulate(model, { given: gappy, draws: 2, particles: 20 });
    expect([paths.values[2], paths.values[82]]).toEqual([rows[1][0], rows[1][0]]);
    expect(paths.values[20]).not.toBe(paths.values[100]);
  });

  test("saves and loads", () => {
    const options = { horizon: 2, particles: 20 };
    expect(forecast(loadModel(JSON.stringify(model)), gappy, options)).toEqual(
      forecast(model, gappy, options),
    );
    expect(() => loadModel({ ...model.toJSON(), lags: 3 })).toThrow(/weights\.prior/);
  });

  test("refuses what it cannot give", () => {
    expect(() => logLikelihood(model, rows)).toThrow(code("UNSUITABLE_METHOD"));
    expect(() => filter(model, rows, { covariance: true })).toThrow(code("UNSUITABLE_METHOD"));
    expect(() => forecast(model, rows, { horizon: 1, particles: 1e12 })).toThrow(code("LIMIT_EXCEEDED"));
    expect(() => forecast(nonparametricModel(form), rows, { horizon: 1 })).toThrow(code("UNSET_PARAMETER"));
  });
});

describe("fitting", () => {
  const rows = autoregression(60);
  const brief = { iterations: 8, batchSize: 4 };
  const start = nonparametricModel({ outputs: 2, changeFactors: 1, hidden: tiny });

  test("in two phases, trains the predictor alone and last", () => {
    const sequences = [rows.slice(0, 4), rows.slice(4, 30), rows.slice(30)];
    const weightsAfter = (iterations: number) =>
      fit(
        start,
        { sequences },
        { ...brief, iterations, phases: 2, validation: 0, schedule: "constant", warmup: 0 },
      );
    // Both have 4 updates in the first phase.
    const [fewer, more] = [5, 6].map(weightsAfter);
    expect([fewer, more].map(({ training }) => training.phaseStarts)).toEqual([
      [0, 4],
      [0, 4],
    ]);
    const [a, b] = [fewer, more].map(({ model }) => model.toJSON().weights);
    for (const name of Object.keys(a))
      expect(JSON.stringify(a[name]) !== JSON.stringify(b[name]), name).toBe(name.includes("predictor"));
    expect(Object.keys(filter(more.model, rows, { components: true }).components)).toContain("change[0]");
  });

  test("learns the effect of an input on its own row", () => {
    const inputs = normals(5, 200);
    const values = normals(6, 200).map((e, t) => inputs[t] + 0.2 * e);
    const form = nonparametricModel({ inputs: 1, lags: 1, hidden: small });
    const { model } = fit(form, { values, inputs }, { iterations: 250, learningRate: 0.02, batchSize: 8 });
    const { mean } = forecast(model, { values, inputs }, { horizon: 2, inputs: [1, -1], particles: 100 });
    expect(Math.max(Math.abs(mean[0] - 1), Math.abs(mean[1] + 1))).toBeLessThan(0.25);
  });

  test.each([7, 0])("forecasts the constant %d as itself", (value) => {
    const data = new Array(30).fill(value);
    const { lower, upper } = forecast(fit(nonparametricModel({ hidden: tiny }), data, brief).model, data, {
      horizon: 1,
      particles: 10,
    });
    expect([lower[0], upper[0]]).toEqual([value, value]);
  });

  test("names what is wrong with its options and data", () => {
    expect(() => fit(start, rows.slice(0, 3))).toThrow(/at least 4 rows/);
    expect(() =>
      fit(
        start,
        rows.map((row, t) => (t % 3 ? row : null)),
      ),
    ).toThrow(code("TOO_FEW_POINTS"));
    expect(() => fit(start, rows, { phases: 3 as never })).toThrow(/phases/);
    expect(() => fit(start, rows, { lossWeights: { factors: -1 } })).toThrow(/lossWeights\.factors/);
    expect(() => nonparametricModel({ hidden: { prior: [0] } })).toThrow(/hidden\.prior\[0\]/);
    expect(() => nonparametricModel({ hidden: { encoder: [1e9] } })).toThrow(code("LIMIT_EXCEEDED"));
    expect(() => nonparametricModel({ prior: "standard", changeFactors: 1 })).toThrow(/changeFactors/);
  });
});

test("the quantile loss is least at the quantile", () => {
  const actual = normals(7, 2000);
  const [low, right, high] = [1, 1.28, 1.6].map((guess) =>
    quantileLoss(
      actual,
      actual.map(() => guess),
      0.9,
    ),
  );
  expect(right).toBeLessThan(Math.min(low, high));
});
