import { describe, expect, test } from "vitest";
import { gaussianProcess, matern32 } from "../../src/gp/index.js";
import { arima, auto, backtest, fit, forecast, linearGaussian, structural } from "../../src/index.js";
import { Random } from "../../src/numerics/random.js";
import { Scorer, seasonalChange, seasonalNaive } from "../../src/numerics/scores.js";
import { range } from "../oracles/matrices.js";
import { exampleColumn } from "../support/example-data.js";

const normals = (length: number, seed: number) =>
  Array.from(new Random(seed).fillNormal(new Float64Array(length)));
const code = (code: string) => expect.objectContaining({ code });
const nile = exampleColumn("nile", "volume");
const of = (...values: number[]) => Float64Array.from(values);

/** The scores of one forecast of one series. */
function scoreForecast(
  past: Float64Array,
  actual: Float64Array,
  { mean, lower, upper }: Record<"mean" | "lower" | "upper", Float64Array>,
  period: number,
  level: number,
) {
  const scorer = new Scorer(level);
  const { scale } = seasonalChange(past, period);
  for (const [step, value] of actual.entries())
    scorer.add(value, mean[step], lower[step], upper[step], scale);
  return scorer.scores();
}

describe("the scores", () => {
  test("agree with a sum by hand", () => {
    const band = { mean: of(4, 0, 9, 6), lower: of(3, -1, 0, 5), upper: of(5, 1, 9, 7) };
    // The changes over two steps are 2 and 4, and the misses 1 above and 3 below.
    expect(scoreForecast(of(1, 2, 3, 6), of(6, 0, NaN, 2), band, 2, 0.5)).toEqual({
      count: 3,
      mae: 2,
      mase: 2 / 3,
      smape: (40 + 0 + 100) / 3,
      coverage: 1 / 3,
      intervalScore: (6 + 2 + 14) / 3,
      msis: expect.closeTo(22 / 9, 12),
    });
  });

  test("seasonal naive reaches back over a gap, with wider intervals", () => {
    const { mean, upper } = seasonalNaive(of(1, 2, 3, 4, 5, NaN), 2, 3, 0.95);
    expect(mean).toEqual(of(5, 4, 5));
    for (const [step, seasons] of [1, 2, 2].entries())
      expect(upper[step] - mean[step]).toBeCloseTo(1.959964 * 2 * Math.sqrt(seasons), 5);
  });
});

describe("backtest", () => {
  test.each([true, false])("is a loop of fit and forecast, with refit %s", (refit) => {
    const result = backtest(structural(), nile, { horizon: 4, origins: 3, step: 7, level: 0.8, refit });
    expect(result.origins.map(({ row }) => row)).toEqual([82, 89, 96]);
    for (const { row, mean, lower, upper, actual, scores } of result.origins) {
      const { model } = fit(structural(), nile.slice(0, refit ? row : 82));
      expect(forecast(model, nile.slice(0, row), { horizon: 4, level: 0.8 })).toMatchObject({
        mean,
        lower,
        upper,
      });
      expect(actual).toEqual(of(...nile.slice(row, row + 4)));
      expect(scores).toEqual(
        scoreForecast(of(...nile.slice(0, row)), actual, { mean, lower, upper }, 1, 0.8),
      );
    }
    const errors = result.origins.map(({ mean, actual }) => Math.abs(mean[2] - actual[2]));
    expect(result.steps[2].scores.mae).toBeCloseTo((errors[0] + errors[1] + errors[2]) / 3, 9);
    expect(result.scores.count).toBe(12);
  });

  test("sees nothing past an origin, even through a model that was fitted to it all", () => {
    const other = nile.map((y, t) => (t < 90 ? y : 3 * y));
    const [a, b] = [nile, other].map(
      (values) => backtest(fit(structural(), values).model, values, { horizon: 10, origins: 2 }).origins[1],
    );
    expect([a.row, a.mean, a.upper, a.naive]).toEqual([90, b.mean, b.upper, b.naive]);
  });

  test("scores a random walk as its baseline, at the calendar's period", () => {
    const time = nile.map((_, month) => new Date(Date.UTC(2000, month)));
    const walk = arima({ order: [0, 0, 0], seasonal: { order: [0, 1, 0], period: 12 }, constant: false });
    const { period, horizon, scores, baseline, origins } = backtest(walk, { values: nile, time });
    expect([period, horizon, origins.length, origins[9].time?.[11]]).toEqual([
      12,
      12,
      10,
      time[99].getTime(),
    ]);
    expect(scores.mase).toBeCloseTo(baseline.mase as number, 9);
    expect(scores.msis).toBeCloseTo(baseline.msis as number, 4);
  });

  test("passes regressors on, over skipped rows", () => {
    const time = range(60).filter((t) => t !== 20 && t !== 57);
    const price = normals(58, 1);
    const values = normals(58, 2).map((z, row) => 0.1 * z + 5 * price[row]);
    const { scores, failures } = backtest(
      structural({ regressors: ["price"] }),
      { time, values, inputs: { price } },
      { horizon: 5, origins: 2 },
    );
    expect([scores.count, failures]).toEqual([9, []]);
    expect(scores.mae).toBeLessThan(0.3);
  });

  test("scores each output on its own scale", () => {
    const pair = [
      [1, 0],
      [0, 1],
    ];
    const model = linearGaussian({
      transition: pair,
      observation: pair,
      transitionCov: pair,
      observationCov: pair,
    });
    const { outputs } = backtest(
      model,
      nile.map((y) => [y, 1000 * y]),
      { fit: false },
    );
    expect(outputs[1].scores.mase).toBeCloseTo(outputs[0].scores.mase as number, 9);
    expect(outputs[1].scores.mae).toBeCloseTo(1000 * (outputs[0].scores.mae as number), 5);
  });

  test("takes a Gaussian process to uneven times, and keeps tied rows together", () => {
    const time = range(60).map((t) => t + 0.4 * Math.sin(t * t));
    time[56] = time[57];
    const values = normals(60, 3).map((z, t) => Math.sin(time[t] / 5) + 0.01 * z);
    const { origins, scores, baseline } = backtest(
      gaussianProcess({ kernel: matern32() }),
      { time, values },
      { horizon: 3, origins: 3 },
    );
    expect(origins.map(({ row }) => row)).toEqual([51, 54, 56]);
    expect(origins[0].time).toEqual(of(...time.slice(51, 54)));
    expect(scores.mae).toBeLessThan(baseline.mae as number);
  });

  test("lets auto choose anew at each origin, and finds its period for the baseline", () => {
    const values = normals(72, 4).map((z, t) => Math.exp(0.02 * t + 0.3 * (t % 4) + 0.02 * z));
    const { period, origins, scores, baseline } = backtest(fit(auto(), values).model, values, { origins: 1 });
    const past = values.slice(0, 68);
    expect([period, origins[0].mean]).toEqual([
      4,
      forecast(fit(auto(), past).model, past, { horizon: 4 }).mean,
    ]);
    expect(scores.mase).toBeLessThan(baseline.mase as number);
  });

  test("reports an origin that fails, and goes on", () => {
    const result = backtest(structural(), nile.slice(0, 22), { horizon: 10, origins: 2, step: 10 });
    expect(result.failures).toMatchObject([{ row: 2, code: "TOO_FEW_POINTS" }]);
    expect([result.origins.length, result.warnings[0]]).toEqual([
      1,
      expect.stringMatching(/row 2: no forecast/),
    ]);
  });

  test.each([0, 5])("gives no NaN for a constant %i", (value) => {
    const { scores, baseline } = backtest(structural(), new Array(30).fill(value));
    for (const own of [scores, baseline])
      expect(own).toMatchObject({ mase: null, msis: null, smape: expect.closeTo(0, 9), coverage: 1 });
  });

  test("refuses what it cannot do, with the cause", () => {
    for (const values of [[], [1], [1, 2, 3]])
      expect(() => backtest(structural(), values)).toThrow(code("TOO_FEW_POINTS"));
    expect(() => backtest(structural(), nile, { origins: 1e9 })).toThrow(code("TOO_FEW_POINTS"));
    expect(() => backtest(structural(), nile, { level: 95 })).toThrow(code("INVALID_ARGUMENT"));
    expect(() => backtest(structural(), nile, { fit: { fixd: [] } as never })).toThrow(
      code("UNKNOWN_OPTION"),
    );
  });
});
