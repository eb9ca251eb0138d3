// Trackers and anomalies of a Gaussian process with a likelihood.
import { expect, test } from "vitest";
import { gaussianProcess, matern12, matern32, squaredExponential } from "../../src/gp/index.js";
import { anomalies, filter, forecast, impute, simulate, track } from "../../src/index.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const kernel = matern32({ variance: 0.5, lengthscale: 6 });
const counts = gaussianProcess({ kernel, likelihood: "poisson", mean: 1.5 });
const time = [0, 0.5, 0.5, 2, 5, 5.1, 9, 10].map((at) => 1e9 + at);

test.each(["ep", "extendedEp", "statisticalEp", "variational"])(
  "a tracker by %s is the filter, with uneven and repeated times, a trend and a regressor",
  (method) => {
    const mean = { mean: 1, slope: 0.05, origin: 1e9, regressors: ["u"], coefficients: [0.3] };
    const model = gaussianProcess({ kernel, likelihood: "poisson", ...mean });
    const [values, inputs] = [[3, 0, 5, null, 2, 9, 4, 4], time.map((_, t) => [t % 3])];
    const batch = filter(model, { time, values, inputs }, { method, residuals: true });
    const tracker = track(model, { method });
    const updates = values.map((y, t) => {
      expect(() => tracker.update(-1, { time: time[t], inputs: inputs[t] })).toThrow(`y at row ${t}:`);
      return tracker.update(y, { time: time[t], inputs: inputs[t] });
    });
    for (const field of ["mean", "variance", "predicted", "predictedVariance"])
      expectAllNear(
        updates.flatMap((update) => update[field]),
        batch[field],
        1e-10,
        field,
      );
    expectNear(tracker.logLikelihood, batch.logLikelihood, 1e-10);
  },
);

test("with Gaussian noise, trackers and forecasts are the plain process's", () => {
  const options = { kernel, noiseVariance: 0.2, mean: 1 };
  const [plain, latent] = [gaussianProcess(options), gaussianProcess({ ...options, likelihood: "gaussian" })];
  const values = [1.2, 0.4, 0.9, 3.5, 1, 1.1, -0.5, 2];
  const [exact, tracker] = [track(plain), track(latent)];
  for (const [t, y] of values.entries()) {
    const [wanted, got] = [exact, tracker].map((own) => own.update(y, { time: time[t] }));
    for (const field of ["score", "pValue", "logLikelihood"])
      expectNear(got[field], wanted[field], 1e-8, field);
  }
  const at = [1e9 + 14, 1e9 + 10];
  expectAllNear(tracker.forecast({ at }).upper, forecast(plain, { time, values }, { at }).upper, 1e-8);
});

test.each([0, 3, 9, 30])("the pValue of a count of %d is the sum over those as far from the mean", (y) => {
  // A plain sum over the first log rate, which is normal with mean 1.5 and variance 0.5.
  const chanceOf = (count: number) => {
    let sum = 0;
    for (let z = -8; z <= 8; z += 0.05) {
      const rate = Math.exp(1.5 + Math.SQRT1_2 * z);
      let poisson = Math.exp(-rate);
      for (let k = 1; k <= count; k++) poisson *= rate / k;
      sum += (0.05 * poisson * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
    }
    return sum;
  };
  const { predicted, pValue } = track(counts).update(y);
  let nearer = 0;
  for (let count = 0; count < 60; count++)
    if (Math.abs(count - predicted[0]) < Math.abs(y - predicted[0])) nearer += chanceOf(count);
  expectNear(pValue, 1 - nearer, 1e-3, "pValue", pValue);
});

test("anomalies finds planted counts, and judges each by the others alone", () => {
  const { values } = simulate(counts, { length: 80, seed: 1 });
  expect(anomalies(counts, values).anomalies).toEqual([]);
  [values[20], values[55]] = [60, 45];
  const found = anomalies(counts, values).anomalies;
  expect(found.map(({ row, kind }) => [row, kind])).toEqual([20, 55].map((row) => [row, "outlier"]));
  expect(found.every(({ score, pValue, expected }) => score > 4 && pValue < 1e-4 && expected < 20)).toBe(
    true,
  );
});

test("with Gaussian noise, an anomaly is judged as the plain process would fill its place", () => {
  const options = { kernel, noiseVariance: 0.05 };
  const { values } = simulate(gaussianProcess(options), { length: 40, seed: 2 });
  values[17] += 3;
  const found = anomalies(gaussianProcess({ ...options, likelihood: "gaussian" }), values).anomalies;
  expect(found.map(({ row }) => row)).toEqual([17]);
  const { mean, variance } = impute(gaussianProcess(options), values.with(17, NaN));
  expectNear(found[0].expected, mean[17], 1e-6);
  expectNear(found[0].score, (values[17] - mean[17]) / Math.sqrt(variance[17]), 1e-6);
});

test("a model with places has no tracker", () => {
  const space = { kernel: squaredExponential({ lengthscale: 1 }) };
  const model = gaussianProcess({
    kernel: matern12({ variance: 1, lengthscale: 1 }),
    space,
    likelihood: "poisson",
  });
  expect(() => track(model)).toThrow(/has `space`; use filter/);
});

test("the pValue of a label is its own chance if it is the rarer, and that of any other law comes from draws", () => {
  const labels = gaussianProcess({ kernel, likelihood: "bernoulli", mean: 2 });
  const [rare, usual] = [0, 1].map((y) => track(labels).update(y));
  expectAllNear([rare.pValue, usual.pValue], [1 - rare.predicted[0], 1], 1e-12);
  const flat = matern32({ variance: 1e-12, lengthscale: 1 });
  const waits = gaussianProcess({ kernel: flat, likelihood: { type: "formula", law: "gamma(1, exp(f))" } });
  // Four standard errors of a share of 4,096 draws.
  expectNear(track(waits).update(3).pValue, Math.exp(-3), 0.014);
});
