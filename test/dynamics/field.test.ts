import { describe, expect, it } from "vitest";
import { spatioTemporalModel } from "../../src/dynamics/index.js";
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
} from "../../src/index.js";
import { range } from "../../src/numerics/dense.js";

const sites = [
  [0, 0],
  [1, 0.3],
  [0.5, 1],
  [0.2, 0.6],
  [0.7, 0.5],
];
const line = {
  transitionOffset: 0.3,
  transitionSlope: 0.8,
  transitionVariance: 0.5,
  transitionDecay: 1.2,
  observationOffset: -1,
  observationSlope: 2,
  observationVariance: 0.6,
  observationDecay: 0.5,
};
const bent = {
  ...line,
  observationSlope: 1,
  transitionFunctionVariance: 0.2,
  observationFunctionVariance: 0.3,
};
const linear = spatioTemporalModel({ sites, linear: true, parameters: line });
const rowsOf = (values: Float64Array): number[][] =>
  range(0, values.length / 5).map((t) => [...values.subarray(5 * t, 5 * t + 5)]);
const data = rowsOf(simulate(linear, { length: 6, seed: 1 }).values);
data[2][1] = data[5][0] = NaN;
data[3].fill(NaN);
const quick = { chains: 2, iterations: 10, keep: 10 };

describe("a linear spatio-temporal model", () => {
  const at = [[0.4, 0.3]];
  const all = [...sites, ...at];
  const among = (entry: (d: number) => number): number[][] =>
    all.map((a) => all.map((b) => entry(Math.hypot(a[0] - b[0], a[1] - b[1]))));
  const eta = (d: number): number => 0.5 * (Math.exp(-1.2 * d) + (d ? 0 : 1e-6));
  const epsilon = (d: number): number => 0.6 * (Math.exp(-0.5 * d) + (d ? 0 : 1e-6));
  const first = (d: number): number => Math.exp(-d * d) + (d ? 0 : 1);

  it("is the Kalman smoother at new sites, in gaps and ahead", () => {
    const kalman = linearGaussian({
      transition: among((d) => (d ? 0 : 0.8)),
      observation: among((d) => (d ? 0 : 2)),
      transitionCov: among(eta),
      observationCov: among(epsilon),
      transitionOffset: all.map(() => 0.3),
      observationOffset: all.map(() => -1),
      initialMean: all.map(() => 0.3),
      initialCov: among((d) => 0.64 * first(d) + eta(d)),
    });
    const wide = data.map((row) => [...row, NaN]);
    type Moments = { mean: Float64Array; variance: Float64Array };
    // Of 200 draws, and more paths.
    const compare = (found: Moments, exact: Moments, place: (cell: number) => number): void => {
      for (const [cell, mean] of found.mean.entries()) {
        const variance = exact.variance[place(cell)];
        expect(Math.abs(mean - exact.mean[place(cell)])).toBeLessThanOrEqual(4 * Math.sqrt(variance / 200));
        expect(Math.abs(found.variance[cell] - variance)).toBeLessThanOrEqual(
          4 * variance * Math.sqrt(2 / 200),
        );
      }
    };
    const own = (cell: number): number => cell + Math.floor(cell / 5);
    const [filled, smoothed] = [impute(kalman, wide), smooth(linear, data, { sweeps: 2 })];
    compare(predict(linear, data, { at, sweeps: 2 }), filled, (t) => 6 * t + 5);
    compare(impute(linear, data, { sweeps: 2 }), filled, own);
    compare(smoothed, smooth(kalman, wide), own);
    compare(forecast(linear, data, { horizon: 2, sweeps: 2 }), forecast(kalman, wide, { horizon: 2 }), own);
    expect(smoothed.logLikelihood).toBeCloseTo(logLikelihood(kalman, wide), 8);
  });

  it("has the corrected covariance of theorem 3.5", () => {
    const draws = 2000;
    const { values } = simulate(linear, { length: 5, draws });
    const column = (t: number, i: number): number[] => {
      const own = range(0, draws).map((k) => values[25 * k + 5 * (t - 1) + i]);
      const mean = own.reduce((a, b) => a + b) / draws;
      return own.map((value) => value - mean);
    };
    const formula = (t: number, u: number, d: number): number =>
      4 * (0.8 ** (t + u) * first(d) + ((0.8 ** (t - u) * (1 - 0.64 ** u)) / 0.36) * eta(d)) +
      (t === u ? epsilon(d) : 0);
    for (const [t, u, j] of [
      [5, 2, 0],
      [5, 2, 3],
      [3, 3, 1],
    ]) {
      const [a, b] = [column(t, 0), column(u, j)];
      const expected = formula(t, u, Math.hypot(...sites[j]));
      const error = Math.sqrt((formula(t, t, 0) * formula(u, u, 0) + expected ** 2) / draws);
      expect(Math.abs(a.reduce((sum, value, k) => sum + value * b[k], 0) / draws - expected)).toBeLessThan(
        4 * error,
      );
    }
  });

  it("reports paths that explode", () => {
    const wild = spatioTemporalModel({ sites, linear: true, parameters: { ...line, transitionSlope: -1.3 } });
    const { warnings, diagnostics, upper } = forecast(wild, data, { horizon: 30, sweeps: 1 });
    expect(warnings[0]).toMatch(/paths exploded/);
    expect(diagnostics?.exploded).toBeGreaterThan(900);
    expect(upper.every(Number.isFinite)).toBe(true);
  });
});

describe("a spatio-temporal model", () => {
  it("predicts alike by both samplers", () => {
    const model = spatioTemporalModel({ sites, parameters: bent, centre: 0, scale: 1 });
    const { values } = simulate(model, { length: 6, seed: 2 });
    values[7] = NaN;
    const [lowRank, dense] = [
      { iterations: 100, warmup: 20 },
      { method: "tmcmc", iterations: 1500, warmup: 300 },
    ].map((options) =>
      predict(fit(model, values, { ...options, chains: 1, keep: 50, estimate: [] }).model, values, {
        at: [[0.4, 0.3]],
      }),
    );
    // Each has 50 draws.
    for (const [t, mean] of lowRank.mean.entries())
      expect(Math.abs(mean - dense.mean[t])).toBeLessThan(
        4 * Math.sqrt((lowRank.variance[t] + dense.variance[t]) / 50),
      );
  });

  it("returns a site's own data there, saves and loads, and says that short chains have not mixed", () => {
    const { model, converged, warnings, rHat } = fit(spatioTemporalModel({ sites }), data, quick);
    expect([converged, Object.keys(rHat ?? {}).length]).toEqual([false, 10]);
    expect(warnings[0]).toMatch(/have not mixed/);
    const same = predict(model, data, { at: [sites[2]] });
    for (const t of [0, 1, 2, 4, 5]) expect(Math.abs(same.mean[t] - data[t][2])).toBeLessThan(0.01);
    expect(impute(model, [[1e9, 0, 0, 0, NaN]]).warnings[0]).toMatch(/fit again/);
    const loaded = loadModel(JSON.stringify(model));
    expect(predict(loaded, data, { at: [sites[2]] })).toEqual(same);
    expect(simulate(loaded, { given: data, draws: 3 }).values.subarray(30, 35)).toEqual(
      Float64Array.from(data[0]),
    );
  });

  it.each(["lowRank", "tmcmc"])("resumes %s to the same draws", (method) => {
    const [open, saved] = [spatioTemporalModel({ sites }), [] as string[]];
    const options = { method, chains: 1, iterations: 4 };
    const whole = fit(open, data, {
      ...options,
      checkpointEvery: 5,
      onCheckpoint: (one) => saved.push(JSON.stringify(one)),
    });
    expect(JSON.parse(saved[0]).done).toBe(5);
    expect(fit(open, data, { ...options, resume: saved[0] }).model.toJSON()).toEqual(whole.model.toJSON());
  });

  it("reads a given line back as its function", () => {
    expect(predict(linear, data, { at: [2], of: "transition" }).upper?.[0]).toBeCloseTo(1.9, 12);
    expect(predict(linear, data, { at: [2], of: "observation" }).mean[0]).toBeCloseTo(3, 12);
  });

  it("does not depend on the units of the data or the sites", () => {
    const [plain, scaled] = [1, 1e6].map((c) => {
      const values = data.map((row) => row.map((value) => value / c));
      const model = spatioTemporalModel({
        sites: sites.map((site) => site.map((s) => c * s + 7)),
        nugget: "learned",
      });
      return forecast(fit(model, values, quick).model, values, { horizon: 1 }).upper[0] * c;
    });
    expect(scaled).toBeCloseTo(plain, 5);
  });

  it("forecasts a constant", () => {
    const sevens = new Float64Array(20).fill(7);
    const { model } = fit(spatioTemporalModel({ sites }), sevens, quick);
    expect(forecast(model, sevens, { horizon: 1 }).mean[0]).toBeCloseTo(7, 4);
  });

  it("refuses with a reason", () => {
    const open = spatioTemporalModel({ sites });
    expect(() => fit(open, new Float64Array(1005), { method: "tmcmc" })).toThrow(
      /at most 1000, got 1005; use "lowRank"/,
    );
    expect(() => fit(open, data.slice(0, 2))).toThrow(/at least 3 rows/);
    expect(() => filter(linear, data)).toThrow(/use smooth/);
    expect(() => impute(spatioTemporalModel({ sites, parameters: bent }), data)).toThrow(/fit\(\) it first/);
    expect(() => spatioTemporalModel({ sites: [...sites, sites[1]] })).toThrow(
      /rows 1 and 5 are the same place/,
    );
    expect(() =>
      spatioTemporalModel({
        sites: [
          [0, 0],
          [5, 95],
        ],
        projection: "lambert",
      }),
    ).toThrow(/latitude/);
    expect(() => predict(linear, data, { at: [[1, 2, 3]] })).toThrow(/at/);
  });
});
