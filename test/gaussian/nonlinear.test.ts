import { describe, expect, test } from "vitest";
import {
  defineModel,
  filter,
  forecast,
  impute,
  logLikelihood,
  simulate,
  smooth,
  structural,
} from "../../src/index.js";
import {
  extendedTransform,
  type Transform,
  textbookSmoother,
  unscentedTransform,
} from "../oracles/textbook-nonlinear.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const methods = ["extended", "unscented", "ensemble"];
const coded = (code: string) => expect.objectContaining({ code });

describe("a pendulum with noise that depends on its state", () => {
  const model = defineModel(`
    initial a ~ normal(1, 0.3)
    initial w ~ normal(0, 0.5)
    state a ~ normal(prev(a) + 0.2 * prev(w), 0.05)
    state w ~ normal(prev(w) - 0.6 * sin(prev(a)), 0.1 * sqrt(1 + prev(w)^2))
    observe side ~ normal(sin(a), 0.1)
    observe pull ~ normal(cos(a) + w^2, 0.2 * exp(a / 4))`);
  const byHand: Parameters<typeof textbookSmoother>[0] = {
    start: {
      mean: [1, 0],
      covariance: [
        [0.09, 0],
        [0, 0.25],
      ],
    },
    transition: {
      mean: ([a, w]) => [a + 0.2 * w, w - 0.6 * Math.sin(a)],
      jacobian: ([a]) => [
        [1, 0.2],
        [-0.6 * Math.cos(a), 1],
      ],
      noise: ([, w]) => [
        [0.0025, 0],
        [0, 0.01 * (1 + w * w)],
      ],
    },
    observation: {
      mean: ([a, w]) => [Math.sin(a), Math.cos(a) + w * w],
      jacobian: ([a, w]) => [
        [Math.cos(a), 0],
        [-Math.sin(a), 2 * w],
      ],
      noise: ([a]) => [
        [0.01, 0],
        [0, 0.04 * Math.exp(a / 2)],
      ],
    },
  };
  const { values } = simulate(model, { length: 25, seed: 1 });
  for (const at of [4, 9, 20, 21]) values[at] = NaN;
  const rows = Array.from({ length: 25 }, (_, t) => [values[2 * t], values[2 * t + 1]]);

  test.each<[object, Transform, number]>([
    [{ method: "extended" }, extendedTransform, 1],
    [{ method: "extended", iterations: 4 }, extendedTransform, 4],
    [{ method: "unscented" }, unscentedTransform(1, 0, 1), 1],
    [{ method: "unscented", alpha: 0.5, beta: 2, kappa: 0 }, unscentedTransform(0.5, 2, 0), 1],
  ])("%j is the textbook's filter and smoother", (options, transform, iterations) => {
    const wanted = textbookSmoother(byHand, rows, transform, iterations);
    for (const [verb, laws] of [
      [filter, wanted.filtered],
      [smooth, wanted.smoothed],
    ] as const) {
      const result = verb(model, rows, { ...options, covariance: true });
      expectAllNear(
        result.mean,
        laws.flatMap((law) => law.mean),
        1e-10,
        "mean",
      );
      expectAllNear(
        result.covariance,
        laws.flatMap((law) => law.covariance.flat()),
        1e-10,
        "covariance",
      );
      expectNear(result.logLikelihood, wanted.logLikelihood, 1e-10);
    }
  });

  test.each(methods)("%s takes no rows, one row, and only gaps", (method) => {
    expect(smooth(model, [], { method }).mean).toHaveLength(0);
    expect(impute(model, [], { method }).mean).toHaveLength(0);
    expect(logLikelihood(model, [null, null], { method })).toBe(0);
    expectAllNear(
      smooth(model, [rows[0]], { method }).variance,
      filter(model, [rows[0]], { method }).variance,
      1e-14,
    );
    expect(forecast(model, [], { method, horizon: 1 }).mean).toEqual(
      filter(model, [rows[0]], { method, residuals: true }).predicted,
    );
  });
});

test("noise that passes through a later state's rule gets sigma points of its own", () => {
  const model = defineModel(`
    state a ~ normal(1, 0.5)
    state b ~ normal(a^2, a)
    observe y ~ normal(b, 1)`);
  const [m, v] = [1, 0.25];
  const unscented = filter(model, [null, null], { method: "unscented", covariance: true });
  // Three dimensions put the points at the root of 3, where a Gaussian's fourth moment is met.
  const variance = 4 * m * m * v + 2 * v * v + (m * m + v);
  expectAllNear(unscented.mean, [m, m * m + v, m, m * m + v], 1e-14);
  expectAllNear(unscented.covariance.subarray(4), [v, 2 * m * v, 2 * m * v, variance], 1e-14);
  const extended = filter(model, [null, null], { method: "extended", covariance: true });
  expectAllNear(extended.covariance.subarray(4), [v, 2 * m * v, 2 * m * v, 4 * m * m * v + m * m], 1e-14);
});

describe.each(methods)("%s", (method) => {
  const degree = Math.PI / 180;
  const many = method === "ensemble" ? { method, particles: 10_000 } : { method };
  /** As a share of a deviation. */
  const tolerance = method === "ensemble" ? 4 / Math.sqrt(10_000) : 1e-9;

  test.each(["x", "atan2(sin(x), cos(x))"])("trap 13: angles wrap in every verb, observing %s", (seen) => {
    const model = defineModel(`
      initial x ~ normal(${179 * degree}, ${2 * degree})
      state x = prev(x)
      observe angle y ~ normal(${seen}, ${2 * degree})`);
    const y = [null, -179 * degree];
    const near = (value: number, degrees: number) =>
      expectNear(value, degrees * degree, tolerance, "angle", 2 * degree);
    const { mean, residuals } = filter(model, y, { ...many, residuals: true });
    near(mean[1], 180);
    expectNear(residuals[1], Math.SQRT1_2, tolerance);
    near(smooth(model, y, many).mean[0], 180);
    near(Math.abs(impute(model, y, many).mean[0]), 180);
    const ahead = forecast(model, y, { ...many, horizon: 1 });
    near(Math.abs(ahead.mean[0]), 180);
    near(Math.sqrt(ahead.variance[0]), Math.sqrt(6));
  });

  test("counts get a warning, and intervals of whole numbers that are never negative", () => {
    const model = defineModel(`
      initial x ~ normal(0, 0.01)
      state x ~ normal(0.5 * prev(x), 0.01)
      observe y ~ poisson(exp(x))`);
    const { lower, upper, mean, variance, warnings } = forecast(model, [1, 0, 2], { method, horizon: 2 });
    // A Poisson of rate 1 has 92% of its mass up to 2, and 98.1% up to 3.
    expect([...lower, ...upper]).toEqual([0, 0, 3, 3]);
    expectAllNear([...mean, ...variance], [1, 1, 1, 1], 0.01);
    expect(warnings).toEqual([expect.stringMatching(/^line 4: a law that is not Gaussian/)]);
  });

  test("the units do not matter", () => {
    const run = (c: number) =>
      smooth(
        defineModel(`
          initial x ~ normal(${3 * c}, ${c})
          state x ~ normal(prev(x) + ${c} * sin(prev(x) / ${c}), ${0.3 * c})
          observe y ~ normal(sqrt(x^2 + ${c * c}), ${0.2 * c})`),
        [3, 3.5, NaN, 2.9].map((y) => y * c),
        { method },
      );
    const plain = run(1);
    for (const c of [1e-6, 1e6]) {
      const scaled = run(c);
      expectAllNear(
        scaled.mean.map((x) => x / c),
        plain.mean,
        1e-10,
      );
      expectAllNear(
        scaled.variance.map((x) => x / c / c),
        plain.variance,
        1e-10,
      );
      expectNear(scaled.logLikelihood + 3 * Math.log(c), plain.logLikelihood, 1e-10);
    }
  });

  test("moments that are not numbers give a coded error with the row", () => {
    const withLaw = (law: string) =>
      defineModel(`initial x ~ normal(3.5, 0.01)\nstate x = prev(x) - 2\nobserve y ~ ${law}`);
    expect(() => filter(withLaw("normal(log(x), 1)"), [1, 1, 1], { method })).toThrow(/^row 2: output 0/);
    expect(() => filter(withLaw("cauchy(x, 1)"), [1], { method })).toThrow(coded("NUMERICAL_FAILURE"));
  });

  test("refuses a model whose observations' means ignore the states, and a diffuse start", () => {
    const volatility = defineModel("state x ~ normal(0, 1)\nobserve y ~ normal(0, exp(x))");
    const diffuse = structural({ trend: "level", parameters: { levelVariance: 1, observationVariance: 1 } });
    for (const model of [volatility, diffuse])
      expect(() => filter(model, [1], { method })).toThrow(coded("UNSUITABLE_METHOD"));
  });
});

describe("choice and options", () => {
  const observing = (law: string) =>
    defineModel(`initial x ~ normal(1, 0.1)\nstate x ~ normal(sin(prev(x)), 0.1)\nobserve y ~ ${law}`);

  test("unscented is the default only for Gaussian laws whose observation noise is the same for all states", () => {
    const withMemory = (law: string) => observing(`${law}\ninitial total = 0\nstate total = prev(total) + x`);
    expect(filter(withMemory("normal(x^2, 1)"), [1]).method).toBe("unscented");
    for (const law of ["normal(x, exp(x))", "poisson(exp(x))", "student_t(5, x, 1)"])
      expect(methods).not.toContain(filter(withMemory(law), [1]).method);
  });

  test("a small, noisy model goes to particles by default, which follow its several peaks", () => {
    const growth = defineModel(`initial x ~ normal(0, 2)
      state x ~ normal(prev(x) / 2 + 25 * prev(x) / (1 + prev(x)^2) + 8 * cos(1.2 * t), sqrt(10))
      observe y ~ normal(x^2 / 20, 1)`);
    const { values } = simulate(growth, { length: 40 });
    const truth = logLikelihood(growth, values, { method: "bootstrap", particles: 100_000 });
    const result = filter(growth, values);
    expect(result.method).toBe("guided");
    expect(Math.abs(result.logLikelihood - truth)).toBeLessThan(3);
  });

  test.each([
    [{ method: "unscented", alpha: 0 }, "INVALID_ARGUMENT"],
    [{ method: "unscented", kappa: -0.5 }, "INVALID_ARGUMENT"],
    [{ method: "unscented", kappa: -1, beta: 2 }, "INVALID_ARGUMENT"],
    [{ method: "unscented", particles: 10 }, "UNKNOWN_OPTION"],
    [{ method: "extended", iterations: 1e6 }, "INVALID_ARGUMENT"],
    [{ method: "ensemble", particles: 1 }, "INVALID_ARGUMENT"],
    [{ method: "ensemble", particles: 1e9 }, "LIMIT_EXCEEDED"],
    [{ method: "ensemble", inflation: 0.5 }, "INVALID_ARGUMENT"],
    [{ method: "extended", components: true }, "UNSUITABLE_METHOD"],
  ])("refuses %j", (options, code) => {
    expect(() => filter(observing("normal(x, 1)"), [1], options)).toThrow(coded(code));
  });
});
