/** Gaussian processes whose length scale and magnitude change, against dense algebra and the conditions of optimality. */
import { describe, expect, it } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import type { ChangesFamily } from "../../src/gp/changes/family.js";
import { Solution } from "../../src/gp/changes/solution.js";
import { admm } from "../../src/gp/changes/solvers.js";
import { gaussianProcess, matern12, matern32, matern52, squaredExponential } from "../../src/gp/index.js";
import {
  filter,
  fit,
  forecast,
  impute,
  loadModel,
  logLikelihood,
  predict,
  simulate,
  smooth,
} from "../../src/index.js";
import { Random } from "../../src/numerics/random.js";
import { build, invert } from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { exampleColumn } from "../support/example-data.js";
import { sample } from "./against-oracle.js";

const kernels = [matern12, matern32, matern52];
const constructions = ["stateSpace", "batch"] as const;
const normals = (count, seed) => new Random(seed).fillNormal(new Float64Array(count));
const both = (penalty) => ({ lengthscale: penalty, magnitude: penalty });
const held = both({ weight: 1e6 });
const rowsOf = (result) => result.changePoints.map(({ row }) => row);

const rectangle = (length) => ({
  time: new Float64Array(length).map((_, k) => k / 100),
  values: normals(length, 1).map((z, k) => [0, 1, 0.5][Math.floor((3 * k) / length)] + z * Math.sqrt(0.002)),
});
const jumpy = (changes) =>
  gaussianProcess({
    kernel: matern12({
      variance: Math.exp(-2),
      lengthscale: changes.construction === "batch" ? 1.9 : Math.exp(2),
    }),
    noiseVariance: 0.002,
    changes,
  });
const wavy = (kernel, changes?) =>
  gaussianProcess({
    kernel: kernel({ variance: 1.7, lengthscale: 0.6 }),
    noiseVariance: 0.1,
    mean: 0.3,
    changes,
  });

function solve(model, data, options = {}) {
  const { family, values } = BoundModel.open<ChangesFamily>(model);
  return new Solution({ family, values, series: readSeries(data, family), options, warnings: [] });
}

describe("the objective", () => {
  it("has the gradient that central differences give", () => {
    const data = { time: [0, 0.3, 0.9, 1.1, 2, 2.4], values: [0.2, 1, -0.4, 0.1, 2, 1.5] };
    for (const kernel of kernels)
      for (const construction of constructions)
        for (const link of ["exp", "softplus"])
          for (const weight of [0, 1]) {
            const model = wavy(kernel, { construction, link, signal: { weight } });
            const { objective } = solve(model, data, { method: "subgradient", maxIterations: 1 });
            const x = normals(12 + 6 * weight, 2).map((z) => z / 2);
            const gradient = x.slice();
            objective.evaluate(x, gradient);
            const at = (j, by) =>
              objective.evaluate(
                x.map((own, i) => own + (i === j ? by : 0)),
                x.slice(),
              );
            expectAllNear(
              gradient,
              x.map((_, j) => (at(j, 1e-5) - at(j, -1e-5)) / 2e-5),
              1e-6,
            );
          }
  });
});

describeEachBackend("the objective on the Kalman kernels", () => {
  it("keeps its gradient across the blocks of a long series", () => {
    const { objective } = solve(wavy(matern52, true), normals(1030, 1), { maxIterations: 1 });
    const x = normals(2060, 2).map((z) => z / 3);
    const gradient = x.slice();
    objective.evaluate(x, gradient);
    const at = (j, by) =>
      objective.evaluate(
        x.map((own, i) => own + (i === j ? by : 0)),
        x.slice(),
      );
    for (const j of [1023, 1024, 2054]) expectNear(gradient[j], (at(j, 1e-4) - at(j, -1e-4)) / 2e-4, 1e-6);
  });
});

describe.each(constructions)("the %s construction", (construction) => {
  it("is the stationary process under a huge penalty, in every verb", () => {
    const data = { ...sample(12), noiseVariance: normals(12, 3).map((z) => z * z) };
    const at = [-3, 1.1, 9, 0.4];
    for (const kernel of kernels) {
      const [model, plain] = [wavy(kernel, { construction, ...held }), wavy(kernel)];
      const verbs = [
        (m) => smooth(m, data),
        (m) => impute(m, data),
        (m) => predict(m, data, { at }),
        (m) => forecast(m, [1, null, 0.5, 2], { horizon: 2 }),
        (m) => smooth(m, [null, null]),
        (m) => smooth(m, []),
        (m) => predict(m, [2], { at }),
      ];
      for (const verb of verbs) {
        const [ours, theirs] = [verb(model), verb(plain)];
        expectAllNear([...ours.mean, ...ours.variance], [...theirs.mean, ...theirs.variance], 1e-9);
      }
      expectNear(logLikelihood(model, data), logLikelihood(plain, data), 1e-9);
      expect(smooth(model, data).diagnostics.nonZeros).toBe(0);
    }
  });

  it("stops where the conditions of optimality hold, at the conditional mean", () => {
    const solution = solve(jumpy({ construction, start: "baseline" }), rectangle(24));
    const { objective, penalties, u, run, points } = solution;
    expect(run.converged).toBe(true);
    expect(solution.changed()).toEqual(expect.arrayContaining([8, 16]));
    const gradient = u.slice();
    objective.evaluate(u, gradient);
    for (const { v, offset, weight } of penalties)
      for (const [k, own] of v.entries()) {
        if (own === 0) expect(Math.abs(gradient[offset + k])).toBeLessThan(weight + 0.02);
        else expect(Math.abs(gradient[offset + k] + weight * Math.sign(own))).toBeLessThan(0.02);
      }
    // A negligible penalty makes the function an unknown of the search, in place of the smoother's output.
    const joint = smooth(jumpy({ construction, signal: { weight: 1e-9 } }), rectangle(24));
    expectAllNear(joint.mean, solution.momentsAt(points.time).mean, 1e-4);
  });

  it("draws paths with the smoother's moments", () => {
    const [data, draws] = [rectangle(9), 600];
    const { mean, variance } = smooth(jumpy({ construction }), data);
    const { states } = simulate(jumpy({ construction }), { given: data, draws, seed: 1 });
    const z = states.map((own, i) => (own - mean[i % 9]) / Math.sqrt(variance[i % 9]));
    for (let row = 0; row < 9; row++) {
      const own = z.filter((_, i) => i % 9 === row);
      expectNear(own.reduce((a, b) => a + b) / draws, 0, 4 / Math.sqrt(draws));
      expectNear(own.reduce((a, b) => a + b * b, 0) / draws, 1, 4 * Math.sqrt(2 / draws));
    }
  });

  it("takes Laplace variances from the inverse Hessian, or says that it is indefinite", () => {
    const data = { time: [0, 0.4, 0.9, 1.5], values: [0.2, 1, -0.4, 0.6] };
    const changes = { construction, priorDeviation: 0.2 };
    const { u, points } = solve(wavy(matern12, changes), data);
    const { objective } = solve(wavy(matern12, { ...changes, signal: { weight: 1 } }), data);
    const result = smooth(wavy(matern12, { ...changes, uncertainty: "laplace" }), data);
    const unit = objective.unit * points.deviation;
    const x = Float64Array.of(...u, ...result.mean.map((f) => (f - 0.3) / unit));
    const slope = (i, j, by) => {
      const gradient = x.slice();
      objective.evaluate(
        x.map((own, k) => own + (k === j ? by : 0)),
        gradient,
      );
      return gradient[i];
    };
    const { inverse } = invert(build(12, 12, (i, j) => (slope(i, j, 1e-5) - slope(i, j, -1e-5)) / 2e-5));
    expectAllNear(
      result.variance,
      [8, 9, 10, 11].map((i) => 2 * inverse[i][i] * unit ** 2),
      1e-7,
    );
    const indefinite = smooth(jumpy({ construction, ...held, uncertainty: "laplace" }), rectangle(12));
    expect(indefinite.diagnostics.indefiniteHessian).toBe(1);
    expect(indefinite.warnings.join()).toMatch(/indefinite/);
  });
});

describe("changes", () => {
  it("smooths as the dense process with the implied covariance does", () => {
    const data = { time: [0, 0.3, 0.9, 1.1, 2], values: [0.2, 1, -0.4, 0.1, 2] };
    const { objective, points } = solve(wavy(matern12, true), data);
    const logs = normals(10, 4);
    const a = [0.3, 0.3, 0.6, 0.2, 0.9].map((step, k) => Math.exp(-step / 0.6 / Math.exp(logs[k])));
    const own = [];
    for (const [k, decay] of a.entries())
      own.push(decay ** 2 * (own[k - 1] ?? 1) + Math.exp(2 * logs[5 + k]) * (1 - decay ** 2));
    const C = build(5, 5, (i, j) =>
      a.slice(Math.min(i, j) + 1, Math.max(i, j) + 1).reduce((p, q) => p * q, own[Math.min(i, j)]),
    );
    const { inverse } = invert(build(5, 5, (i, j) => C[i][j] + (i === j ? points.noise[i] : 0)));
    const form = (left, right) =>
      left.reduce((sum, l, i) => sum + l * inverse[i].reduce((s, e, j) => s + e * right[j], 0), 0);
    const { mean, variance } = objective.construction.at(logs, [0, 0], points.time).regress(points.y);
    expectAllNear(
      mean,
      C.map((row) => form(row, points.y)),
      1e-9,
    );
    expectAllNear(
      variance,
      C.map((row, k) => row[k] - form(row, row)),
      1e-9,
    );
  });

  it("solves total variation whatever rho, the start or the matrix's form", () => {
    const data = rectangle(15);
    const matrix = build(14, 15, (i, j) => Number(j === i + 1) - Number(j === i));
    const run = (signal) =>
      smooth(jumpy({ ...held, signal: { weight: 60, ...signal } }), data, { tolerance: 1e-6 });
    const first = run({ matrix: "difference" });
    expect(first.diagnostics.converged).toBe(1);
    expect(first.diagnostics.nonZeros).toBeLessThan(14);
    for (const signal of [{ matrix: "difference", rho: 2000 }, { matrix }]) {
      expectAllNear(run(signal).mean, first.mean, 1e-4);
      expect(rowsOf(run(signal))).toEqual(rowsOf(first));
    }
    const { objective, penalties } = solve(jumpy({ ...held, signal: { weight: 60, matrix } }), data, {
      maxIterations: 1,
    });
    const x = new Float64Array(45).fill(5, 30);
    admm(objective, penalties, x, 500, 1e-6);
    expectAllNear(
      x.subarray(30).map((f) => f * Math.sqrt(0.002)),
      first.mean,
      1e-4,
    );
  });

  it("reaches one optimum by either start and by subgradients, and reports an unfinished run", () => {
    const data = rectangle(30);
    const found = smooth(jumpy({}), data);
    expectAllNear(smooth(jumpy({ start: "baseline" }), data).mean, found.mean, 1e-4);
    expectAllNear(
      smooth(jumpy({}), data, { method: "subgradient", maxIterations: 500 }).mean,
      found.mean,
      0.01,
    );
    expect(found.residualHistory).toHaveLength(found.diagnostics.iterations);
    expect(Math.max(...Object.values(found.residualHistory.at(-1)))).toBeLessThan(1e-4);
    expect(smooth(jumpy({}), data, { maxIterations: 2 }).warnings.join()).toMatch(/did not converge/);
    const free = solve(jumpy({ ...both({ weight: 0 }), priorDeviation: 0.5 }), rectangle(9));
    const gradient = free.u.slice();
    free.objective.evaluate(free.u, gradient);
    expectAllNear(gradient, new Float64Array(18), 2e-3);
  });

  it("names rows in the caller's order, after gaps and among repeated times", () => {
    const { time, values } = rectangle(30);
    const data = {
      time: [...time, time[3]].reverse(),
      values: [...values, 0].map((y, k) => (k === 10 ? null : y)).reverse(),
    };
    const result = smooth(loadModel(JSON.stringify(jumpy({}))), data, { components: true });
    expect(result.changePoints.map(({ row, time }) => [row, time])).toEqual([
      [19, 0.11],
      [10, 0.2],
    ]);
    expect(result.components.magnitude.mean[10]).toBe(result.changePoints[1].magnitude);
    expectNear(result.components.magnitude.mean[0], Math.exp(-1), 1e-15);
  });

  it("takes no more rounds on a longer series", () => {
    const model = jumpy(both({ weight: 8 }));
    const rounds = (length) =>
      smooth(model, {
        time: rectangle(length).time,
        values: normals(length, 5).map((z, k) => 0.045 * z + ((k / 40) & 1)),
      }).diagnostics.iterations;
    expect(rounds(3000)).toBeLessThanOrEqual(1.2 * rounds(300));
  });

  it("finds changes untuned, in any units", () => {
    const found = (data) =>
      rowsOf(smooth(fit(gaussianProcess({ kernel: matern12(), changes: true }), data).model, data));
    const nile = Array.from(exampleColumn("nile", "volume"));
    for (const unit of [1e-6, 1e6])
      expect(found({ time: nile.map((_, k) => k / unit), values: nile.map((y) => y * unit) })).toEqual([28]);
    expect(found(normals(90, 1).map((z, k) => z + 8 * Math.floor(k / 30)))).toEqual([30, 60]);
    expect(found(normals(100, 2))).toEqual([]);
    expect(found(new Array(20).fill(7))).toEqual([]);
  });

  it("refuses what it cannot do, by name", () => {
    expect(() => wavy(squaredExponential, true)).toThrow(/matern12/);
    expect(() => jumpy({ magnitude: { weight: -1 } })).toThrow(/changes.magnitude.weight/);
    expect(() => smooth(jumpy({ magnitude: { matrix: [[1, 2]] } }), [1, 2, 3])).toThrow(/3 columns/);
    expect(() => smooth(jumpy({ construction: "batch" }), normals(501, 1))).toThrow(/at most 500/);
    expect(() => filter(jumpy({}), [1, 2])).toThrow(/use smooth/);
    expect(() => fit(jumpy({}), [1, null, 2])).toThrow(/at least 4/);
  });
});
