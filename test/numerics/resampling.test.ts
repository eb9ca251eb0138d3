import fc from "fast-check";
import { expect, it } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { schemes } from "../../src/backend/random.js";
import { normaliseLogWeights, resample } from "../../src/numerics/index.js";
import { describeEachBackend } from "../support/backends.js";

function offspring(ancestors, size) {
  const counts = new Array(size).fill(0);
  for (const ancestor of ancestors) counts[ancestor]++;
  return counts;
}

function withUniforms(scheme, weights, count, uniforms) {
  const ancestors = new Int32Array(count);
  const given = Float64Array.from({ length: scheme === "systematic" ? 1 : count + 1 }, (_, j) => uniforms(j));
  expect(
    kernels().resample(
      schemes.indexOf(scheme),
      weights.length,
      count,
      Float64Array.from(weights),
      given,
      ancestors,
    ),
  ).toBe(-1);
  return [...ancestors];
}

const someWeights = fc
  .array(fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 1000 })), { minLength: 1, maxLength: 70 })
  .filter((weights) => weights.some(Boolean));

describeEachBackend("resampling", () => {
  it("finds for each point the ancestor that a plain search finds", () => {
    const uniform = (j) => ((j + 1) * 0.7548776662466927) % 1;
    fc.assert(
      fc.property(someWeights, fc.nat(90), (weights, count) => {
        let running = 0;
        const cumulative = weights.map((weight) => (running += weight));
        const search = (point) => cumulative.findIndex((sum) => sum > point * running);
        const indices = Array.from({ length: count }, (_, j) => j);
        const spacing = (j) => -Math.log(uniform(j)) + (j > 0 ? spacing(j - 1) : 0);
        expect(withUniforms("systematic", weights, count, uniform)).toEqual(
          indices.map((j) => search((j + uniform(0)) / count)),
        );
        expect(withUniforms("stratified", weights, count, uniform)).toEqual(
          indices.map((j) => search((j + uniform(j)) / count)),
        );
        expect(withUniforms("multinomial", weights, count, uniform)).toEqual(
          indices.map((j) => search(spacing(j) / spacing(count))),
        );
      }),
      { seed: 1 },
    );
  });

  it.each(schemes)("%s has the right offspring frequencies", (scheme) => {
    const [weights, count, runs] = [[0.05, 0, 0.31, 0.002, 0.438, 0.2], 7, 20_000];
    const all = Array.from({ length: runs }, (_, seed) =>
      offspring(resample(weights, { scheme, count, seed }), weights.length),
    );
    for (const [i, weight] of weights.entries()) {
      const counts = all.map((run) => run[i]);
      const variance = count * weight * (1 - weight);
      expect(Math.abs(counts.reduce((a, b) => a + b) / runs - count * weight)).toBeLessThanOrEqual(
        4.5 * Math.sqrt(variance / runs),
      );
      const spread = counts.reduce((sum, value) => sum + (value - count * weight) ** 2, 0) / runs;
      if (scheme === "multinomial" && weight > 0.01) expect(spread / variance).toBeCloseTo(1, 1);
      if (scheme !== "multinomial" && scheme !== "stratified")
        expect(Math.min(...counts)).toBe(Math.floor(count * weight));
      if (scheme === "systematic") expect(Math.max(...counts)).toBe(Math.ceil(count * weight));
    }
  });

  it.each(schemes)("%s stays in range and off zero weights at the ends of the uniform's range", (scheme) => {
    const tenths = new Array(10).fill(0.1);
    for (const weights of [tenths, [...tenths, 0], [0, 0, ...tenths.slice(5), 0, ...tenths.slice(5), 0, 0]]) {
      for (const u of [1 - 2 ** -53, 2 ** -53]) {
        for (const count of [1, 10, 11, 1000]) {
          expect(
            withUniforms(scheme, weights, count, () => u).filter((ancestor) => weights[ancestor] !== 0.1),
          ).toEqual([]);
        }
      }
    }
  });

  it("takes weights of any size, and names a bad one", () => {
    for (const size of [5e-324, 1e308])
      expect([...resample([size, 0, size], { count: 4 })]).toEqual([0, 0, 2, 2]);
    expect([...resample(Float64Array.of(9, 0, 1, 9).subarray(1, 3))]).toEqual([1, 1]);
    for (const bad of [-1, NaN, Infinity, "1"])
      expect(() => resample(new Array(40).fill(1).with(17, bad))).toThrow(/weights\[17\]/);
    expect(() => resample([0, 0])).toThrow(/only zeros, from index 0 to 1/);
    expect(() => resample([])).toThrow(/at least one positive/);
  });

  it("normalises log weights as plain arithmetic does, however large they are", () => {
    fc.assert(
      fc.property(someWeights, fc.constantFrom(0, -5e5, 1000), (weights, shift) => {
        const sum = weights.reduce((a, b) => a + b);
        const result = normaliseLogWeights(weights.map((weight) => Math.log(weight) + shift));
        const digits = shift === 0 ? 13 : 9;
        expect(result.logSum).toBeCloseTo(Math.log(sum) + shift, digits);
        expect(result.effectiveSampleSize / (sum ** 2 / weights.reduce((a, b) => a + b * b, 0))).toBeCloseTo(
          1,
          digits,
        );
        expect([...result.weights]).toEqual(weights.map((weight) => expect.closeTo(weight / sum, digits)));
      }),
      { seed: 1 },
    );
    for (const bad of [NaN, Infinity])
      expect(() => normaliseLogWeights([0, -Infinity, bad])).toThrow(/logWeights\[2\]/);
    expect(() => normaliseLogWeights([-Infinity])).toThrow(/at least one finite/);
  });
});
