import { expect, test } from "vitest";
import { Random } from "../../src/numerics/random.js";
import { mixingOf } from "../../src/sampling/convergence.js";

/** Four stationary chains of unit variance. */
function autoregressions(phi, length) {
  const draws = new Random(1).fillNormal(new Float64Array(4 * length));
  for (let at = 0; at < draws.length; at++)
    if (at % length > 0) draws[at] = phi * draws[at - 1] + Math.sqrt(1 - phi * phi) * draws[at];
  return draws;
}

test.each([0, 0.5, 0.9, -0.3])("AR(1) chains at %f have the effective size of theory", (phi) => {
  const { rHat, effectiveSampleSize } = mixingOf(autoregressions(phi, 10_000), 4);
  const time = (1 + phi) / (1 - phi);
  // A sum over a window of M lags has a relative variance of 2 (2 M + 1) / N; M is about 3 times, plus 5.
  const error = Math.sqrt((2 * (6 * time + 11)) / 40_000);
  expect(Math.abs((effectiveSampleSize * time) / 40_000 - 1)).toBeLessThan(3 * error);
  expect(rHat).toBeLessThan(1.01);
});

test("ranks make the effective size the same on any monotone scale", () => {
  const draws = autoregressions(0.5, 501);
  expect(
    mixingOf(
      draws.map((draw) => Math.exp(20 * draw)),
      4,
    ).effectiveSampleSize,
  ).toBe(mixingOf(draws, 4).effectiveSampleSize);
});

test("R-hat sees a shifted chain, a wider chain, and a trend that all share", () => {
  const draws = autoregressions(0, 4000);
  // Two of eight half-chains shifted by 1: their means have variance 3/14.
  const shifted = mixingOf(
    draws.map((draw, at) => draw + Number(at < 4000)),
    4,
  );
  expect(Math.abs(shifted.rHat - Math.sqrt(1 + 3 / 14))).toBeLessThan(0.015);
  expect(shifted.effectiveSampleSize).toBeLessThan(100);
  expect(
    mixingOf(
      draws.map((draw, at) => draw * (at < 4000 ? 3 : 1)),
      4,
    ).rHat,
  ).toBeGreaterThan(1.1);
  expect(
    mixingOf(
      draws.map((draw, at) => draw + (at % 4000) / 2000),
      4,
    ).rHat,
  ).toBeGreaterThan(1.1);
});

test("chains that never move have not mixed", () => {
  for (const draws of [new Float64Array(40), new Float64Array(40).fill(1, 20)])
    expect(mixingOf(draws, 2)).toEqual({ rHat: Infinity, effectiveSampleSize: 0 });
});

// The paper's equations worked in Python. The ranks decide the first case, and the folded ranks the second.
test.each([
  [[1, 4, 2, 3, 7, 4, 6, 9, 5, 12, 8, 10], 1.8439279956554724],
  [[5, 7, 6, 8, 4, 6, 0, 13, 1, 12, -3, 15], 1.9827511291730082],
])("R-hat of two short chains with a tie is the paper's: %j", (draws, wanted) => {
  expect(mixingOf(Float64Array.from(draws), 2).rHat).toBeCloseTo(wanted, 12);
});
