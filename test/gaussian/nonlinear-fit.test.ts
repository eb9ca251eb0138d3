import { describe, expect, test } from "vitest";
import { arima, defineModel, fit, linearGaussian, logLikelihood, simulate } from "../../src/index.js";
import { expectNear } from "../support/compare.js";

const autoregression = (phi = "in (-1, 1)", sigma = "in (0, inf)") =>
  defineModel(`
    parameter mu
    parameter phi ${phi}
    parameter sigma ${sigma}
    initial x ~ normal(0, sigma / sqrt(1 - phi^2))
    state x ~ normal(phi * prev(x), sigma)
    observe y ~ normal(mu + x, 0)`);
const { values: y } = simulate(arima({ order: [1, 0, 0], parameters: { ar: [0.8], mean: 5, variance: 2 } }), {
  length: 150,
  seed: 1,
});
const exact = fit(arima({ order: [1, 0, 0] }), y);
const deviation = Math.sqrt(exact.parameters.variance);
const wanted: Record<string, number[]> = {
  mu: [exact.parameters.mean, exact.standardErrors.mean],
  phi: [exact.parameters["ar[0]"], exact.standardErrors["ar[0]"]],
  sigma: [deviation, exact.standardErrors.variance / (2 * deviation)],
};

function expectExactFit(found: ReturnType<typeof fit>, c = 1) {
  expect(found.converged).toBe(true);
  expectNear(found.logLikelihood + y.length * Math.log(c), exact.logLikelihood, 1e-9);
  for (const [name, [value, error]] of Object.entries(wanted)) {
    const unit = name === "phi" ? 1 : c;
    expectNear(found.parameters[name] / unit, value, 1e-4, name, error);
    expectNear(found.standardErrors[name] / unit, error, 1e-3, `error of ${name}`, error);
  }
}

const level = (transitionCov: number) =>
  linearGaussian({
    transition: [[0.9]],
    transitionCov: [[transitionCov]],
    observation: [[1]],
    observationCov: [[1]],
    initialMean: [0],
    initialCov: [[1]],
  });

describe.each(["extended", "unscented"])("fit by %s", (method) => {
  test.each([1e-6, 1, 1e6])("finds the exact estimates and errors from no start, in units of %d", (c) => {
    const found = fit(
      autoregression(),
      y.map((value) => value * c),
      { method },
    );
    expectExactFit(found, c);
    expectNear(found.diagnostics.normality.statistic, exact.diagnostics.normality.statistic, 1e-3);
  });

  test.each(["1e-300", "1e300"])("trap 9: goes on from a start at %s", (start) => {
    expectExactFit(fit(autoregression(undefined, `= ${start} in (0, inf)`), y, { method }));
  });

  test("trap 9: goes on from an explosive coefficient, and says when it has not finished", () => {
    expectExactFit(fit(autoregression("= 1.5"), y, { method }));
    const { converged, warnings } = fit(autoregression(), y, { method, maxIterations: 1 });
    expect([converged, warnings]).toEqual([false, [expect.stringMatching(/did not converge/)]]);
  });

  test("a linear model gets the Kalman fit, with a variance on its boundary too", () => {
    const alternating = Array.from({ length: 60 }, (_, t) => (-1) ** t);
    for (const data of [simulate(level(0.5), { length: 100, seed: 2 }).values, alternating]) {
      const [found, kalman] = [fit(level(1), data, { method }), fit(level(1), data)];
      expect(Object.values(kalman.parameters).includes(0)).toBe(data === alternating);
      for (const [name, error] of Object.entries(kalman.standardErrors)) {
        expectNear(found.parameters[name], kalman.parameters[name], error === null ? 0 : 1e-5, name);
        if (error === null) expect(found.standardErrors[name]).toBeNull();
        else expectNear(found.standardErrors[name], error, 1e-3, name, error);
      }
    }
  });
});

test("parameters that the data cannot tell apart, or never see, get no standard error", () => {
  const model = defineModel(`
    parameter a = 1
    parameter b = 1
    parameter unused = 1
    parameter sd = 1 in (0, inf)
    state x ~ normal(a + b, 1)
    observe y ~ normal(x, sd)`);
  expect(fit(model, y, { method: "unscented" }).standardErrors).toEqual({
    a: null,
    b: null,
    unused: null,
    sd: expect.any(Number),
  });
  expect(() => fit(model, [1, null], { method: "unscented" })).toThrow(/at least 4 observed/);
});

test("a constant is fitted with a warning, and no standard error", () => {
  const model = defineModel(`
    parameter sd in (0, inf)
    initial x ~ normal(6, 1)
    state x = prev(x)
    observe y ~ normal(x, sd)`);
  const { warnings, standardErrors } = fit(model, new Array(30).fill(7), { method: "unscented" });
  expect([warnings[0], standardErrors]).toEqual([expect.stringMatching(/exactly/), { sd: null }]);
});

describe("a nonlinear model", () => {
  const source = `
    parameter rate in (0, 2)
    parameter q in (0, inf)
    parameter r in (0, inf)
    initial x ~ normal(0, 0.3)
    state x ~ normal(prev(x) + rate * (1 - exp(prev(x))), q)
    observe y ~ normal(100 * exp(x), r)`;
  const truth = { rate: 0.1, q: 0.08, r: 8 };
  const { values } = simulate(defineModel(source, { parameters: truth }), { length: 200, seed: 1 });

  test.each([{ method: "extended" }, { method: "unscented" }, { method: "ensemble", particles: 50 }])(
    "is recovered by %j, within three standard errors",
    (options) => {
      const found = fit(defineModel(source), values, options);
      expect(found.converged).toBe(true);
      expect(found.logLikelihood).toBe(logLikelihood(found.model, values, options));
      for (const [name, value] of Object.entries(truth)) {
        expect(found.standardErrors[name]).toBeLessThan(value / 2);
        expectNear(found.parameters[name], value, 3, name, found.standardErrors[name]);
      }
    },
  );
});
