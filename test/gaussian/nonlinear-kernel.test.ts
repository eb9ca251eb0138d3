import { expect, test, vi } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { defineModel, filter, logLikelihood, simulate } from "../../src/index.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const length = 140;
const time = Array.from({ length }, (_, t) => t + (t % 3) / 4);
const inputs = time.map((t) => Math.sin(t / 5));

/** At row 49 the second output has no noise, which the kernel leaves to the plain path. */
const ring = (n: number, pull: string) =>
  defineModel(`
    input push
    substeps 2
    edges x wrap
    initial x[i in 1..${n}] ~ normal(i / 4, 0.3)
    initial total = 0
    state x[i in 1..${n}] ~ normal(0.7 * prev(x[i]) + 0.2 * ${pull}(prev(x[i - 1])) + push / 9, 0.2 * sqrt(dt))
    state total = 0.5 * prev(total) + dt * x[1]
    observe angle bearing ~ normal(atan2(x[1], -3), 0.05)
    observe size ~ normal(total + cos(t), 0.2 * exp(total / 9) * (t != 50))
    observe [a, b] ~ multi_normal([x[${n}], total], [[1, 0.5], [0.5, 2]])`);

describeEachBackend("the time loop of the Gaussian methods", () => {
  test.each([
    [1, "sin"],
    [3, ""],
    [5, "sin"],
  ])("gives the plain path's results, for %i states in a ring and the pull '%s'", (n, pull) => {
    const model = ring(n, pull);
    const values = simulate(model, { time, inputs, seed: 1 }).values.map((y, at) =>
      at % 7 === 0 || at >> 2 === 20 ? NaN : y,
    );
    const data = { values, time, inputs };
    for (const options of [{ method: "extended" }, { method: "unscented", alpha: 0.8, beta: 2 }]) {
      // Residuals are only had from the plain path.
      const plain = filter(model, data, { ...options, covariance: true, residuals: true });
      const calls = vi.spyOn(kernels(), "sprintRows");
      const fast = filter(model, data, { ...options, covariance: true });
      const rowsDone = calls.mock.results.map(({ value }) => value);
      calls.mockRestore();
      expect(rowsDone).toEqual([48, length - 51]);
      expectAllNear(fast.mean, plain.mean, 1e-11, "mean");
      expectAllNear(fast.covariance, plain.covariance, 1e-11, "covariance");
      expectNear(logLikelihood(model, data, options), plain.logLikelihood, 1e-11);
    }
  });
});
