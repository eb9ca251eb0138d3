import { expect, test } from "vitest";
import type { StateResult } from "../../src/core/results.js";
import { type GaussianProcessOptions, gaussianProcess, matern32 } from "../../src/gp/index.js";
import { chart, report } from "../../src/report/index.js";
import { signalOf } from "../../src/report/signal.js";
import { readouts } from "./support.js";

const kernel = matern32({ variance: 1, lengthscale: 10 });
const z = 1.959963984540054;

function signalAt(options: GaussianProcessOptions, mean: number[], variance: number[]) {
  const states = {
    length: 1,
    width: mean.length,
    mean: Float64Array.from(mean),
    variance: Float64Array.from(variance),
  };
  return signalOf(gaussianProcess(options), states as StateResult);
}

test("a rate has the mean and the quantiles of a lognormal", () => {
  const { expected } = signalAt({ kernel, likelihood: { type: "poisson", exposure: 2 } }, [1], [0.25]);
  expect(expected.mean[0]).toBeCloseTo(2 * Math.exp(1.125), 10);
  expect(expected.lower[0]).toBeCloseTo(2 * Math.exp(1 - z / 2), 10);
  expect(expected.upper[0]).toBeCloseTo(2 * Math.exp(1 + z / 2), 10);
});

test("the band of a link that turns holds the turning point", () => {
  const { expected } = signalAt(
    { kernel, likelihood: { type: "link", link: "f^2" }, noiseVariance: 1 },
    [0],
    [1],
  );
  expect(expected.lower[0]).toBe(0);
  expect(expected.upper[0]).toBeCloseTo(z * z, 10);
});

test("varying noise is read from the second latent function", () => {
  const { expected, noise } = signalAt(
    { kernel: [kernel, kernel], likelihood: { type: "heteroscedastic", scale: 3 } },
    [7, 0.5],
    [4, 1],
  );
  expect(expected.upper[0]).toBeCloseTo(7 + 2 * z, 10);
  expect(noise.upper[0]).toBeCloseTo(3 * Math.log1p(Math.exp(z)), 10);
});

test("labels are drawn with their probability, and get no tests meant for normal errors", () => {
  const model = gaussianProcess({ kernel, likelihood: "bernoulli" });
  const values = Array.from({ length: 40 }, (_, t) => (t === 5 ? NaN : Number(t >= 20)));
  const page = report(model, values, { forecast: { horizon: 3 } });
  const [{ probability }] = readouts(page, "main");
  expect([Number(probability[8]) < 0.3, Number(probability[32]) > 0.7]).toEqual([true, true]);
  expect(page).not.toContain("Residuals");
  expect(chart(model, values)).toContain("95% band of probability");
});
