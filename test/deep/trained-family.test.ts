import { afterAll, beforeAll, expect, it } from "vitest";
import { isComplete } from "../../src/cli/saved-model.js";
import { registeredKinds } from "../../src/core/kinds.js";
import { limits } from "../../src/core/limits.js";
import type { Model } from "../../src/core/model.js";
import { readSavedArray, saveArray } from "../../src/core/saved-array.js";
import { trainedModel } from "../../src/deep/training/family.js";
import { backtest, type FitResult, fit, forecast, loadModel } from "../../src/index.js";
import { WeightLayout } from "../../src/numerics/autodiff/weights.js";
import { chart, report } from "../../src/report/index.js";
import { autoregression, registerToy, toyModel, toyNetwork } from "./toy-model.js";

const data = autoregression(1000);
const gainOf = (model: Model) =>
  readSavedArray("gain", (model.toJSON().weights as { gain: unknown }).gain, [1])[0];
let fitted: FitResult;

beforeAll(() => {
  registerToy();
  fitted = fit(toyModel(), data);
});
afterAll(() => void registeredKinds.delete("toy"));

it("learns in any units, and with gaps in sequences", () => {
  expect(Math.abs(gainOf(fitted.model) - 0.8)).toBeLessThan(0.08);
  expect(fitted).toMatchObject({
    converged: true,
    warnings: [expect.stringMatching(/no likelihood/)],
    parameters: {},
  });
  const scaled = fit(
    toyModel(),
    data.map((value) => 1e-6 * (value + 50)),
  );
  expect(gainOf(scaled.model)).toBeCloseTo(gainOf(fitted.model), 8);
  const sequences = [70, 300, 600].map((length) =>
    autoregression(length, length).map((y, t) => (t % 7 ? y : NaN)),
  );
  expect(Math.abs(gainOf(fit(toyModel(), { sequences }).model) - 0.8)).toBeLessThan(0.08);
});

it("is of no use before a fit, and saves and loads exactly after one", () => {
  expect(() => forecast(loadModel(JSON.stringify(toyModel())), data, { horizon: 1 })).toThrow(
    /fit\(\) it first/,
  );
  expect([toyModel(), fitted.model].map(isComplete)).toEqual([false, true]);
  const loaded = loadModel(JSON.stringify(fitted.model));
  expect(forecast(loaded, data, { horizon: 3 })).toEqual(forecast(fitted.model, data, { horizon: 3 }));
});

it("refuses a saved model with wrong weights or scaling", () => {
  const saved = fitted.model.toJSON();
  const withWeights = (change: object) => ({ weights: { ...(saved.weights as object), ...change } });
  const damage: [object, RegExp][] = [
    [withWeights({ gain: undefined }), /weights\.gain: expected/],
    [withWeights({ extra: saveArray(Float64Array.of(1), [1]) }), /extra/],
    [withWeights({ bias: saveArray(Float64Array.of(1, 2), [2]) }), /weights\.bias\.shape/],
    [withWeights({ bias: saveArray(Float64Array.of(NaN), [1]) }), /weights\.bias\.data/],
    [{ scaling: undefined }, /scaling: expected/],
    [{ scaling: { values: { centre: [0], scale: [0] } } }, /scaling\.values\.scale/],
  ];
  for (const [change, message] of damage) expect(() => loadModel({ ...saved, ...change })).toThrow(message);
  const weights = new WeightLayout();
  weights.add("huge", [limits.weights, 1000]);
  expect(() => trainedModel({ ...toyNetwork, weights }, {})).toThrow(/weights: expected at most/);
});

it("goes on from its weights and scaling in a second fit, but not in a backtest", () => {
  const again = fit(
    fitted.model,
    data.map((value) => 2 * value),
    { iterations: 1, learningRate: 1e-9 },
  );
  expect(gainOf(again.model)).toBeCloseTo(gainOf(fitted.model), 7);
  expect(again.model.toJSON().scaling).toEqual(fitted.model.toJSON().scaling);
  const options = { horizon: 2, origins: 1, fit: { iterations: 5 } };
  expect(backtest(fitted.model, data, options).scores).toEqual(backtest(toyModel(), data, options).scores);
});

it("has its losses in the report of its fit", () => {
  const drawnFrom = (first: number) => {
    const training = {
      ...{ exit: "iterations" as const, keptAt: 30, skippedSteps: 1, phaseStarts: [0, 20] },
      loss: Float64Array.from({ length: 40 }, (_, i) => (i === 7 ? NaN : 2 - i / 40)),
      validatedAt: [0, 10, 20, 20, 30, 40],
      validationLoss: Float64Array.of(first, 2, 1.5, 3, 1, 2),
    };
    return chart({ ...fitted, training }, data, { kind: "training" });
  };
  // Each phase has a legend and a plot.
  const dotsIn = (drawn: string) =>
    drawn.match(/class="dots estimate" d="[^"]*"/g)?.map((path) => path.split("M").length - 1);
  expect([2.5, 1000].map(drawnFrom).map(dotsIn)).toEqual([
    [1, 3, 1, 3],
    [1, 2, 1, 3],
  ]);
  expect(drawnFrom(1000)).toMatch(/phase 1, without its steep start/);
  expect(drawnFrom(2.5)).not.toMatch(/NaN|steep/);
  expect(report(fitted, data)).toMatch(/<h2>Training<\/h2>/);
  expect(report(fitted.model, data)).not.toMatch(/<h2>Training/);
});
