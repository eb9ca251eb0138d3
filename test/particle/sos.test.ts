import { describe, expect, it } from "vitest";
import { economy } from "../../bench/papers/022-sos/economy.mjs";
import { learningFormula } from "../../bench/papers/022-sos/formulas.mjs";
import { fullInformation } from "../../bench/papers/022-sos/full-information.mjs";
import { learningModel } from "../../bench/papers/022-sos/learning-model.mjs";
import {
  customModel,
  defineModel,
  filter,
  forecast,
  linearGaussian,
  logLikelihood,
  simulate,
} from "../../src/index.js";
import { resample } from "../../src/numerics/index.js";
import { normalQuantile } from "../../src/numerics/special.js";
import { readKernel, referenceBandwidth } from "../../src/particle/sos-kernel.js";

/** A standard normal state, one step before the first row. */
const autoregression = (c = 1, more = "") =>
  defineModel(`initial x ~ normal(0, ${c} * sqrt(1.81))
    state x ~ normal(0.9 * prev(x), ${c})
    observe y ~ normal(x, ${c})
    ${more}`);
const y = [0.5, -1, 0.3, 1.8, 0.9];
const method = "sos";
const quasiCauchy = (u: number): number => (1 + ((Math.PI * u) / 2) ** 2) ** -2;
const coded = (code: string) => expect.objectContaining({ code });

describe("the SOS filter", () => {
  it.each([1, 0.5])("is unbiased for the model with h^2 more noise, at threshold %s", (resampleThreshold) => {
    const [model, runs] = [autoregression(), 4000];
    const options = {
      method,
      kernel: "gaussian",
      bandwidth: 0.5,
      particles: 100,
      resampleThreshold,
    } as const;
    const ratios = Array.from({ length: runs }, (_, seed) =>
      Math.exp(logLikelihood(model, y, { ...options, seed }) + 8.220705),
    );
    const mean = ratios.reduce((a, b) => a + b) / runs;
    const error = Math.sqrt(ratios.reduce((sum, ratio) => sum + (ratio - mean) ** 2, 0)) / runs;
    const exact = (observationCov: number): number =>
      logLikelihood(
        linearGaussian({
          transition: 0.9,
          observation: 1,
          transitionCov: 1,
          observationCov,
          initialMean: [0],
          initialCov: 1.81,
        }),
        y,
      );
    expect(exact(1.25)).toBeCloseTo(-8.220705, 6);
    // Without h^2 the mean ratio would be 1.157.
    expect(exact(1)).toBeCloseTo(-8.075066, 6);
    expect(4 * error).toBeLessThan(0.04);
    expect(Math.abs(mean - 1)).toBeLessThan(4 * error);
  });

  it("has a kernel that integrates to 1, and the plug-in constants", () => {
    const kernel = readKernel();
    const grid = Float64Array.from({ length: 40_001 }, (_, i) => (i - 20_000) / 50);
    const logs = new Float64Array(grid.length);
    kernel.addLog(grid, 0.3, 2, false, logs);
    expect(logs.reduce((sum, value) => sum + Math.exp(value) / 50, 0)).toBeCloseTo(1, 6);
    expect(referenceBandwidth(kernel, 1, 1000)).toBeCloseTo(((5 * Math.PI ** 4.5) / 48_000) ** 0.2, 12);
    expect(referenceBandwidth(kernel, 3, 50)).toBeCloseTo(
      ((Math.PI ** 5.5 * 1.25 ** 3) / 1000) ** (1 / 7),
      12,
    );
    expect(referenceBandwidth(readKernel("gaussian"), 1, 1)).toBeCloseTo(1.0592, 4);
    expect(logLikelihood(autoregression(), y, { method, kernel: quasiCauchy })).toBeCloseTo(
      logLikelihood(autoregression(), y, { method }),
      6,
    );
  });

  it.each([1e-6, 1e6])("does not depend on the units, with partial gaps: %s", (c) => {
    const rows = [
      [0.5, 1],
      [null, -1],
      [null, null],
      [2, null],
      [0.1, 0.4],
    ];
    const [plain, scaled] = [1, c].map((unit) =>
      filter(
        autoregression(unit, `observe z ~ laplace(x, ${unit})`),
        rows.map((row) => row.map((value) => value && value * unit)),
        { method },
      ),
    );
    expect(scaled.logLikelihood).toBeCloseTo(plain.logLikelihood - 6 * Math.log(c), 8);
    for (const [t, size] of plain.effectiveSampleSize?.entries() ?? [])
      expect(scaled.effectiveSampleSize?.[t]).toBeCloseTo(size, 6);
    expect(plain.effectiveSampleSize?.[2]).toBe(1000);
  });

  it("keeps floor(N p) copies under residual-stratified resampling", () => {
    const weights = [0.31, 0.07, 0.22, 0.4];
    for (let seed = 0; seed < 50; seed++) {
      const picks = resample(weights, { scheme: "residualStratified", count: 17, seed });
      for (const [i, p] of weights.entries())
        expect(picks.filter((pick) => pick === i).length).toBeGreaterThanOrEqual(Math.floor(17 * p));
    }
  });

  it("is the default without a density only, and serves the other verbs", () => {
    const start = "initial x ~ normal(0, 1)\nstate x ~ normal(0.9 * prev(x), 1)\n";
    const model = defineModel(`${start}observe y = max(x, 0)`);
    const { values } = simulate(model, { length: 20 });
    expect(filter(model, values, { method, resampling: "multinomial" }).mean).toEqual(
      filter(model, values, { resampling: "multinomial" }).mean,
    );
    expect(() => filter(model, values, { method: "bootstrap" })).toThrow(coded("UNSUITABLE_METHOD"));
    expect(filter(defineModel(`${start}observe y ~ poisson(exp(x))`), [1]).method).not.toBe(method);
    expect(forecast(model, values, { horizon: 9, method }).lower[8]).toBe(0);
    expect(logLikelihood(model, [], { method })).toBe(0);
    expect(logLikelihood(model, [null, null], { method })).toBe(0);
  });

  it("wraps angles", () => {
    const at = (centre: number) =>
      logLikelihood(defineModel(`state x ~ normal(${centre}, 0.1)\nobserve angle a = x`), [centre + 0.05], {
        method,
      });
    expect(at(Math.PI)).toBeCloseTo(at(0), 8);
  });

  it("survives draws with no spread, and draws that are not numbers", () => {
    const constant = defineModel("state x ~ normal(0, 1)\nobserve y = 2 + (x > 100)");
    expect(logLikelihood(constant, [2], { method })).toBe(0);
    const wrong = filter(constant, [3], { method });
    expect([Number.isFinite(wrong.logLikelihood), wrong.diagnostics]).toEqual([
      true,
      { flooredBandwidths: 1 },
    ]);
    const root = filter(defineModel("state x ~ normal(0, 1)\nobserve y = sqrt(x)"), [1], { method });
    expect(root.mean[0]).toBeGreaterThan(0.5);
    expect(root.warnings.join()).toMatch(/not a number/);
  });

  it("gives quantiles before weighting, summed over blocks", () => {
    const model = defineModel("initial x ~ normal(0, 1)\nstate x = prev(x)\nobserve y ~ normal(x, 1)");
    const [data, particles] = [[-3, -3, -3, 5, null, 5, 5], 40_000];
    const result = filter(model, data, {
      method,
      particles,
      valueAtRisk: { levels: [0.1], horizons: [1, 3] },
    });
    const risk = result.valueAtRisk ?? {};
    // The 10% quantile's standard error is 1.71 sd / sqrt(N).
    for (const [horizon, sd] of [
      [1, Math.SQRT2],
      [3, Math.sqrt(12)],
    ])
      expect(Math.abs(risk[horizon].quantiles[0] / sd - normalQuantile(0.1))).toBeLessThan((4 * 1.71) / 200);
    expect([...risk[3].quantiles].map(Number.isNaN)).toEqual([false, true, true, false, true, true, true]);
    expect([risk[3].blocks, risk[3].failureRates, risk[1].blocks]).toEqual([[1], [1], [6]]);
    expect(result.mean).toEqual(filter(model, data, { method, particles }).mean);
  });

  it.each([
    { bandwidth: 0 },
    { kernel: "box" },
    { kernel: (u: number) => (Math.abs(u) < 0.5 ? 1 : 0) },
    { kernel: (u: number) => 2 * quasiCauchy(u) },
    { kernel: (u: number) => 1 / Math.PI / (1 + u * u) },
    { valueAtRisk: { levels: [1] } },
    { valueAtRisk: { horizons: [0.5] } },
  ])("refuses %o", (options) => {
    expect(() => filter(autoregression(), y, { method, ...(options as object) })).toThrow(
      coded("INVALID_ARGUMENT"),
    );
  });
});

describe("the learning economy", () => {
  const theta = { m0: 1.7, gamma: 0.06, b: 2, sigmaDelta: 1 };
  const { alpha, ratios, transition, volatility, states } = economy(3, theta);

  it("has the known prices", () => {
    expect(alpha).toBeCloseTo(34.5473, 4);
    expect(ratios[0]).toBeCloseTo(6050.268, 3);
    expect(ratios[7]).toBeCloseTo(5931.102, 3);
  });

  it("has a full-information likelihood that sums over all paths, and its slopes as scores", () => {
    const returns = [0.004, -0.02, 0.001, 0.011];
    const rest = (i: number, t: number): number =>
      t === returns.length
        ? 1
        : states.reduce((sum: number, j: number) => {
            const s = volatility[j];
            const e = (returns[t] - Math.log((1 + ratios[j]) / ratios[i]) - 0.00005 + s ** 2 / 2) / s;
            return (
              sum +
              ((transition[i][j] * Math.exp(-(e ** 2) / 2)) / s / Math.sqrt(2 * Math.PI)) * rest(j, t + 1)
            );
          }, 0);
    const { logLikelihood: exact, scores } = fullInformation(3, theta)(returns);
    expect(exact).toBeCloseTo(
      Math.log(states.reduce((sum: number, i: number) => sum + rest(i, 0) / 8, 0)),
      9,
    );
    for (const [k, name] of (["m0", "gamma", "b"] as const).entries()) {
      const at = (by: number) =>
        fullInformation(3, { ...theta, [name]: theta[name] + by })(returns).logLikelihood;
      expect(scores[k] + scores[3 + k] + scores[6 + k] + scores[9 + k]).toBeCloseTo(
        (at(1e-5) - at(-1e-5)) / 2e-5,
        3,
      );
    }
  });

  it("believes the true state when the signals are sharp, in both of its forms", () => {
    const sharp = { ...theta, sigmaDelta: 0.01 };
    for (const model of [defineModel(learningFormula(3, sharp)), customModel(learningModel(3, sharp))]) {
      const { states: path, stateNames } = simulate(model, { length: 300 });
      for (let t = 0; t < 300; t++) {
        const at = (name: string): number => path[t * stateNames.length + stateNames.indexOf(name)];
        const state =
          model.kind === "custom" ? at("state") : at("high[0]") + 2 * at("high[1]") + 4 * at("high[2]");
        expect(at(`belief[${state}]`)).toBeCloseTo(1, 12);
      }
    }
  });
});
